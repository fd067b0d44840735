"""What `inspect` reports about a code, a circuit and an error model."""

import collections
import pathlib
from collections.abc import Iterable, Iterator

import numpy as np
import stim

from dstrellis.analysis.inspection.lighter_answers import lighter_answers
from dstrellis.analysis.inspection.lost_shots import audit
from dstrellis.circuits.description import Description
from dstrellis.circuits.distance import advice, describe_fault, distance_bounds
from dstrellis.codes import f4
from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.protocols.cycle_model import CycleModel
from dstrellis.decoding.trellis.choice import choose_method, expected_faults
from dstrellis.decoding.trellis.exact.dense import MAX_STATES, MAX_WIDTH, TooWide
from dstrellis.decoding.trellis.exact.engine import Exact
from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, with_zero_bit
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.long.engine import Search
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.search.stages import Stages
from dstrellis.sampling.plotting import COLOURS, literal, new_figure, save

Facts = dict[str, object]
_MOST_MECHANISMS_FOR_DISTANCE = 500_000
_MOST_EDGES_DRAWN = 2400


def _tally(weights: Iterable[int]) -> str:
    counts = sorted(collections.Counter(weights).items())
    return ", ".join(f"{count} of weight {weight}" for weight, count in counts) or "none"


def code_facts(ds: DataSyndromeCode) -> Facts:
    return {
        "n": ds.code.n,
        "k": ds.code.k,
        "d": ds.code.distance(),
        "d_DS": ds.distance(),
        "generators": _tally(f4.weights(ds.code.generators)),
        "redundant checks": _tally(f4.weights(ds.checks[len(ds.code.generators) :])),
    }


def convolutional_facts(code: ConvolutionalCode, effort: float) -> Facts:
    distance = code.free_distance(effort=effort)
    answers = {True: "yes", False: "no", None: "not known"}
    return {
        "rate": f"{code.rate}, in frames of {code.frame} qubits",
        "memory": code.memory,
        "check weights": _tally(code.weights),
        "free distance": distance,
        "degenerate": answers[distance.is_degenerate],
        "catastrophic": answers[code.is_catastrophic],
        "code trellis width": f"{code.width} bits",
    }


def ds_trellis_facts(description: Description) -> Facts:
    checks = CycleModel(description).joint_checks
    width = MinimalSpan(checks[:, column_order(checks)]).widths.max()
    return {"DS trellis width": f"{width} bits, for one cycle as in the paper"}


def _two_qubit_layers(circuit: stim.Circuit) -> int:
    layers = 0
    seen = False
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            layers += item.repeat_count * _two_qubit_layers(item.body_copy())
        elif item.name == "TICK":
            seen = False
        elif not seen and stim.gate_data(item.name).is_two_qubit_gate and stim.gate_data(item.name).is_unitary:
            layers = layers + 1
            seen = True
    return layers


def circuit_facts(circuit: stim.Circuit, cycles: int | None) -> Facts:
    layers = _two_qubit_layers(circuit)
    depth = f"{layers // cycles} two-qubit layers a cycle" if cycles else f"{layers} two-qubit layers in all"
    return {"qubits": circuit.num_qubits, "depth": depth} | ({"cycles": cycles} if cycles else {})


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e5 else f"{count / 1e3:.0f} kB"


def _stages_in_words(stages: list[Stages]) -> str:
    if not (matchers := [each.matcher for each in stages if each.matcher]):
        return "the quick sweep, then frontier sweeps. The model is not a graph, so PyMatching is not used."
    kind = "correlated PyMatching" if any(matcher.graph.is_correlated for matcher in matchers) else "PyMatching"
    if all(each.gate.gap == -np.inf for each in stages if each.matcher):
        return f"the quick sweep, then {kind}, whose answer stands: another class is too seldom close."
    return f"the quick sweep, then {kind}, then frontier sweeps wherever another class may be close."


