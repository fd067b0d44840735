"""Shares an estimate's time among its pieces, and gathers what they find."""

import collections
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from dstrellis.analysis.rare import jobs, worker
from dstrellis.analysis.rare.faults import Case, PoissonFaults
from dstrellis.analysis.rare.result import Estimate
from dstrellis.analysis.rare.ways import PLAIN_FAILURES, Evidence
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.progress import Progress
from dstrellis.core.storage import key_of
from dstrellis.decoding.plugin.registry import any_decoder_named
from dstrellis.sampling.work import Pool, WorkItem

DEFAULT_SECONDS = 60
_SHARES = {
    "scan": 0.1,
    "survey": 0.07,
    "planted": 0.03,
    "downward": 0.08,
    "upward": 0.06,
    "plain": 0.04,
    "unseen": 0.07,
}
_TURNS = ("downward", "downward", "upward", "downward", "upward")
_PRECISE = 1.04  # An interval within this factor is worth no more time.
_FEWEST_KEPT = 100
_MOST_EMPTY = 6


class NoFailure(ValueError):
    """None is possible, or none was found."""


def case_of(model: stim.Circuit | stim.DetectorErrorModel, decoder: str | sinter.Decoder, postselect: Any) -> Case:
    if not isinstance(model, stim.Circuit | stim.DetectorErrorModel):
        raise TypeError(f"Expected a stim.Circuit or a stim.DetectorErrorModel, not {type(model).__name__}.")
    if not isinstance(decoder := any_decoder_named(decoder) if isinstance(decoder, str) else decoder, sinter.Decoder):
        raise ValueError(f"Expected a decoder's name or a sinter.Decoder, not {type(decoder).__name__}.")
    dem = sinter_error_model(model) if isinstance(model, stim.Circuit) else model
    if not dem.num_observables:
        raise ValueError("The model has no observable, so no shot can fail.")
    count = dem.num_detectors
    if postselect is None or isinstance(postselect, str):
        if postselect not in (None, "all"):
            raise ValueError(f"postselect must be 'all' or a mask of the detectors, not {postselect!r}.")
        return Case(dem, decoder, np.broadcast_to(postselect == "all", count))
    mask = np.asarray(postselect)
    if mask.dtype == np.uint8 and mask.shape == ((count + 7) // 8,) != (count,):  # as sinter packs one
        mask = np.unpackbits(mask, count=count, bitorder="little")
    if mask.shape != (count,) or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"The mask must have a 0 or 1 for each of {count:,} detectors, but its shape is {mask.shape}.")
    return Case(dem, decoder, mask.astype(np.bool_))


