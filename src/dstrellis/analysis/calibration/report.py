"""How well the model fits the shots, before and after."""

import pathlib
from typing import NamedTuple

import numpy as np

from dstrellis.analysis.calibration.pairs import Pairs

_MOST_POINTS = 50_000
_SURE = 4  # deviations


class Comparison(NamedTuple):
    name: str
    measured: np.ndarray
    deviations: np.ndarray  # from the number of shots
    before: np.ndarray
    after: np.ndarray

    def misfit(self, predicted: np.ndarray) -> float:
        """The root mean square, in deviations. Chance alone gives about one."""
        return float(np.sqrt((((predicted - self.measured) / self.deviations) ** 2).sum() / max(len(predicted), 1)))


class Agreement(NamedTuple):
    rates: Comparison
    correlations: Comparison
    pairs: np.ndarray  # the two detectors of each correlation

    @classmethod
    def of(cls, pairs: Pairs, shots: int, is_used: np.ndarray, *models: tuple[np.ndarray, np.ndarray]) -> "Agreement":
        """Each model has its rates and covariances."""
        rates, covariances, variances = pairs.measured([0, 1])
        spreads = np.sqrt(rates * (1 - rates) + 1 / shots)
        kept = is_used[pairs.a] & is_used[pairs.b]
        of_rates = rates, spreads / shots**0.5, *(model[0] for model in models)
        of_pairs = covariances, np.sqrt(variances), *(model[1] for model in models)
        return cls(
            Comparison("Detector rates", *(values[is_used] for values in of_rates)),
            Comparison(
                "Pair correlations", *((values / spreads[pairs.a] / spreads[pairs.b])[kept] for values in of_pairs)
            ),
            np.c_[pairs.a, pairs.b][kept],
        )

    def summary(self) -> list[str]:
        return [
            f"{each.name} were off by {each.misfit(each.before):.2f} standard errors, and are now off by "
            f"{each.misfit(each.after):.2f}."
            for each in self[:2]
        ]

    def missing(self, limit: float) -> list[str]:
        """Says which pairs the fitted model explains least, if it is clearly off."""
        each = self.correlations
        scores = (each.measured - each.after) / each.deviations
        if each.misfit(each.after) <= limit or not (count := int((scores > _SURE).sum())):
            return []
        worst = ", ".join(f"D{a} D{b}" for a, b in self.pairs[np.argsort(-scores)[: min(count, 5)]])
        return [
            f"The model cannot explain the shots: {count:,} pairs of detectors fire together too often, "
            f"most of all {worst}. It lacks mechanisms that flip them together, "
            "as noise in two-qubit gates, crosstalk or leakage does."
        ]


def draw(agreement: Agreement, path: pathlib.Path) -> None:
    from dstrellis.sampling.plotting import COLOURS, new_figure, save  # matplotlib is slow to load.

    figure, panels = new_figure(2, size=(4.6, 4.4))
    for axes, each in zip(panels, agreement[:2], strict=True):
        step = len(each.measured) // _MOST_POINTS + 1
        for name, colour, predicted in (("before", COLOURS[1], each.before), ("after", COLOURS[0], each.after)):
            label = f"{name}: off by {each.misfit(predicted):.2f} standard errors"
            axes.plot(each.measured[::step], predicted[::step], ".", color=colour, markersize=3, alpha=0.6, label=label)
        axes.axline((each.measured.mean() if len(each.measured) else 0,) * 2, slope=1, color="0.3", linewidth=0.6)
        axes.set(title=each.name, xlabel="In the shots", ylabel="Under the model")
        axes.legend(fontsize=8.5, markerscale=3, loc="upper left")
    save(figure, path)