class ModelInspection:
    def __init__(self, dem: stim.DetectorErrorModel, circuit: stim.Circuit | None = None) -> None:
        self._dem = dem
        self._circuit = circuit
        self._merging = Merging(problem_from_dem(dem))
        self._problem = self._merging.problem
        self._exact = Exact(self._problem)
        self._form = MinimalSpan(self._exact.problem.checks)

    def _distance_facts(self) -> Facts:
        if self._problem.num_mechanisms > _MOST_MECHANISMS_FOR_DISTANCE or self._problem.num_detectors > 20_000:
            return {"circuit distance": "not searched, at this size; try fewer rounds, or `dstrellis estimate`"}
        bounds = distance_bounds(self._dem)
        faults = list(map(str, bounds.faults))
        if self._circuit is not None and faults:
            explain = self._circuit.explain_detector_error_model_errors
            faults = list(
                map(describe_fault, explain(dem_filter=bounds.faults, reduce_to_one_representative_error=True))
            )
        facts: Facts = {"circuit distance": bounds} | ({"  note": note} if (note := advice(bounds)) else {})
        return facts | {f"  fault {index}": fault for index, fault in enumerate(faults, 1)}

    def _exact_facts(self) -> Facts:
        widths = self._form.widths
        facts: Facts = {
            "trellis width": f"{widths.max()} bits (the exact decoders' limit is {MAX_WIDTH})",
            "width profile": " ".join(str(part.max()) for part in np.array_split(widths, min(len(widths), 24))),
        }
        for name, attribute, factor in (("trellis-viterbi", "trellis", 1), ("trellis-ml", "class_trellis", 2)):
            try:
                trellis = getattr(self._exact, attribute)
                facts[name] = (
                    f"{trellis.num_states:,} state updates a shot, in about {_size(factor * trellis.viterbi_bytes)}"
                )
            except TooWide as error:
                facts[name] = f"refused. {str(error).split('. ')[0]}."
        return facts

    def _choice_facts(self, effort: float, shots: int, seconds: float) -> Facts:
        method, search = choose_method(self._problem, effort)
        if not isinstance(search, Search):
            return {"trellis": f"{method}, which is exact"}
        sliding = search.sliding
        count = self._problem.num_detectors
        shape = sliding.shape
        stages = sliding.stages
        tables = sum(each.table_bytes for each in stages)
        work = max((each.workspace_bytes for each in stages), default=0)
        windows = (
            "one window" if shape.length >= count else f"windows of {shape.length} detectors, every {shape.stride}"
        )
        return {
            "trellis": "search, which is pruned and so not exact",
            "search order": ("reordered" if sliding.is_reordered else "as numbered") + f", in {windows}",
            "search stages": _stages_in_words(stages),
            "search states": f"up to {sliding.steering.ladder['states'].max()}, where it is in doubt",
            "search cost": f"about {search.usual_branchings:,.1f} branchings a shot",
            "search bound": f"{sliding.most_branchings:,} branchings a shot",
            "search memory": f"{_size(tables)} of tables, at most {_size(work)} of work",
            "lost shots": (found := audit(self._dem, self._merging, search, shots=shots, seconds=seconds, seed=1)),
            "lighter answers": lighter_answers(self._problem, search, shots=shots, seconds=seconds / 2),
            "advice": found.advice(effort),
        }

    def facts(self, effort: float, shots: int, seconds: float) -> Iterator[Facts]:
        """In parts, since some take a while."""
        problem = self._problem
        sizes: Facts = {
            "detectors": problem.num_detectors,
            "observables": problem.num_observables,
            "mechanisms": problem.num_mechanisms,
            "faults a shot": f"{expected_faults(problem.select(np.flatnonzero(problem.priors != 0.5))):.3g}",
        }
        if free := int((problem.priors == 0.5).sum()):
            sizes["free mechanisms"] = f"{free} at p = 0.5, as from gauge detectors or other random results"
        yield sizes
        yield self._distance_facts()
        yield self._exact_facts()
        yield self._choice_facts(effort, shots, seconds)

    def _trellis_edges(self) -> list[list[tuple[tuple[int, int], tuple[int, int]]]]:
        """The edges of the first sections, for a shot with no events: without the mechanism, and with it."""
        sections, edges = self._exact.trellis.sections, ([], [])  # type: ignore[var-annotated]
        for j, bit in enumerate(sections.new_bit.tolist()):
            pairs = int(sections.states[j + 1]) >> (bit >= 0)
            if len(edges[0]) + pairs > _MOST_EDGES_DRAWN / 2:
                break
            for u in range(pairs):
                target = with_zero_bit.py_func(u, bit) if bit >= 0 else u  # type: ignore[attr-defined]
                edges[0].append(((j, u), (j + 1, target)))
                if bit != FORCED:
                    edges[1].append(((j, u ^ sections.column[j]), (j + 1, target + (1 << bit if bit >= 0 else 0))))
        return list(edges)

    def draw(self, title: str, path: pathlib.Path) -> None:
        from matplotlib.collections import LineCollection

        runnable = self._form.widths.max() <= MAX_WIDTH and (1 << self._form.widths).sum() <= MAX_STATES
        figure, (matrix, profile, *rest) = new_figure(1, 2 + runnable, size=(9, 2.7))
        column, first, _ = self._form.entries()
        row = np.unique(first, return_inverse=True)[1]
        size = float(np.clip(400 / max(self._form.num_columns, 3 * self._form.num_rows, 1), 0.3, 6))
        matrix.plot(column + 0.5, row, "s", color=COLOURS[0], markersize=size, markeredgewidth=0, rasterized=True)
        matrix.set(
            title="Check matrix in stripe (minimal-span) form", ylabel="Row", xlim=(0, max(self._form.num_columns, 1))
        )
        matrix.invert_yaxis()
        profile.fill_between(
            np.arange(len(self._form.widths)), self._form.widths, step="mid", color=COLOURS[0], alpha=0.6
        )
        profile.set(title="Width of the trellis", ylabel="Bits of state", xlim=matrix.get_xlim(), ylim=0)
        for axes in rest:
            for edges, colour, name in zip(
                self._trellis_edges(), ("0.55", COLOURS[1]), ("absent", "present"), strict=True
            ):
                axes.add_collection(LineCollection(edges, colors=colour, linewidths=0.35, label=f"mechanism {name}"))
            axes.autoscale()
            axes.margins(x=0)
            axes.set(title="The trellis, from its start, for a shot with no events", ylabel="State")
            axes.legend(loc="upper left", fontsize=8)
        (rest or [profile])[0].set_xlabel("Mechanism, in trellis order")
        figure.suptitle(literal(title), fontsize=10)
        save(figure, path)
