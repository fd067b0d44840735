"""From the pieces' records to a rate and its interval at each scale. Rates here are of shots that are kept and fail."""

import collections
import math
from typing import NamedTuple

import numpy as np
import scipy.stats

from dstrellis.analysis.rare.jobs import STOPS, Record
from dstrellis.sampling.rates import Rate, can_give

PLAIN_FAILURES = 30  # past which plain sampling is believed alone
_CLOSE, _FAR = 1.6, 3.5  # Two ways agree within the first factor, and within the second if chance explains that.
_WIDEST = 3  # factor from the rate to an end of its interval, for it to have converged
_LONGER = "Allow more time, or more processes."


class RunMean(NamedTuple):
    """A mean over independent runs."""

    value: float
    spread: float  # its relative standard error
    reach: float  # the factor to the ends of its 95% interval

    @classmethod
    def of(cls, values: list[float], weights: list[float], variance: float = 0) -> "RunMean":
        """`variance` is the least that a run's log has. A few runs can agree more closely than that, by luck."""
        if not (mean := float(np.average(values, weights=weights)) if values else 0):
            return cls(0, math.inf, math.inf)
        if len(values) < 2:
            return cls(mean, 1, 30)
        shares = np.array(weights) / sum(weights)
        spread = math.sqrt(shares @ (np.array(values) / mean - 1) ** 2 / (len(values) - 1))
        least = math.sqrt(math.expm1(min(variance, 9)) / len(values))
        reach = max(scipy.stats.t.ppf(0.975, len(values) - 1) * spread, 2 * least)
        return cls(mean, spread, math.exp(min(reach, 4)))

    def agrees_with(self, other: "RunMean") -> bool:
        if not (self.value and other.value):
            return False
        chance = math.exp(min(2.5 * math.hypot(self.spread, other.spread), 9))
        return abs(math.log(self.value / other.value)) <= math.log(min(max(_CLOSE, chance), _FAR))


class RateAtScale(NamedTuple):
    scale: float
    rate: float
    low: float
    high: float
    raised: float = math.nan  # the rate by each way
    light: float = math.nan
    doubt: str = ""  # why it has not converged, and what to try
    is_sampled: bool = False


def _compared(scale: float, raised: RunMean, light: RunMean) -> RateAtScale:
    """The first way tends to be low and the second high, so the middle is best, unless the second is stuck."""
    ways = raised.value or math.nan, light.value or math.nan
    if not (raised.value and light.value):
        value = raised.value or light.value
        missing = (
            "no light failure could be carried up to raised noise"
            if raised.value
            else "no run came down from raised noise"
        )
        return RateAtScale(scale, value, value / 100, min(value * 100 or 1, 1), *ways, f"{missing}. {_LONGER}")
    rate = raised.value * (math.sqrt(min(light.value / raised.value, 25)) if _FAR * light.value > raised.value else 1)
    both = math.exp(math.hypot(math.log(raised.reach), math.log(min(light.reach, raised.reach))) / 2)
    low, high = (
        min(raised.value / raised.reach, light.value, rate / both),
        max(raised.value * raised.reach, light.value, rate * both),
    )
    doubt = "" if max(high / rate, rate / low) <= _WIDEST else f"independent runs disagree. {_LONGER}"
    if not raised.agrees_with(light):
        doubt = f"the two ways disagree. {_LONGER} A higher noise, or fewer rounds, converges sooner."
        high = max(high, light.value * min(light.reach, _WIDEST))
    return RateAtScale(scale, rate, low, high, *ways, doubt)


def _level(run: Record, scale: float) -> float:
    """The log of its rate, or NaN where it did not get to."""
    scales, values = np.array(sorted(run["levels"])).reshape(-1, 2).T
    if len(scales) and scale > scales[-1] * 1.0001:
        return math.nan
    if not len(scales) or scale < scales[0]:
        return math.nan if run.get("is_cut", True) else -math.inf
    return float(np.interp(math.log(scale), np.log(scales), values))


