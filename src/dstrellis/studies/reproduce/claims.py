"""The paper's claims, each as a stated test on the reproduced curves.

The paper makes them in words. The ranges here are this project's reading of those words, and the report prints each
range beside what was measured, so that a reader can judge both.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dstrellis.sampling.rates import Curve, Rate, interpolate, log_ratio, slope
from dstrellis.studies.reproduce.figures import PERFECT, Curves, Series, per_gate

_DEVIATIONS = 2
_POINTS_FOR_SLOPE = 3


class RangeTest(NamedTuple):
    """A measured value, and the range in which a claim holds."""

    value: float
    deviation: float
    low: float
    high: float


class JudgedClaim(NamedTuple):
    claim: str
    verdict: str
    evidence: str


def verdict(tests: list[RangeTest]) -> str:
    """A claim held if every value is clearly in its range, and did not if any is clearly outside."""
    all_inside = True
    for value, deviation, low, high in tests:
        least = value - _DEVIATIONS * deviation
        most = value + _DEVIATIONS * deviation
        if most < low or least > high:
            return "did not hold"
        all_inside &= low <= least and most <= high
    return "held" if all_inside else "undecided"


def low_slope(curve: Curve) -> tuple[float, float]:
    """The slope and its deviation at the lowest p, where saturation bends the curve least."""
    return slope(curve[:_POINTS_FOR_SLOPE])


def _test_slopes(claim: str, curves: list[Curve], low: float, high: float) -> JudgedClaim:
    tests = [RangeTest(*low_slope(curve), low, high) for curve in curves]
    slopes = [test.value for test in tests]
    return JudgedClaim(claim, verdict(tests), f"slopes {min(slopes):.2f} to {max(slopes):.2f}; test: {low} to {high}")


def _test_ratios(claim: str, pairs: dict[str, tuple[Rate, Rate]], *, high: float, low: float = 0) -> JudgedClaim:
    """Tests the ratio of the first rate of each pair to the second."""
    log_low = math.log(low) if low else -math.inf
    tests = [RangeTest(*log_ratio(a, b), log_low, math.log(high)) for a, b in pairs.values()]
    listing = ", ".join(f"{name} {a.best / b.best:.2f}" for name, (a, b) in pairs.items())
    wanted = f"{low} to {high}" if low else f"under {high}"
    return JudgedClaim(claim, verdict(tests), f"{listing}; test: {wanted}")


def _rate_at(curves: Curves, series: Series, p: float) -> Rate:
    return dict(curves[series])[p]


def _model_a_claims(curves: Curves) -> Iterator[JudgedClaim]:
    perfect = _rate_at(curves, PERFECT, 1e-3)
    # Distance 3 gives a slope of 2. At q = 10p, sets of three wrong results still steepen the curves.
    for ratio, steepest in ((1, 2.4), (10, 3)):
        own = [curve for series, curve in curves.items() if (series.model, series.ratio) == ("A", ratio)]
        yield _test_slopes(f"Model A, q={ratio}p: the slope fits distance 3", own, 1.6, steepest)
        pairs = {
            f"{strategy}/perfect": (_rate_at(curves, Series("A", strategy, ratio), 1e-3), perfect)
            for strategy in ("GA", "GR", "GI")
        }
        yield _test_ratios(f"Model A, q={ratio}p, p=0.001: all but G correct most syndrome errors", pairs, high=3)

    ga = _rate_at(curves, Series("A", "GA", 10), 1e-2)
    pairs = {f"GA/{other}": (ga, _rate_at(curves, Series("A", other, 10), 1e-2)) for other in ("GR", "GI", "G")}
    yield _test_ratios("Model A, q=10p, p=0.01: GA works best", pairs, high=1)


def _model_b_claims(curves: Curves) -> Iterator[JudgedClaim]:
    pairs = {}
    for ratio in (1, 10):
        under_a = _rate_at(curves, Series("A", "GA", ratio), 1e-2)
        under_b = _rate_at(curves, Series("B", "GA", ratio), 1e-2)
        pairs[f"GA at q={ratio}p, B/A"] = under_b, under_a
    yield _test_ratios("Model B, p=0.01: largely consistent with model A", pairs, low=0.5, high=2)


def _ga_against_repetition(curves: Curves, ga: Series, unit: str) -> Iterator[JudgedClaim]:
    """Compares at the middle point of GA's curve. On the paper's axes, the other curves have no point just there."""
    ga_curve = curves[ga]
    x, ga_rate = ga_curve[len(ga_curve) // 2]
    for strategy in ("GR", "GI"):
        other_rate = interpolate(curves[Series("C", strategy, 10, ga.gates)], x)
        claim = f"Model C, q=10p, {ga.gates} gates: GA beats repetition ({strategy}) {unit}, at x={x:.2g}"
        yield _test_ratios(claim, {f"GA/{strategy}": (ga_rate, other_rate)}, high=1)


def _model_c_claims(curves: Curves) -> Iterator[JudgedClaim]:
    by_cycle = {series: curve for series, curve in curves.items() if series.model == "C"}
    by_gate = {series: per_gate(series, curve) for series, curve in by_cycle.items()}
    yield _test_slopes("Model C: the rate is no longer quadratic in p", list(by_cycle.values()), 0.5, 1.5)
    for series in by_cycle:
        if series.strategy == "GA":
            yield from _ga_against_repetition(by_gate, series, "per gate")
            yield from _ga_against_repetition(by_cycle, series, "per cycle")


def report(curves: Curves) -> str:
    """Lists every curve's slope, and every claim with its verdict and evidence."""
    lines = ["Slopes of log rate against log p, over the three lowest p:"]
    for series, curve in curves.items():
        value, deviation = low_slope(curve)
        lines.append(f"  {series!s:<36} {value:.2f} +- {deviation:.2f}")
    lines += ["", "The paper's claims, at two standard deviations:"]
    for tested in (*_model_a_claims(curves), *_model_b_claims(curves), *_model_c_claims(curves)):
        lines.append(f"  {tested.verdict.upper():<13} {tested.claim}")
        lines.append(f"  {'':<13}   {tested.evidence}")
    return "\n".join(lines) + "\n"
