"""The paper's claims, each as a stated test on the reproduced curves."""

import math
from collections.abc import Iterator

from dstrellis.sampling.rates import Curve, Rate, interpolate, log_ratio, slope
from dstrellis.studies.reproduce.figures import PERFECT, Results, Series, per_gate

# A measured value, its standard deviation, and the range in which the claim holds.
Check = tuple[float, float, float, float]


def verdict(checks: list[Check]) -> str:
    """Held if every value is in range by two standard deviations; not, if any is out by as much."""
    if any(value + 2 * sd < low or value - 2 * sd > high for value, sd, low, high in checks):
        return "did not hold"
    return (
        "held"
        if all(low <= value - 2 * sd and value + 2 * sd <= high for value, sd, low, high in checks)
        else "undecided"
    )


def low_slope(curve: Curve) -> tuple[float, float]:
    """Over the three lowest p, where saturation bends the curve least."""
    return slope(curve[:3])


def _slopes(results: Results, chosen: list[Series], low: float, high: float) -> tuple[str, str]:
    fits = [low_slope(results[series]) for series in chosen]
    values = [value for value, _ in fits]
    return verdict(
        [(*fit, low, high) for fit in fits]
    ), f"slopes {min(values):.2f} to {max(values):.2f}; test: {low} to {high}"


def _ratios(pairs: dict[str, tuple[Rate, Rate]], high: float, low: float = 0) -> tuple[str, str]:
    bounds = math.log(low) if low else -math.inf, math.log(high)
    listing = ", ".join(f"{name} {a.best / b.best:.2f}" for name, (a, b) in pairs.items())
    test = f"{low} to {high}" if low else f"under {high}"
    return verdict([(*log_ratio(*pair), *bounds) for pair in pairs.values()]), f"{listing}; test: {test}"


def _claims(results: Results) -> Iterator[tuple[str, tuple[str, str]]]:
    def at(model: str, strategy: str, ratio: int, p: float) -> Rate:
        return dict(results[Series(model, strategy, ratio)])[p]

    for ratio in (1, 10):
        # At q = 10p, sets of three wrong results still steepen the curves.
        chosen = [series for series in results if (series.model, series.ratio) == ("A", ratio)]
        yield (
            f"Model A, q={ratio}p: the slope fits distance 3",
            _slopes(results, chosen, 1.6, 2.4 if ratio == 1 else 3),
        )
        pairs = {
            f"{name}/perfect": (at("A", name, ratio, 1e-3), dict(results[PERFECT])[1e-3]) for name in ("GA", "GR", "GI")
        }
        yield f"Model A, q={ratio}p, p=0.001: all but G correct most syndrome errors", _ratios(pairs, 3)
    pairs = {f"GA/{name}": (at("A", "GA", 10, 1e-2), at("A", name, 10, 1e-2)) for name in ("GR", "GI", "G")}
    yield "Model A, q=10p, p=0.01: GA works best", _ratios(pairs, 1)
    pairs = {f"GA at q={ratio}p, B/A": (at("B", "GA", ratio, 1e-2), at("A", "GA", ratio, 1e-2)) for ratio in (1, 10)}
    yield "Model B, p=0.01: largely consistent with model A", _ratios(pairs, 2, 0.5)
    yield (
        "Model C: the rate is no longer quadratic in p",
        _slopes(results, [s for s in results if s.model == "C"], 0.5, 1.5),
    )
    for ga in (series for series in results if series.model == "C" and series.strategy == "GA"):
        for unit, view in (("per gate", per_gate), ("per cycle", lambda series, curve: curve)):
            ours = view(ga, results[ga])
            x, rate = ours[len(ours) // 2]
            rivals = (Series("C", name, 10, ga.gates) for name in ("GR", "GI"))
            pairs = {f"GA/{rival.strategy}": (rate, interpolate(view(rival, results[rival]), x)) for rival in rivals}
            for name, pair in pairs.items():
                claim = f"Model C, q=10p, {ga.gates} gates: GA beats repetition ({name[3:]}) {unit}, at x={x:.2g}"
                yield claim, _ratios({name: pair}, 1)


def report(results: Results) -> str:
    lines = ["Slopes of log rate against log p, over the three lowest p:"]
    lines += ["  {:<36} {:.2f} +- {:.2f}".format(str(series), *low_slope(curve)) for series, curve in results.items()]
    lines += ["", "The paper's claims, at two standard deviations:"]
    for claim, (outcome, evidence) in _claims(results):
        lines += [f"  {outcome.upper():<13} {claim}", f"  {'':<13}   {evidence}"]
    return "\n".join(lines) + "\n"
