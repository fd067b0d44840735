"""The pieces of an estimate. Each runs for about so many seconds, on any worker, and returns plain values."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.analysis.rare.faults import FailureOracle, Sets
from dstrellis.analysis.rare.light_sets import logical_sets, small_failures
from dstrellis.analysis.rare.planting import Planter, coverage
from dstrellis.analysis.rare.splitting import MOVES, Population, resampled, worth
from dstrellis.analysis.rare.unseen import MOST_FAULTS, unseen_sums

Record = dict[str, Any]
STOPS = (1.0, 0.3, 0.1)  # scales at which all ways are compared
ENOUGH = 7  # failures in one trial of a scan
_MOST_SETS, _MOST_FAULTS = 4000, 1_000_000  # in memory at once
_COMMON, _SATURATED = 0.04, 8  # a share of the shots that fail, and faults on a detector
_QUICK_BATCH = 0.02  # seconds, under which Python takes most of the time
_SEEDING, _LEAST_SEEDS = 0.4, 3  # of a run from raised noise, and the failures that it can expect however slow they are
_TRUSTED_FALL = 20  # of the rate from the top, within which runs from above are sound. Those from below end there.


def _most_sets(judge: FailureOracle, scale: float) -> int:
    return int(np.clip(_MOST_FAULTS / (1 + scale * judge.faults.mean), 16, _MOST_SETS))


def _sample(
    judge: FailureOracle,
    draw: Callable[[int], Sets],
    scale: float,
    seconds: float,
    enough: float = math.inf,
    least: int = 1,
) -> tuple[Record, Sets]:
    """The counts, and the first failures."""
    counts = {"scale": scale, "shots": 0, "kept": 0, "failures": 0}
    end, size, failures = time.monotonic() + seconds, 4, list[Sets]()
    while counts["shots"] < least or (time.monotonic() < end and counts["failures"] < enough):
        start, sets = time.monotonic(), draw(size)
        kept, failed = judge.outcomes(sets)
        if not failures or (failed.any() and counts["failures"] < _most_sets(judge, scale)):
            failures.append(sets[failed])
        for name, more in (("shots", size), ("kept", kept.sum()), ("failures", failed.sum())):
            counts[name] += int(more)
        size = min(
            size * (1 + (time.monotonic() - start < max(seconds / 30, _QUICK_BATCH))), 8 * _most_sets(judge, scale)
        )
    return counts | {"seconds": time.monotonic() - end + seconds}, scipy.sparse.vstack(failures, format="csr")


def _plain(
    judge: FailureOracle,
    random: np.random.Generator,
    scale: float,
    seconds: float,
    enough: float = math.inf,
    least: int = 1,
) -> tuple[Record, Sets]:
    return _sample(judge, lambda count: judge.faults.fresh(count, scale, random), scale, seconds, enough, least)


def plain(judge: FailureOracle, random: np.random.Generator, seconds: float, scale: float) -> Record:
    return {"samples": [_plain(judge, random, scale, seconds)[0]]}


def scan(judge: FailureOracle, random: np.random.Generator, seconds: float, least: float) -> Record:
    """Finds `top`, the least scale at which one trial gives enough failures, and what they cost to decode."""
    faults, trial, samples, found = judge.faults, seconds / 5, list[Record](), dict[float, Sets]()

    def failures_at(scale: float, seconds: float) -> float:
        """Infinite where so many shots fail that a higher noise would only be slower."""
        counts, found[scale] = _plain(judge, random, scale, seconds, 8 * ENOUGH, 24)
        samples.append(counts)
        return math.inf if counts["failures"] > max(_COMMON * counts["kept"], 1) else counts["failures"]

    densities, scale = faults.problem.checks @ faults.strengths, least
    density = densities[densities > 0].mean() if densities.any() else faults.mean
    while failures_at(scale, trial / 8) < 3 and scale * density < _SATURATED and samples[-1]["kept"]:
        scale *= max(1.4, (0.03 / (scale * density)) ** 0.5)
    while (count := failures_at(scale, trial)) < ENOUGH and scale * density < _SATURATED and samples[-1]["kept"]:
        scale *= 1.2
    while scale > least and len(samples) < 80 and count >= 1.5 * ENOUGH:
        if (count := failures_at(lower := max(scale / 1.25, least), trial)) >= ENOUGH:
            scale = lower
    if not (failures := found[scale][:32]).shape[0]:
        return {"samples": samples, "top": None}
    start, thinned = time.monotonic(), faults.rescaled(failures[np.arange(64) % failures.shape[0]], 1, 0.9, random)
    slope = max(math.log((judge.fails(thinned).sum() + 1) / 65) / math.log(0.9), 2)
    cost = (time.monotonic() - start) / 64
    meeting = max(scale / _TRUSTED_FALL ** (1 / slope), scale**0.5)
    failures_at(1.5 * scale, trial / 4)  # for the curve
    return {"samples": samples, "top": scale, "slope": slope, "cost": cost, "meeting": meeting}


def survey(judge: FailureOracle, random: np.random.Generator, seconds: float) -> Record:
    """Light sets, and at each stop the most log-weight that planting them covers."""
    library = [logical_sets(judge.faults, 0.5 * seconds, random), small_failures(judge, 0.2 * seconds, random)]
    limits = []
    for scale in STOPS if any(library) else ():
        planter = Planter(judge, library, scale)
        failures = _sample(judge, lambda count: planter.draw(count, random), scale, 0.1 * seconds, 1000, 300)[1]  # noqa: B023
        limits.append(coverage(planter.log_weights(failures[:_MOST_SETS])))
    return {"library": library, "limits": limits}


def planted(judge: FailureOracle, random: np.random.Generator, seconds: float, light: Record) -> Record:
    """At each stop: the shots, and the sums of the covered failures' weights and of their squares, over the limit's."""
    sums = []
    for scale, limit, share in zip(STOPS, light["limits"], (0.6, 0.2, 0.2), strict=True):
        planter, end, totals, size = (
            Planter(judge, light["library"], scale),
            time.monotonic() + share * seconds,
            np.zeros(3),
            8,
        )
        while (start := time.monotonic()) < end or totals[0] < 300:
            sets = planter.draw(size, random)
            logs = planter.log_weights(sets[judge.fails(sets)])
            weights = np.exp(logs[logs < limit] - limit)
            totals += size, weights.sum(), weights @ weights
            size = min(
                size * (1 + (time.monotonic() - start < max(seconds / 100, _QUICK_BATCH))), _most_sets(judge, scale)
            )
        sums.append(totals.tolist())
    return {"sums": sums}


def _population(
    judge: FailureOracle,
    failures: Sets,
    weights: np.ndarray,
    scale: float,
    seconds: float,
    found: Record,
    random: np.random.Generator,
) -> Population:
    decodes = found["slope"] * worth(STOPS[-1], found["top"]) * (MOVES + 2)
    size = int(np.clip(seconds / found["cost"] / decodes, 24, _most_sets(judge, found["top"])))
    return Population(judge, resampled(failures, weights, size, random), scale, found["slope"], random)


def _covered(judge: FailureOracle, population: Population, light: Record) -> dict[str, float]:
    if (scale := population.scale) not in STOPS or not light["limits"]:
        return {}
    weights = Planter(judge, light["library"], scale).log_weights(population.sets)
    return {str(scale): float((weights < light["limits"][STOPS.index(scale)]).mean())}


def _shots_a_failure(found: Record) -> int:
    trials = [counts for counts in found["samples"] if counts["scale"] == found["top"]]
    return sum(counts["shots"] for counts in trials) // max(sum(counts["failures"] for counts in trials), 1)


def downward(judge: FailureOracle, random: np.random.Generator, seconds: float, found: Record, light: Record) -> Record:
    """The log of the rate at each level, and at each stop the share of the failures that planting covers."""
    end, top = time.monotonic() + seconds, found["top"]
    counts, failures = _plain(judge, random, top, _SEEDING * seconds, least=_LEAST_SEEDS * _shots_a_failure(found))
    record: Record = {"samples": [counts], "levels": [], "covered": {}, "is_cut": False}
    if not counts["failures"]:
        return record
    population = _population(judge, failures, np.ones(failures.shape[0]), top, end - time.monotonic(), found, random)
    for scale in itertools.chain([top], population.walk(list(STOPS), end)):
        record["levels"].append([scale, math.log(counts["failures"] / counts["shots"]) + population.log_ratio])
        record["covered"] |= _covered(judge, population, light)
        record |= {"variance": 1 / counts["failures"] + population.variance} if scale >= 1 else {}
        if scale <= 1 and time.monotonic() > end + seconds / 4:
            return record | {"is_cut": True}
    return record


def upward(
    judge: FailureOracle, random: np.random.Generator, seconds: float, found: Record, light: Record, from_all: bool
) -> Record:
    """Likewise, but each rate is over that at the meeting.

    A chain cannot leave a decoder's own small failures, so it starts from those only if they matter.
    """
    from_all = from_all or not light["library"][0]
    library = light["library"] if from_all else [light["library"][0], []]
    end, planter = time.monotonic() + seconds, Planter(judge, library, scale := STOPS[-1])
    failures = _sample(judge, lambda count: planter.draw(count, random), scale, seconds / 30, _MOST_SETS, 32)[1][
        :_MOST_SETS
    ]
    if not failures.shape[0]:
        return {"levels": [], "covered": {}}
    logs = planter.log_weights(failures)
    weights = np.exp(np.minimum(logs - coverage(logs), 0))
    population = _population(judge, failures, weights + 1e-300, scale, seconds / 2, found, random)
    population.mix(seconds / 10)
    levels, covered = [], dict[str, float]()
    for reached in itertools.chain([scale], population.walk([*STOPS[-2::-1], found["meeting"]], end)):
        levels.append([reached, population.log_ratio])
        covered |= _covered(judge, population, light) if from_all else {}
    is_whole = population.scale == found["meeting"]
    return {"levels": [[at, value - levels[-1][1]] for at, value in levels if is_whole], "covered": covered}


def unseen(judge: FailureOracle, random: np.random.Generator, seconds: float, raised: float) -> Record:
    """The mean sums by size, over beams that widen while there is time, each counted by its width."""
    end, width, totals, widths = time.monotonic() + seconds, 1000, np.zeros(MOST_FAULTS + 1), 0
    found = sorted(logical_sets(judge.faults, seconds / 10, random), key=len)
    odds, judge.lightest = np.tanh(judge.faults.strengths), found[0] if found else []
    known = np.bincount([0, *map(len, found)], [0, *(odds[each].prod() for each in found)])
    while True:
        start, (sums, lightest) = time.monotonic(), unseen_sums(judge.faults, width, raised, random)
        totals[: len(sums)] += width * np.array(sums)
        judge.lightest, widths, took = (
            min(judge.lightest or lightest, lightest or judge.lightest, key=len),
            widths + width,
            time.monotonic() - start,
        )
        if time.monotonic() + took > end:
            return {"sums": (totals / widths).tolist(), "known": known.tolist(), "raised": raised}
        width = min(int(width * min((end - time.monotonic()) / took / 1.5, 8)) or width, 300_000)
