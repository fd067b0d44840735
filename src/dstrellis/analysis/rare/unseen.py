"""With every detector postselected, the rate is the sum of the odds of the logical sets that none of them sees.

Sets grow in a beam that is thinned at random, with weights that keep the sum's mean exact. Harmless unseen sets
elsewhere in the shot cancel between the failures and the kept shots.
"""

import math

import numpy as np
import scipy.sparse

from dstrellis.analysis.rare.faults import PoissonFaults
from dstrellis.analysis.rare.kernels.growing import GrowingSets, GrowingTables, grow
from dstrellis.core.matrices import as_int64, class_labels, random_keys, xor_by_column

MOST_FAULTS = 64
_NEGLIGIBLE = 0.002  # of the sum, for each of the last two sizes


def _tables(faults: PoissonFaults, random: np.random.Generator) -> GrowingTables:
    checks, odds = faults.problem.checks, np.tanh(faults.strengths)
    keys, options = xor_by_column(checks, random_keys(checks.shape[0], 4)), as_int64(scipy.sparse.csc_array(checks.T))
    last_odds, last_keys = np.zeros(size := 8 << len(faults).bit_length()), np.zeros(size, np.int64)
    order = np.argsort(odds)
    last_odds[keys[order] & size - 1], last_keys[keys[order] & size - 1] = odds[order], keys[order]
    ranks = np.diff(options[0]) * np.exp(random.normal(0, 0.2, checks.shape[0]))
    return GrowingTables(
        *as_int64(checks), *options, keys, class_labels(faults.problem.observables), odds, last_odds, last_keys, ranks
    )


def _empty(count: int, size: int) -> GrowingSets:
    return GrowingSets(np.empty((count, size), np.int32), np.empty((count, size), np.int32), np.empty(count))


def unseen_sums(
    faults: PoissonFaults, width: int, raised: float, random: np.random.Generator
) -> tuple[list[float], list[int]]:
    """By the number of faults, and one of the smallest sets. The beam is guided as if the noise were so much higher."""
    tables, sizes = _tables(faults, random), np.diff(faults.problem.checks.indptr)
    starts = np.flatnonzero(tables.labels)
    lone, starts = starts[sizes[starts] == 0], starts[sizes[starts] > 0]
    sums, lightest = [0, float(tables.odds[lone].sum())], lone[:1].tolist()
    beam = GrowingSets(starts[:, None].astype(np.int32), np.full((len(starts), 1), -1, np.int32), tables.odds[starts])
    # It takes two more faults at least, and one for each so many events.
    chance, size = (np.average(values, weights=tables.odds) for values in (tables.odds, np.maximum(sizes, 2)))
    hopes = chance**2 * min(raised * chance**0.5, 0.7) ** (np.arange(MOST_FAULTS) / size) / chance**0.5
    while len(beam.weights) and len(sums) <= MOST_FAULTS and not 0 <= max(sums[-2:]) < _NEGLIGIBLE * sum(sums):
        total = grow(tables, beam, hopes, math.inf, 0.0, _empty(0, 0))[1]
        out = _empty(width + 1, len(sums))
        closed, _, kept, parent, last = grow(tables, beam, hopes, max(total / width, 1e-300), random.random(), out)
        lightest = lightest or [*beam.members[parent].tolist(), last] * (last >= 0)
        sums.append(closed)
        beam = GrowingSets(*(part[:kept] for part in out))
    return sums, lightest
