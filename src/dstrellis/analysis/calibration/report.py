"""Says and draws how well the model fits the shots, before and after the fit."""

import pathlib
from typing import NamedTuple

import numpy as np

from dstrellis.analysis.calibration.events import FITTED, HELD_OUT
from dstrellis.analysis.calibration.pairs import DetectorPairs, PredictedPairs

_MOST_POINTS = 50_000  # In a panel.
_SURELY_OFF = 4  # Standard errors. Of many thousands of pairs, hardly any is so far off by chance.
_MOST_NAMED = 5


class StatisticComparison(NamedTuple):
    """One kind of statistic, in the shots and under the two models."""

    name: str
    measured: np.ndarray
    standard_errors: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def misfit(self, predicted: np.ndarray) -> float:
        """The root mean square of the differences, in standard errors. Chance alone gives about one."""
        scores = (predicted - self.measured) / self.standard_errors
        return float(np.sqrt((scores**2).sum() / max(len(scores), 1)))


class ModelAgreement(NamedTuple):
    rates: StatisticComparison
    correlations: StatisticComparison
    pairs: np.ndarray  # The two detectors of each correlation.

    @classmethod
    def of(
        cls, pairs: DetectorPairs, shots: int, is_used: np.ndarray, before: PredictedPairs, after: PredictedPairs
    ) -> "ModelAgreement":
        measured = pairs.measured([FITTED, HELD_OUT])
        deviations = np.sqrt(measured.rates * (1 - measured.rates) + 1 / shots)  # Of each detector, in one shot.
        is_pair_used = is_used[pairs.a] & is_used[pairs.b]

        def as_correlations(covariances: np.ndarray) -> np.ndarray:
            return (covariances / deviations[pairs.a] / deviations[pairs.b])[is_pair_used]

        rates = StatisticComparison(
            "Detector rates",
            measured=measured.rates[is_used],
            standard_errors=deviations[is_used] / shots**0.5,
            before=before.rates[is_used],
            after=after.rates[is_used],
        )
        correlations = StatisticComparison(
            "Pair correlations",
            measured=as_correlations(measured.covariances),
            standard_errors=as_correlations(np.sqrt(measured.variances)),
            before=as_correlations(before.covariances),
            after=as_correlations(after.covariances),
        )
        return cls(rates, correlations, np.c_[pairs.a, pairs.b][is_pair_used])

    def summary(self) -> list[str]:
        return [
            f"{each.name} were off by {each.misfit(each.before):.2f} standard errors, and are now off by "
            f"{each.misfit(each.after):.2f}."
            for each in (self.rates, self.correlations)
        ]

    def missing(self, limit: float) -> list[str]:
        """Says which pairs the fitted model explains least, if its misfit is past the limit."""
        correlations = self.correlations
        scores = (correlations.measured - correlations.after) / correlations.standard_errors
        count = int((scores > _SURELY_OFF).sum())
        if not count or correlations.misfit(correlations.after) <= limit:
            return []
        worst = self.pairs[np.argsort(-scores)[: min(count, _MOST_NAMED)]]
        names = ", ".join(f"D{a} D{b}" for a, b in worst)
        return [
            f"The model cannot explain the shots: {count:,} pairs of detectors fire together too often, "
            f"most of all {names}. It lacks mechanisms that flip them together, "
            "as noise in two-qubit gates, crosstalk or leakage does."
        ]


def draw(agreement: ModelAgreement, path: pathlib.Path) -> None:
    """Plots each statistic under the model against its value in the shots. A good fit lies on the diagonal."""
    from dstrellis.sampling.plotting import COLOURS, new_figure, save  # matplotlib is slow to load.

    figure, panels = new_figure(2, size=(4.6, 4.4))
    for axes, each in zip(panels, (agreement.rates, agreement.correlations), strict=True):
        step = len(each.measured) // _MOST_POINTS + 1
        for name, colour, predicted in (("before", COLOURS[1], each.before), ("after", COLOURS[0], each.after)):
            label = f"{name}: off by {each.misfit(predicted):.2f} standard errors"
            axes.plot(each.measured[::step], predicted[::step], ".", color=colour, markersize=3, alpha=0.6, label=label)
        middle = each.measured.mean() if len(each.measured) else 0
        axes.axline((middle, middle), slope=1, color="0.3", linewidth=0.6)
        axes.set(title=each.name, xlabel="In the shots", ylabel="Under the model")
        axes.legend(fontsize=8.5, markerscale=3, loc="upper left")
    save(figure, path)
