"""What is made of the counts: rates with their 95% intervals, comparisons of two rates, and fits to a curve."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import sinter

_DEVIATIONS_95 = 1.96  # Standard deviations from the middle of a 95% interval to either end.
_FACTOR_95 = math.exp(_DEVIATIONS_95**2 / 2)  # The likelihood ratio at those ends.
_RARE_TAIL = 0.0005  # On each side, so that a true rate is ruled out once in a thousand times.


@dataclasses.dataclass(frozen=True)
class Rate:
    """A failure rate: the counts behind it, its most likely value, and the ends of its 95% interval."""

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
        """A task's failures for each shot that was kept. For a lifetime it is the paper's 1 / (mean lifetime - 1)."""
        rate = cls.of_counts(stats.errors, stats.shots - stats.discards)
        if stats.decoder.startswith("ds-lifetime"):
            return rate._converted(lambda value: value / (1 - value) if value < 1 else math.inf)
        return rate

    def _converted(self, convert: Callable[[float], float]) -> "Rate":
        return dataclasses.replace(self, best=convert(self.best), low=convert(self.low), high=convert(self.high))

    def per(self, pieces: float) -> "Rate":
        """The rate in each of so many independent pieces, where one failure fails the whole."""
        # This is 1 - (1 - whole) ** (1 / pieces), in a form that keeps tiny rates exact.
        return self._converted(lambda whole: -math.expm1(math.log1p(-whole) / pieces) if whole < 1 else 1.0)

    def __str__(self) -> str:
        return f"{self.best:.2e} [{self.low:.2e}, {self.high:.2e}]"


def log_ratio(a: Rate, b: Rate) -> tuple[float, float]:
    """Returns ln(a / b) and its standard deviation, which is infinite if either has no failures."""
    if not (a.failures and b.failures):
        return 0.0, math.inf
    return math.log(a.best / b.best), math.sqrt(1 / a.failures + 1 / b.failures)


def can_give(low: float, high: float, failures: int, trials: int) -> bool:
    """Tells whether a rate from `low` to `high` could plausibly give such a count of failures."""
    import scipy.stats  # slow to load

    fewest, most = scipy.stats.poisson.ppf([_RARE_TAIL, 1 - _RARE_TAIL], np.array([low, high]) * trials)
    return bool(fewest <= failures <= most)


def ratio_range(a: Rate, b: Rate) -> tuple[float, float]:
    """The 95% interval of a / b, from their own intervals, however they were found. `b` must be above zero."""
    if not (a.low and b.low):
        most = a.high / b.low if b.low else math.inf
        return a.low / b.high, most
    down = math.hypot(math.log(a.best / a.low), math.log(b.high / b.best))
    up = math.hypot(math.log(a.high / a.best), math.log(b.best / b.low))
    return a.best / b.best / math.exp(down), a.best / b.best * math.exp(up)


def clearly_below(a: Rate, b: Rate, among: int = 2) -> bool:
    """Tells whether `a` is below `b` at 95% confidence, when it was picked as the least of `among` (Tukey's test)."""
    # The square root of a count has a steady spread, down to no failures at all.
    deviations = [(math.sqrt(rate.high) - math.sqrt(rate.best)) / _DEVIATIONS_95 for rate in (a, b)]
    difference = math.sqrt(b.best) - math.sqrt(a.best)
    return difference > _range_95(among) / math.sqrt(2) * math.hypot(*deviations)


@functools.cache
def _range_95(count: int) -> float:
    """The range that so many standard normal samples stay within, 95% of the time."""
    import scipy.stats  # slow to load

    return float(scipy.stats.studentized_range.ppf(0.95, count, math.inf))


Curve = list[tuple[float, Rate]]  # Rates against some x, which is usually the noise.


def slope(curve: Sequence[tuple[float, Rate]]) -> tuple[float, float]:
    """Fits a straight line on log-log axes, and returns its slope and the slope's standard deviation."""
    points = [(math.log(x), math.log(rate.best), math.sqrt(rate.failures)) for x, rate in curve if rate.failures]
    if len(points) < 2:
        return math.nan, math.nan
    xs, ys, weights = np.array(points).T
    fit, covariance = np.polyfit(xs, ys, 1, w=weights, cov="unscaled")
    return float(fit[0]), math.sqrt(covariance[0, 0])


def interpolate(curve: Curve, x: float) -> Rate:
    """Reads a curve at x, along straight lines on log-log axes. The interval is as wide as the nearest point's."""
    xs = np.log([point for point, _ in curve])
    best = math.exp(np.interp(math.log(x), xs, np.log([rate.best for _, rate in curve])))
    _, near = curve[int(np.abs(xs - math.log(x)).argmin())]
    return dataclasses.replace(near, best=best, low=near.low * best / near.best, high=near.high * best / near.best)
