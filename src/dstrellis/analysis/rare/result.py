"""An estimate, as its user sees it."""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.interpolate

from dstrellis.analysis.rare.ways import Evidence, RateAtScale


@dataclasses.dataclass(frozen=True)
class Estimate:
    """What `estimate_failure_rate` returns, which describes its fields. Printing it gives a summary."""

    rate: float
    low: float
    high: float
    converged: bool
    decodes: int
    lightest_failure: tuple[int, ...]
    kept_fraction: float
    _curve: tuple[RateAtScale, ...] = dataclasses.field(repr=False)

    @classmethod
    def of(cls, evidence: Evidence, kept: float, decodes: int, lightest: tuple[int, ...]) -> "Estimate":
        curve: list[RateAtScale] = []
        for scale in evidence.scales():
            counts = evidence.samples.get(scale, {"kept": 0})
            share = (
                counts["kept"] / counts["shots"] if counts["kept"] >= 100 and scale != 1 else max(kept**scale, 1e-300)
            )
            point = evidence.point(scale, share)
            rates: dict[str, Any] = {
                name: float(min(getattr(point, name) / share, 1)) for name in ("rate", "low", "high", "raised", "light")
            }
            if not point.is_sampled and counts["kept"] >= 100:  # The kept fraction is a measurement too.
                slack = 1 + 2 * math.sqrt((1 - share) / counts["kept"])
                rates |= {"low": rates["low"] / slack, "high": min(rates["high"] * slack, 1)}
            curve.append(_with_weak_spot(point._replace(**rates), curve))
        own = next(point for point in curve if point.scale == 1)
        return cls(own.rate, own.low, own.high, not own.doubt, decodes, lightest, kept, tuple(curve))

    def at(self, scale: float) -> float:
        """The failure rate with all noise multiplied by `scale`, while the decoder keeps its priors."""
        points = [point for point in self._curve if point.rate]
        if len(points) < 2 or not 0 <= scale <= points[-1].scale:
            known = f"from 0 to {points[-1].scale:.3g}" if len(points) > 1 else "at no scale but 1"
            raise ValueError(f"This estimate knows the rate {known}, and not at {scale!r}.")
        xs, ys = np.log([(point.scale, point.rate) for point in points]).T
        if scale < points[0].scale:  # In the end the lightest failures are all that is left.
            return points[0].rate * (scale / points[0].scale) ** min(
                (ys[1] - ys[0]) / (xs[1] - xs[0]), len(self.lightest_failure)
            )
        return math.exp(scipy.interpolate.PchipInterpolator(xs, ys)(math.log(scale)))

    def __str__(self) -> str:
        own = next(point for point in self._curve if point.scale == 1)
        unit = "a shot" if self.kept_fraction == 1 else "a kept shot"
        lines = [f"{self.rate:.3g} failures {unit}, and {self.low:.3g} to {self.high:.3g} at 95%."]
        lines += [f"{self.kept_fraction:.3g} of the shots are kept."] * (self.kept_fraction < 1)
        ways = f"From raised noise {own.raised:.3g}, and from the lightest failures {own.light:.3g}"
        lines.append(f"{'Sampled plainly' if own.is_sampled else ways}, in {self.decodes:,} decodes.")
        return "\n".join([*lines, f"Not converged: {own.doubt}" if own.doubt else "Converged."])


def _with_weak_spot(point: RateAtScale, lower: list[RateAtScale]) -> RateAtScale:
    """Planting ends at the given noise. A weak spot that it found goes on above that, as a power."""
    if point.scale <= 1 or point.is_sampled:
        return point
    before, own = [each for each in lower if each.scale <= 1][-2:]
    if not (before.rate and own.light > 2 * own.raised and own.rate >= own.light):
        return point
    growth = point.scale ** (math.log(own.rate / before.rate) / -math.log(before.scale))
    if own.rate * growth < point.rate:
        return point
    rate, high = (min(value * growth, 1) for value in (own.rate, own.high))
    return point._replace(rate=rate, high=max(high, point.high), doubt=own.doubt)
