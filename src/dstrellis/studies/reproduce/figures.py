"""The paper's three figures: what is sampled, and how it is drawn."""

import dataclasses
import pathlib
from typing import Any

import sinter

from dstrellis.experiment.experiment import Experiment
from dstrellis.experiment.naming import tidy
from dstrellis.sampling.collecting import collect, make_tasks
from dstrellis.sampling.plotting import draw_curve, finish_axes, new_figure, save, style
from dstrellis.sampling.rates import Curve, Rate
from dstrellis.sampling.work import Workers

_STYLES = {name: style(index) for index, name in enumerate(("GA", "GR", "GI", "G", "GI1"))}
_GATE_NAMES = {"cnot": "CNOTs, as in the paper", "pauli": "controlled Paulis"}
_MAX_SHOTS = 10**10


@dataclasses.dataclass(frozen=True)
class Series:
    """One curve of one figure."""

    model: str
    strategy: str
    ratio: int  # q / p
    gates: str | None = None

    def experiment(self, p: float) -> Experiment:
        return Experiment(strategy=self.strategy, model=self.model, p=p, q=tidy(self.ratio * p), gates=self.gates)

    def __str__(self) -> str:
        return f"model {self.model}, q={self.ratio}p, {self.strategy}" + (f", {self.gates} gates" if self.gates else "")


Results = dict[Series, Curve]
PERFECT = Series("A", "GI1", 0)


def _series(quick: bool) -> list[Series]:
    return [
        *(Series("A", strategy, ratio) for ratio in (1, 10) for strategy in ("GA", "GR", "GI", "G")),
        PERFECT,
        *(Series("B", strategy, ratio) for ratio in (1, 10) for strategy in ("GA", "GR", "GI1")),
        *(
            Series("C", strategy, 10, gates)
            for gates in list(_GATE_NAMES)[: 1 if quick else 2]
            for strategy in ("GA", "GR", "GI", "GI1")
        ),
    ]


def _points(model: str, quick: bool) -> list[tuple[float, int]]:
    """Each p, and the failures to collect there."""
    if model == "C":
        return [(p, 200 if quick else 3000) for p in ((1e-5, 4e-5, 2e-4) if quick else (3e-6, 1e-5, 3e-5, 1e-4, 3e-4))]
    if quick:
        return [(1e-3 if model == "A" else 2e-3, 100), (4e-3, 100), (1e-2, 200)]
    return [(3e-4, 150), (1e-3, 600), (2e-3, 1500), (4e-3, 3000), (1e-2, 3000), (2e-2, 3000)]


def sample(out: pathlib.Path, workers: Workers, *, quick: bool) -> Results:
    points = [(series, *point) for series in _series(quick) for point in _points(series.model, quick)]
    files: dict[pathlib.Path, list[sinter.Task]] = {}
    for series, p, failures in points:
        experiment = series.experiment(p)
        decoder = "ds-viterbi" if series.model == "A" else "ds-lifetime"
        tasks = make_tasks(
            experiment.circuit(), [decoder], experiment.metadata(), max_shots=_MAX_SHOTS, max_errors=failures
        )
        files.setdefault(out / f"model_{series.model.lower()}.csv", []).extend(tasks)
    results: Results = {}
    for (series, p, _), stats in zip(points, collect(files, workers), strict=True):
        results.setdefault(series, []).append((p, Rate.of(stats)))
    return results


def per_gate(series: Series, curve: Curve) -> Curve:
    """The paper's axes for model C: p times the cycle's duration, and the rate over it."""
    steps = series.experiment(curve[0][0]).duration
    return [(p * steps, Rate(r.failures, r.trials, r.best / steps, r.low / steps, r.high / steps)) for p, r in curve]


def _draw_break_even(axes: Any, curve: Curve) -> None:
    ends = [curve[0][0], curve[-1][0]]
    axes.plot(ends, [6 * p for p in ends], "--", color="0.35", linewidth=1, label="$6p$: six bare qubits")
    axes.plot(ends, ends, ":", color="0.35", linewidth=1, label="$p$: one bare qubit")


def _draw_phenomenological(results: Results, model: str, y_label: str, path: pathlib.Path) -> None:
    figure, panels = new_figure(2, sharey=True, size=(4.6, 4.2))
    for axes, ratio in zip(panels, (1, 10), strict=True):
        for series, curve in results.items():
            if (series.model, series.ratio) == (model, ratio):
                draw_curve(axes, curve, series.strategy, **_STYLES[series.strategy])
        if model == "A":
            draw_curve(axes, results[PERFECT], "$q = 0$", color="0.6", linewidth=3.5, alpha=0.5, zorder=1, capsize=0)
        _draw_break_even(axes, results[Series(model, "GA", ratio)])
        title = f"Model {model}, $q = {ratio if ratio > 1 else ''}p$"
        finish_axes(axes, title, "Qubit error probability $p$", y_label if ratio == 1 else "", legend=False)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles[2:] + handles[:2], labels[2:] + labels[:2], loc="outside lower center", ncols=7, frameon=False
    )
    save(figure, path)


def _draw_circuit_level(results: Results, path: pathlib.Path) -> None:
    gate_sets = [gates for gates in _GATE_NAMES if Series("C", "GA", 10, gates) in results]
    figure, panels = new_figure(2, len(gate_sets))
    for gates, left, right in zip(gate_sets, panels[::2], panels[1::2], strict=True):
        for series, curve in results.items():
            if series.gates == gates:
                label = f"{series.strategy}, {series.experiment(curve[0][0]).duration:g} steps"
                draw_curve(left, per_gate(series, curve), label, **_STYLES[series.strategy])
                draw_curve(right, curve, label, **_STYLES[series.strategy])
        title = f"Model C, $q = 10p$, {_GATE_NAMES[gates]}"
        finish_axes(left, title, r"$p \times$ steps in a cycle", "Block error rate per gate step")
        finish_axes(right, title, "Gate error probability $p$", "Block error rate per cycle")
    save(figure, path)


def draw(results: Results, out: pathlib.Path) -> list[pathlib.Path]:
    paths = [out / f"model_{model}.png" for model in "abc"]
    _draw_phenomenological(results, "A", "Block error rate per shot", paths[0])
    _draw_phenomenological(results, "B", r"Block error rate, $1/(\bar{t} - 1)$", paths[1])
    _draw_circuit_level(results, paths[2])
    return paths
