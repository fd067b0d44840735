"""Which checks to measure, and in what order: screen many protocols, then sample the best afresh."""

import dataclasses
import math
import pathlib
import time

from dstrellis.circuits.noise import require_between
from dstrellis.experiment.experiment import Experiment
from dstrellis.experiment.validation import MAX_EFFORT, MIN_EFFORT, require_aim
from dstrellis.sampling.collecting import collect, make_tasks
from dstrellis.sampling.rates import Rate, clearly_below
from dstrellis.sampling.work import Workers
from dstrellis.scheduling.extractions import FLAGGED, OPTIMIZED
from dstrellis.studies.design.candidates import Cost, redundancies
from dstrellis.studies.design.estimating import FEW_FAILURES, Measured, with_estimate
from dstrellis.studies.design.screening import DECODER, Screened, Screener

_SEEDS = 6
_OPTIMIZED_SETS, _OPTIMIZED_SEEDS = 3, 5  # sets of checks that get each costly search, and seeds for the best of them


@dataclasses.dataclass(frozen=True, kw_only=True)
class DesignOptions:
    limits: Cost = dataclasses.field(default_factory=Cost)
    objective: str = "cycle"  # failures per "cycle", or per unit of "time"
    finalists: int = 5
    sets: int = 40_000  # of faults, for a candidate's first screening
    max_errors: int = 1000
    max_shots: int = 10_000_000
    max_seconds: float = math.inf  # for the screening
    effort: float = 1  # of "optimized"
    optimize_at: float | None = None  # likewise
    estimate_seconds: float = 30  # for each finalist that fails too seldom

    def __post_init__(self) -> None:
        require_between("The effort", self.effort, MIN_EFFORT, MAX_EFFORT)
        require_aim(self.optimize_at)
        require_between("The seconds of an estimate", self.estimate_seconds, 0, 1e7)


@dataclasses.dataclass(frozen=True)
class Finalist:
    experiment: Experiment
    cost: Cost
    contest: Measured
    eligible: bool  # The paper's circuit is always sampled, for reference, even if it breaks the limits.
    remeasured: Measured | None = None  # the winner's, on shots that played no part in choosing it

    @property
    def reported(self) -> Measured:
        return self.remeasured or self.contest

    def per(self, unit: str, *, in_contest: bool = False) -> Rate:
        return (self.contest if in_contest else self.reported).rate.per(_pieces(self.experiment, self.cost, unit))


@dataclasses.dataclass(frozen=True)
class Design:
    objective: str
    screened: list[Screened]
    ranking: list[Finalist]  # the winner first
    reference: Finalist
    skipped: int  # screenings that did not fit in the time

    @property
    def tied(self) -> list[Finalist]:
        """The finalists that the winner is not clearly better than."""
        rivals = [other for other in self.ranking[1:] if other.eligible]
        best, *rates = (entry.per(self.objective, in_contest=True) for entry in (self.ranking[0], *rivals))
        return [
            other for other, rate in zip(rivals, rates, strict=True) if not clearly_below(best, rate, len(rivals) + 1)
        ]


def _pieces(experiment: Experiment, cost: Cost, unit: str) -> float:
    """Without gates, time is counted in measurements."""
    time_of_cycle = cost.duration if experiment.has_ancillas else cost.measurements
    return experiment.rounds * (time_of_cycle if unit == "time" else 1)


def _worth_optimizing(
    extraction: str, bare: list[Experiment], ranked: list[Experiment], options: DesignOptions
) -> list[Experiment]:
    """The checks that did best so far, with flags or without, as this extraction is."""
    flags = extraction in FLAGGED
    by_strategy = {experiment.strategy: experiment for experiment in bare}
    alike = [experiment for experiment in ranked if (experiment.extraction in FLAGGED) == flags]
    # The cheapest checks always get it, since it may meet limits that no other extraction does.
    strategies = dict.fromkeys(experiment.strategy for experiment in [*bare[: not flags], *alike, *ranked, *bare])
    chosen = (
        dataclasses.replace(
            by_strategy[s], extraction=extraction, effort=options.effort, optimize_at=options.optimize_at
        )
        for s in strategies
    )
    return [e for e in chosen if Cost.least_for(e).within(options.limits)][:_OPTIMIZED_SETS]


