"""How often another project's decoder explains a shot with a lighter error than the search does."""

import dataclasses
import time
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from dstrellis.core.problem import Columns, Problem
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.peers import BEST_OSD
from dstrellis.decoding.trellis.bits import unpack
from dstrellis.decoding.trellis.long.engine import Search
from dstrellis.decoding.trellis.long.sliding import columns_of
from dstrellis.decoding.trellis.proposers.graph import Graph
from dstrellis.decoding.trellis.proposers.matching import Matcher
from dstrellis.decoding.trellis.samples import sample_events

_MOST_FOR_OSD = 50_000_000  # detectors times mechanisms. Past that, one shot takes it seconds.
_SAMPLE_BITS = 1 << 28
_ROUNDING = 0.01

Peer = Callable[[np.ndarray], np.ndarray]  # from one shot's words to a bool for each mechanism


@dataclasses.dataclass
class Tally:
    shots: int = 0
    lighter: int = 0
    other_class: int = 0
    settled: int = 0

    def __str__(self) -> str:
        among = f" ({self.other_class} in another class, {self.settled} called settled)" if self.lighter else ""
        return f"{self.lighter:,} of {self.shots:,} shots{among}"


def _peers(problem: Problem, columns: Columns) -> Iterator[tuple[str, Peer]]:
    count, size = problem.checks.shape
    if graph := Graph.find(columns, count):
        matcher = Matcher(graph)

        def match(words: np.ndarray) -> np.ndarray:
            matcher.propose(words[None], errors := np.zeros((1, size // 64 + 1), np.uint64), np.inf)
            return unpack(errors[0].view(np.uint8), size)

        yield "PyMatching", match
    if count * size <= _MOST_FOR_OSD:
        import ldpc.mod2

        checks = scipy.sparse.csr_matrix(problem.checks)
        decoder = BEST_OSD.decoder(checks, problem.priors, ldpc.mod2.rank(checks))
        yield "BP-OSD", lambda words: decoder.decode(unpack(words.view(np.uint8), count).view(np.uint8)).view(np.bool_)


def tallies(problem: Problem, search: Search, *, shots: int, seconds: float) -> dict[str, Tally]:
    """On a fixed sample from the model. Each peer stops after `seconds`."""
    kept = np.flatnonzero((problem.priors > 0) & (np.diff(problem.checks.indptr) > 0))
    if not len(kept) or problem.priors.max() > 0.5:
        return {}
    problem = problem.select(kept)
    found = dict[str, Tally]()
    columns = columns_of(problem)
    costs = columns.costs
    labels = columns.labels
    events = sample_events(problem.checks, problem.priors, max(1, min(shots, _SAMPLE_BITS // len(kept))))
    with Progress("Looking for lighter answers") as progress:
        for name, peer in _peers(problem, columns):
            tally = found.setdefault(name, Tally())
            end = time.perf_counter() + seconds
            for words in events:
                answers = search.answers(words[None], None, errors=True)
                theirs = peer(words)
                ours = unpack(answers.effects[0], search.problem.num_mechanisms)[kept]
                tally.shots += 1
                if theirs.any() and costs[theirs].sum() < costs[ours].sum() - _ROUNDING:
                    tally.lighter += 1
                    tally.other_class += bool(np.bitwise_xor.reduce(labels[ours ^ theirs]))
                    tally.settled += bool(answers.settled[0])
                progress.show(f"{name}, {tally.shots:,} of {len(events):,} shots")
                if time.perf_counter() > end:
                    break
    return found


def lighter_answers(problem: Problem, search: Search, *, shots: int, seconds: float) -> str:
    found = tallies(problem, search, shots=shots, seconds=seconds / 2)
    return "; ".join(f"{name} finds one on {tally}" for name, tally in found.items()) or "no peer takes this model"