class Estimator:
    """`saved` has the pieces that are done, of this estimate and others. `save` adds one."""

    def __init__(
        self, case: Case, key: str, saved: dict[str, Any], save: Callable[[str, Any], None], *, plainly: bool = True
    ) -> None:
        self._case, self._faults, self._key, self._save, self._plainly = (
            case,
            PoissonFaults(case.dem),
            key,
            save,
            plainly,
        )
        faults = self._faults
        if not (len(faults) and faults.problem.observables.nnz + faults.free.observables.nnz):
            raise NoFailure("No fault of the model flips an observable, so no shot can fail. A circuit needs noise.")
        self._is_unseen = bool(case.postselected.all())
        if self._is_unseen and faults.free.num_mechanisms + faults.likely.num_mechanisms:
            raise ValueError("With all detectors postselected, no mechanism may have a probability of 1/2 or more.")
        self._records = [record for record in saved.values() if isinstance(record, dict) and record.get("of") == key]
        self._numbers = itertools.count(1 + max((record["number"] for record in self._records), default=0))
        self._out: dict[int, tuple[str, float]] = {}

    def _kept(self, evidence: Evidence) -> float:
        if (counts := evidence.samples[1.0])["kept"] >= _FEWEST_KEPT or counts["kept"] == counts["shots"] > 0:
            return counts["kept"] / counts["shots"]
        # Too few to count: the shots with no fault that a postselected detector sees.
        is_watched = self._faults.seen_by(self._case.postselected)
        return float(np.exp(np.log1p(-self._faults.chances(1)[is_watched]).sum()))

    def _begun(self) -> collections.Counter[str]:
        """The pieces of each kind. A run that found no failure to start from does not count, up to a limit."""
        begun = collections.Counter(
            [*(record["piece"] for record in self._records), *(name for name, _ in self._out.values())]
        )
        empty = sum(record["piece"] == "downward" and not record["levels"] for record in self._records)
        return begun - collections.Counter(downward=min(empty, _MOST_EMPTY))

    def _next_piece(self, seconds_left: float) -> tuple[Any, ...] | None:
        evidence, begun = Evidence(self._records), self._begun()
        own, kept = evidence.samples[1.0], self._kept(evidence)
        point = evidence.point(1.0, kept)
        can_sample = (
            self._plainly
            and own["shots"]
            and point.rate * own["shots"] / own["seconds"] * seconds_left > 2 * PLAIN_FAILURES - own["failures"]
        )
        is_precise = not point.doubt and point.high < _PRECISE**2 * point.low * (1.1 if self._is_unseen else 1)
        if self._is_unseen:
            if not begun["plain"] or (begun["unseen"] >= 4 and can_sample and not is_precise):
                return "plain", 1.0
            return None if is_precise and begun["unseen"] >= 6 else ("unseen", 1 + 4 * (begun["unseen"] % 2))
        if not begun["scan"]:
            return "scan", 1.0 if self._plainly else 1.5
        if not begun["survey"]:
            return ("survey",)
        if not begun["plain"] and (self._plainly or self._case.postselected.any()):  # also for the kept fraction
            return "plain", 1.0
        if not (evidence.runs["scan"] and evidence.runs["survey"]):
            return None
        (found,), (light,), runs = evidence.runs["scan"], evidence.runs["survey"], begun["downward"] + begun["upward"]
        if light["limits"] and not begun["planted"]:
            return "planted", light
        # Once failures are in sight it goes first, since slow runs could leave it no time.
        if can_sample and (3 <= own["failures"] < 2 * PLAIN_FAILURES or (runs >= 3 and not is_precise)):
            return "plain", 1.0
        if is_precise and runs >= len(_TURNS):
            return None
        if not found["top"]:
            return None
        is_up = light["limits"] and _TURNS[runs % len(_TURNS)] == "upward"
        return ("upward", found, light, evidence.is_planting_weighty) if is_up else ("downward", found, light)

    def run(self, pool: Pool, max_seconds: float, seed: int | None, title: str) -> Estimate:
        if not 0 < max_seconds < math.inf:
            raise ValueError(f"The time must be a number of seconds above 0, not {max_seconds!r}.")
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise ValueError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
        start, earlier = time.monotonic(), sum(record["seconds"] / record["threads"] for record in self._records)
        entropy, case = np.random.SeedSequence(seed).entropy, pool.shareable(self._case)

        def next_job(_: int) -> WorkItem | None:
            threads = max(pool.threads(), 1)
            waiting = sum(seconds for _, seconds in self._out.values()) / threads
            left = max_seconds - earlier - (time.monotonic() - start) - waiting * (len(self._out) >= threads) * 0.75
            is_started = self._begun().total() >= (5 if self._is_unseen else 7)
            if not (chosen := self._next_piece(left * threads)) or (
                left < 0.6 * _SHARES[chosen[0]] * max_seconds and is_started
            ):
                return None
            (name, *more), number = chosen, next(self._numbers)
            seconds = min(_SHARES[name] * max_seconds, max(left, 0.6 * _SHARES[name] * max_seconds))
            self._out[number] = name, seconds

            def record(result: jobs.Record) -> None:
                self._records.append(
                    result := result | {"of": self._key, "number": number, "piece": name, "threads": threads}
                )
                self._save(key_of(self._key, number), result)
                del self._out[number]

            return WorkItem(worker.run, (case, getattr(jobs, name), [entropy, number], seconds, *more), record)

        def show(remark: str) -> None:
            evidence = Evidence(self._records)
            so_far = (point := evidence.point(1.0, kept := self._kept(evidence))).rate
            progress.show(
                f"pieces done: {len(self._records)}" + f", so far {point.rate / kept:.2g}" * bool(so_far) + remark
            )

        with Progress(title) as progress:
            pool.run(next_job, show)
        return self._result()

    def _result(self) -> Estimate:
        evidence = Evidence(self._records)
        lightest: list[int] = min(
            (record["lightest"] for record in self._records if record["lightest"]), key=len, default=[]
        )
        if not (lightest or any(counts["failures"] for counts in evidence.samples.values())):
            raise NoFailure(
                "No failure was found, at any noise or from any light set of faults, so there may be none. "
                "If the model is large, allow more time."
            )
        names = tuple(sorted(self._faults.names[lightest].tolist()))
        return Estimate.of(evidence, self._kept(evidence), sum(record["decodes"] for record in self._records), names)


def estimate_failure_rate(
    circuit_or_dem: stim.Circuit | stim.DetectorErrorModel,
    *,
    decoder: str | sinter.Decoder = "trellis",
    postselect: Literal["all"] | ArrayLike | None = None,
    max_seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
) -> Estimate:
    """Estimates a decoder's failure rate, even where it is far too small to sample.

    It comes at the rate in two ways, from raised noise and from the lightest failures, and checks that they agree.

    Args:
        circuit_or_dem: A noisy circuit, or its error model.
        decoder: The name of one of this package's decoders or of sinter's, or a `sinter.Decoder`.
        postselect: Discards the shots in which certain detectors fire. It is "all", or a 0 or 1 for each detector.
        max_seconds: About how long to work for. It stops sooner once the interval is narrow.
        seed: Fixes the random numbers. The clock decides how many are used, so results still vary a little.

    Returns:
        A result whose `rate` is the failures for each kept shot, with a 95% interval from `low` to `high`.
        `converged` is False if its own checks disagree. `kept_fraction` is the share of shots that pass
        postselection, and `decodes` counts the decoder's runs. `lightest_failure` has the fewest mechanisms that it
        saw fail, where i is the i-th `error` of `dem.flattened()`. `at(scale)` is the rate with all noise scaled,
        under the same decoder. Printing the result gives a summary.

    Examples:
        >>> import dstrellis, stim
        >>> dem = stim.DetectorErrorModel("error(1e-7) D0 L0 \\n error(1e-7) D0 D1 \\n error(1e-7) D1")
        >>> result = dstrellis.estimate_failure_rate(dem, max_seconds=1, seed=1)
        >>> result.rate / 3e-14 > 0.8, len(result.lightest_failure)
        (True, 2)
    """
    estimator = Estimator(case_of(circuit_or_dem, decoder, postselect), "", {}, lambda *_: None)
    try:
        return estimator.run(Pool.here(), max_seconds, seed, "Estimating")
    finally:
        worker.forget()