def _screen_all(bare: list[Experiment], screener: Screener, options: DesignOptions) -> list[Screened]:
    """Returns every candidate that meets the limits, the most promising first."""
    found: dict[str, Screened] = {}

    def add(experiments: list[Experiment], sets: int, title: str) -> None:
        found.update((result.experiment.flags(), result) for result in screener.screen(experiments, sets, title))

    def leaders(hope: float) -> list[Screened]:
        def score(result: Screened) -> tuple[float, bool, float]:
            """Among those that never failed in the screening, the optimized are the likeliest to win."""
            pieces = _pieces(result.experiment, result.cost, options.objective)
            is_plain = not result.rate and result.experiment.extraction not in OPTIMIZED
            return (result.rate - hope * result.deviation) / pieces, is_plain, result.cost.measurements

        return sorted(found.values(), key=score)

    extractions = ("bare", "ordered", "flag") if bare[0].has_ancillas else ("bare",)
    # Screening looks for any schedule with distance 3; insisting on a larger code's own would rule most out.
    distance = 3 if (bare[0].ds_code.code.distance().value or 0) > 3 else None
    first = [
        dataclasses.replace(experiment, extraction=extraction, distance=None if extraction == "bare" else goal)
        for experiment in bare
        for extraction in extractions
        for goal in dict.fromkeys((distance, None) if experiment is bare[0] else (distance,))
    ]
    add(first, options.sets, "Screening redundancy and extraction")
    searched = [result.experiment for result in leaders(1) if result.experiment.extraction != "bare"][:3]
    add(
        [dataclasses.replace(e, seed=seed) for seed in range(1, _SEEDS) for e in searched],
        options.sets,
        "Screening schedules",
    )
    if bare[0].has_ancillas:
        ranked = [result.experiment for result in leaders(1)]
        chosen = [e for extraction in OPTIMIZED for e in _worth_optimizing(extraction, bare, ranked, options)]
        add(chosen, options.sets, "Optimizing schedules")
        best = [result.experiment for result in leaders(1) if result.experiment.extraction in OPTIMIZED][:1]
        add(
            [dataclasses.replace(e, seed=seed) for seed in range(1, _OPTIMIZED_SEEDS) for e in best],
            options.sets,
            "Optimizing the best again",
        )
    add(
        [result.experiment for result in leaders(2)[: 4 * options.finalists]],
        8 * options.sets,
        "Screening the leaders again",
    )
    return leaders(0)


def design(base: Experiment, options: DesignOptions, out: pathlib.Path, workers: Workers) -> Design:
    """`base` gives the code, the noise and the rounds. The work is saved in `out`, and resumes from there."""
    bare = redundancies(base, options.limits)
    out.mkdir(parents=True, exist_ok=True)
    with workers.pool() as pool:
        screener = Screener(pool, options.limits, out / "screening.jsonl", time.monotonic() + options.max_seconds)
        screened = _screen_all(bare, screener, options)
    if not screened:
        raise ValueError("No protocol meets the limits: no schedule that was found is shallow or short enough.")
    paper = dataclasses.replace(base, strategy="GA")
    entrants = {result.experiment.flags(): result.experiment for result in screened[: options.finalists]} | {
        paper.flags(): paper
    }

    def rates(name: str, experiments: list[Experiment], mark: dict[str, str]) -> list[Measured]:
        limits = {"max_shots": options.max_shots, "max_errors": options.max_errors}
        tasks = [
            task for e in experiments for task in make_tasks(e.circuit(), [DECODER], e.metadata() | mark, **limits)
        ]
        sampled = map(Rate.of, collect({out / name: tasks}, workers))
        seconds = options.estimate_seconds
        return [
            with_estimate(experiment, rate, seconds, len(mark), out / "estimates.jsonl", workers)
            if seconds and rate.failures < min(FEW_FAILURES, options.max_errors)
            else Measured(rate)
            for experiment, rate in zip(experiments, sampled, strict=True)
        ]

    ranking = [
        Finalist(e, Cost.of(e), rate, Cost.of(e).within(options.limits))
        for e, rate in zip(entrants.values(), rates("stats.csv", list(entrants.values()), {}), strict=True)
    ]
    ranking.sort(key=lambda f: (not f.eligible, f.per(options.objective).best))
    # The least of several estimates is too low on average.
    (fresh,) = rates("winner.csv", [ranking[0].experiment], {"stage": "winner"})
    ranking[0] = dataclasses.replace(ranking[0], remeasured=fresh)
    reference = next(entry for entry in ranking if entry.experiment is paper)
    return Design(options.objective, screened, ranking, reference, screener.skipped)