class Evidence:
    def __init__(self, records: list[Record]) -> None:
        self.runs: dict[str, list[Record]] = collections.defaultdict(list)
        self.samples: dict[float, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        for record in records:
            self.runs[record["piece"]].append(record)
            for counts in record.get("samples", ()):
                self.samples[counts["scale"]].update(counts)
        self.top: float = self.runs["scan"][0]["top"] or 0 if self.runs["scan"] else 0

    def sampled(self, scale: float) -> RateAtScale:
        counts = self.samples[scale]
        rate = Rate.of_counts(counts["failures"], max(counts["shots"], 1))
        return RateAtScale(scale, rate.best, rate.low, rate.high, is_sampled=True)

    def _mean(self, piece: str, scale: float, sign: int = 1, *, uncovered: bool = False) -> RunMean:
        runs = [run for run in self.runs[piece] if not math.isnan(_level(run, scale))]
        values = [math.exp(sign * _level(run, scale)) for run in runs]
        if uncovered:
            values = [value * (1 - run["covered"].get(str(scale), 0)) for value, run in zip(values, runs, strict=True)]
        variance = np.mean([run.get("variance", 0) for run in runs]) if runs and scale <= 1 else 0
        return RunMean.of(values, [run["seconds"] for run in runs], float(variance))

    def raised(self, scale: float) -> RunMean:
        return self._mean("downward", scale)

    def _upward(self, scale: float) -> RunMean:
        if not (rise := self._mean("upward", scale, -1)).value:
            return rise
        return rise._replace(value=self.raised(self.runs["scan"][0]["meeting"]).value / rise.value)

    @property
    def is_planting_weighty(self) -> bool:
        return 0 < self.raised(1.0).value < 20 * self._planted(1.0).value

    def _planted(self, scale: float) -> RunMean:
        if scale not in STOPS or not self.runs["planted"]:
            return RunMean.of([], [])
        shots, total, squares = np.sum([run["sums"][STOPS.index(scale)] for run in self.runs["planted"]], axis=0)
        spread = math.sqrt(max(squares / total**2 - 1 / shots, 0)) if total else math.inf
        limit = self.runs["survey"][0]["limits"][STOPS.index(scale)]
        return RunMean(total / shots * math.exp(limit), spread, math.exp(min(2.2 * spread, 9)))

    def _mostly_planted(self, scale: float, planted: RunMean, raised: RunMean, rest: RunMean) -> RateAtScale:
        """A few known sets cause most failures. Those that a chain from them reaches are added to the rest."""
        shares = [run["covered"][str(scale)] for run in self.runs["upward"] if str(scale) in run["covered"]]
        around = planted.value / max(float(np.mean(shares)), 0.02) if shares else 0
        light = planted._replace(value=max(planted.value + rest.value, around))
        uncovered = max(rest.value * min(rest.reach, 10), 2 * (light.value - planted.value))
        low, high, doubt = planted.value / planted.reach, planted.value * planted.reach + uncovered, ""
        if not raised.agrees_with(light):
            high = max(2 * high, raised.value)
            doubt = f"the two ways disagree. {_LONGER}"
            if raised.value * min(raised.reach, _FAR) < low:
                doubt = (
                    "planting measures more failures than raised noise finds. If more time does not mend that, "
                    "the lightest failure shows a weak spot, and there may be others."
                )
        if raised.reach > _FAR:  # Runs that far apart say nothing of what planting misses, whatever their mean.
            high, doubt = max(high, self._upward(scale).value), doubt or f"independent runs disagree. {_LONGER}"
        return RateAtScale(scale, light.value, low, high, raised.value, light.value, doubt)

    def _by_chains(self, scale: float) -> RateAtScale:
        raised, planted, rest = self.raised(scale), self._planted(scale), self._mean("downward", scale, uncovered=True)
        if planted.value > rest.value:
            return self._mostly_planted(scale, planted, raised, rest)
        is_trusted = self.top and scale > max(self.runs["scan"][0]["meeting"], 1)
        point = _compared(
            scale, raised._replace(value=rest.value + planted.value), raised if is_trusted else self._upward(scale)
        )
        point = point._replace(light=math.nan) if is_trusted else point
        return point._replace(low=max(point.low, planted.value / planted.reach))

    def _by_growth(self, scale: float, kept: float) -> RateAtScale:
        def total(run: Record) -> float:
            return kept * float(np.polynomial.polynomial.polyval(scale, run["sums"]))

        runs = [[run for run in self.runs["unseen"] if (run["raised"] > 1) == is_raised] for is_raised in (True, False)]
        point = _compared(scale, *(RunMean.of(list(map(total, own)), [run["seconds"] for run in own]) for own in runs))
        known = kept * max(
            (np.polynomial.polynomial.polyval(scale, run["known"]) for run in self.runs["unseen"]), default=0
        )
        if known > _CLOSE * point.rate:
            doubt = f"growing misses light logical sets that are known. {_LONGER}"
            return point._replace(rate=known, low=known, high=min(known * 1e6, 1), doubt=doubt)
        if any(run["sums"][-1] for run in self.runs["unseen"]):
            return point._replace(low=0, high=1, doubt="unseen sets are too common to add up. Lower the noise.")
        return point._replace(low=point.low / 1.05, high=point.high * 1.05)  # for the overlaps that it leaves out

    def point(self, scale: float, kept: float) -> RateAtScale:
        counts = self.samples.get(scale, collections.Counter())
        if counts["failures"] >= PLAIN_FAILURES or (self.top and scale > self.top and not self.runs["unseen"]):
            return self.sampled(scale)
        point = self._by_growth(scale, kept) if self.runs["unseen"] else self._by_chains(scale)
        if self.runs["scan"] and not any(run["levels"] for run in self.runs["downward"]):
            # Planting gives only a part of the rate, so only plain shots bound it from above.
            bounds = [self.sampled(each).high for each in self.samples if each >= scale and kept == 1]
            cause = "Postselection keeps too few shots." if kept < 1e-3 else "Too few shots fail at any noise."
            doubt = f"no run began at raised noise. {_LONGER if self.top else cause}"
            point = point._replace(high=max(min(bounds, default=kept), point.high), doubt=doubt)
        if counts["shots"] and not point.rate:
            return self.sampled(scale)._replace(doubt=point.doubt)
        if counts["shots"] and not can_give(point.low, point.high, counts["failures"], counts["shots"]):
            plain = self.sampled(scale)
            low, high = min(point.low, plain.low), max(point.high, plain.high)
            found = f"plain sampling disagrees, with {counts['failures']} in {counts['shots']:,} shots. {_LONGER}"
            return point._replace(rate=plain.rate or point.rate, low=low, high=high, doubt=found)
        return point

    def scales(self) -> list[float]:
        sampled = {scale for scale, counts in self.samples.items() if counts["failures"] >= PLAIN_FAILURES}
        if self.runs["unseen"] or not self.top:
            return sorted({*STOPS, *sampled, *[2.0] * bool(self.runs["unseen"])})
        between = np.geomspace(1, self.top, 2 + int(math.log(self.top) / 0.25))[1:-1].tolist()
        above = {scale for scale, counts in self.samples.items() if scale > self.top and counts["failures"] >= 3}
        return sorted({*STOPS, *between, self.top, *sampled, *above})
