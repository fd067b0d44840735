"""Rates with their intervals, and fits to them."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
import sinter

# The likelihood ratio at the ends of a 95% interval.
_FACTOR_95 = math.exp(1.96**2 / 2)


@dataclasses.dataclass(frozen=True)
class Rate:
    failures: int
    trials: int
    best: float
    low: float
    high: float

    @classmethod
    def of_counts(cls, failures: int, trials: int) -> "Rate":
        fit = sinter.fit_binomial(num_shots=trials, num_hits=failures, max_likelihood_factor=_FACTOR_95)
        return cls(failures, trials, fit.best, fit.low, fit.high)

    @classmethod
    def of(cls, stats: sinter.TaskStats) -> "Rate":
        """Per kept shot. For a lifetime it is the paper's 1 / (mean lifetime - 1)."""
        rate = cls.of_counts(stats.errors, stats.shots - stats.discards)
        if stats.decoder.startswith("ds-lifetime"):
            odds = (value / (1 - value) if value < 1 else math.inf for value in (rate.best, rate.low, rate.high))
            return cls(rate.failures, rate.trials, *odds)
        return rate

    def per(self, pieces: float) -> "Rate":
        """The rate in each of so many independent pieces, where one failure fails the whole."""
        best, low, high = (
            -math.expm1(math.log1p(-v) / pieces) if v < 1 else 1.0 for v in (self.best, self.low, self.high)
        )
        return dataclasses.replace(self, best=best, low=low, high=high)

    def __str__(self) -> str:
        return f"{self.best:.2e} [{self.low:.2e}, {self.high:.2e}]"


def log_ratio(a: Rate, b: Rate) -> tuple[float, float]:
    """ln(a / b) and its standard deviation."""
    if not (a.failures and b.failures):
        return 0.0, math.inf
    return math.log(a.best / b.best), math.sqrt(1 / a.failures + 1 / b.failures)


def can_give(low: float, high: float, failures: int, trials: int) -> bool:
    """Whether a rate in that range can give such a count. Chance says no once in a thousand times."""
    import scipy.stats  # slow to load

    fewest, most = scipy.stats.poisson.ppf([0.0005, 0.9995], np.array([low, high]) * trials)
    return bool(fewest <= failures <= most)


def ratio_range(a: Rate, b: Rate) -> tuple[float, float]:
    """The 95% interval of a / b, from their own intervals, however they were found. `b` must be above zero."""
    if not (a.low and b.low):
        return a.low / b.high, a.high / b.low if b.low else math.inf
    down = math.hypot(math.log(a.best / a.low), math.log(b.high / b.best))
    up = math.hypot(math.log(a.high / a.best), math.log(b.best / b.low))
    return a.best / b.best / math.exp(down), a.best / b.best * math.exp(up)


def clearly_below(a: Rate, b: Rate, among: int = 2) -> bool:
    """At 95%, allowing for `a` having been picked as the least of so many (Tukey's range test)."""
    # The square root of a count has a steady spread, down to no failures at all.
    deviations = ((math.sqrt(rate.high) - math.sqrt(rate.best)) / 1.96 for rate in (a, b))
    return math.sqrt(b.best) - math.sqrt(a.best) > _range_95(among) / math.sqrt(2) * math.hypot(*deviations)


@functools.cache
def _range_95(count: int) -> float:
    import scipy.stats  # slow to load

    return float(scipy.stats.studentized_range.ppf(0.95, count, math.inf))


Curve = list[tuple[float, Rate]]


def slope(curve: Sequence[tuple[float, Rate]]) -> tuple[float, float]:
    """Of the log of the rate against the log of x, and its standard deviation."""
    points = [(math.log(x), math.log(rate.best), math.sqrt(rate.failures)) for x, rate in curve if rate.failures]
    if len(points) < 2:
        return math.nan, math.nan
    xs, ys, weights = np.array(points).T
    fit, covariance = np.polyfit(xs, ys, 1, w=weights, cov="unscaled")
    return float(fit[0]), math.sqrt(covariance[0, 0])


def interpolate(curve: Curve, x: float) -> Rate:
    """Along straight lines in log-log, with the statistics of the nearest point."""
    xs = np.log([point for point, _ in curve])
    best = math.exp(np.interp(math.log(x), xs, np.log([rate.best for _, rate in curve])))
    near = curve[int(np.abs(xs - math.log(x)).argmin())][1]
    return dataclasses.replace(near, best=best, low=near.low * best / near.best, high=near.high * best / near.best)
