"""The lines that `inspect` prints about a code, a circuit and an error model, each as a label and a value."""

import collections
import pathlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import stim

from dstrellis.analysis.inspection.drawing import draw_trellis
from dstrellis.analysis.inspection.search_checks import check_search
from dstrellis.circuits.description import Description
from dstrellis.circuits.distance import advice, describe_fault, distance_bounds
from dstrellis.codes import f4
from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.css import is_css_in_disguise, is_pure
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.protocols.cycle_model import CycleModel
from dstrellis.decoding.trellis.choice import choose_method, expected_faults
from dstrellis.decoding.trellis.exact.dense import MAX_WIDTH, TooWide, Trellis
from dstrellis.decoding.trellis.exact.engine import ExactEngine
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.search.pipeline import SearchPipeline

Facts = dict[str, object]

# Past either of these, the distance would take longer than all the rest of the report.
_MOST_MECHANISMS_FOR_DISTANCE = 500_000
_MOST_DETECTORS_FOR_DISTANCE = 20_000
_MOST_QUBITS_FOR_CSS_TEST = 2000
_PROFILE_POINTS = 24  # They fit on one line.


def _weights_in_words(weights: Iterable[int]) -> str:
    counts = sorted(collections.Counter(weights).items())
    return ", ".join(f"{count} of weight {weight}" for weight, count in counts) or "none"


def _bytes_in_words(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e5 else f"{count / 1e3:.0f} kB"


def _css_in_words(code: StabilizerCode) -> str:
    if is_pure(code.generators).all():
        return "yes"
    if code.n > _MOST_QUBITS_FOR_CSS_TEST:
        return "not as given, and the code is too large to try single-qubit Clifford gates"
    if is_css_in_disguise(code):
        return "not as given, but yes up to single-qubit Clifford gates and the choice of generators"
    return "no, not even up to single-qubit Clifford gates"


def code_facts(ds: DataSyndromeCode) -> Facts:
    weights = f4.weights(ds.checks)
    num_generators = len(ds.code.generators)
    num_own = num_generators + len(ds.code.dependent_rows)
    facts: Facts = {
        "n": ds.code.n,
        "k": ds.code.k,
        "d": ds.code.distance(),
        "d_DS": ds.distance(),
        "CSS": _css_in_words(ds.code),
        "generators": _weights_in_words(weights[:num_generators]),
    }
    if ds.code.dependent_rows:
        facts["dependent rows"] = _weights_in_words(weights[num_generators:num_own])
    facts["redundant checks"] = _weights_in_words(weights[num_own:])
    return facts


def convolutional_facts(code: ConvolutionalCode, effort: float) -> Facts:
    distance = code.free_distance(effort=effort)
    answers = {True: "yes", False: "no", None: "not known"}
    return {
        "rate": f"{code.rate}, in frames of {code.frame} qubits",
        "frame generators": "\n".join(line for line in str(code).splitlines() if line),
        "memory": code.memory,
        "check weights": _weights_in_words(code.weights),
        "free distance": distance,
        "degenerate": answers[distance.is_degenerate],
        "catastrophic": answers[code.is_catastrophic],
        "code trellis width": f"{code.width} bits",
    }


def ds_trellis_facts(description: Description) -> Facts:
    checks = CycleModel(description).joint_checks
    width = MinimalSpan(checks[:, column_order(checks)]).widths.max()
    return {"DS trellis width": f"{width} bits, for one cycle as in the paper"}


def _qubits_of_two_qubit_gates(instruction: stim.CircuitInstruction) -> list[list[int | None]]:
    gate = stim.gate_data(instruction.name)
    pairs = instruction.target_groups() if gate.is_two_qubit_gate and gate.is_unitary else []
    return [[target.qubit_value for target in pair if target.is_qubit_target] for pair in pairs]


def _two_qubit_layers(circuit: stim.Circuit) -> int:
    """Counts the layers of two-qubit gates. A gate waits for the last TICK, and for the earlier gates on its qubits."""
    layers = 0
    at_last_tick = 0
    last_layer_of: dict[int | None, int] = {}
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            layers += item.repeat_count * _two_qubit_layers(item.body_copy())
            at_last_tick = layers
        elif item.name == "TICK":
            at_last_tick = layers
        else:
            for qubits in _qubits_of_two_qubit_gates(item):
                layer = 1 + max([at_last_tick, *(last_layer_of.get(qubit, 0) for qubit in qubits)])
                last_layer_of.update(dict.fromkeys(qubits, layer))
                layers = max(layers, layer)
    return layers


def circuit_facts(circuit: stim.Circuit, cycles: int | None) -> Facts:
    layers = _two_qubit_layers(circuit)
    if not cycles:
        return {"qubits": circuit.num_qubits, "depth": f"{layers} two-qubit layers in all"}
    return {"qubits": circuit.num_qubits, "depth": f"{layers // cycles} two-qubit layers a cycle", "cycles": cycles}


def _exact_cost_in_words(build: Callable[[], Trellis], memory_factor: int) -> str:
    try:
        trellis = build()
    except TooWide as error:
        first_sentence = str(error).split(". ")[0]
        return f"refused. {first_sentence}."
    memory = _bytes_in_words(memory_factor * trellis.viterbi_bytes)
    return f"{trellis.num_states:,} state updates a shot, in about {memory}"


def _stages_in_words(pipelines: list[SearchPipeline]) -> str:
    """Says which decoders a shot can pass through, from the stages of all the different windows."""
    first = "a narrow beam search"
    last = "wider ones guided by belief propagation"
    graphs = [each.tables.matcher.graph for each in pipelines if each.tables.matcher]
    if not graphs:
        return f"{first}, then {last}. The model is not a graph, so PyMatching is not used."
    matching = "correlated PyMatching" if any(graph.is_correlated for graph in graphs) else "PyMatching"
    if all(each.thresholds.trusts_matching for each in pipelines if each.tables.matcher):
        return f"{first}, then {matching}. Its answer is final, since another is seldom nearly as likely."
    return f"{first}, then {matching}, then {last} where another answer may be nearly as likely."


def _search_facts(search: PrunedSearch) -> Facts:
    sliding = search.sliding
    shape = sliding.shape
    order = "in an order of its own" if sliding.is_reordered else "in the order of their numbers"
    windows = f"windows of {shape.length} detectors, one starting every {shape.stride}"
    if shape.length >= search.problem.num_detectors:
        windows = "one window"
    tables = sum(each.table_bytes for each in sliding.pipelines)
    workspace = max((each.workspace_bytes for each in sliding.pipelines), default=0)
    width = max((rung.beam.width for each in sliding.pipelines for rung in each.rungs), default=0)
    return {
        "trellis": "search, which keeps only the likeliest states and so is not exact",
        "search order": f"it takes the detectors {order}, in {windows}",
        "search stages": _stages_in_words(sliding.pipelines),
        "beam width": f"up to {width} states, on the hardest shots",
        "search cost": f"{search.usual_branchings:,.1f} steps a shot on average, where a step extends one state",
        "search bound": f"at most {sliding.most_branchings:,} steps a shot",
        "search memory": f"{_bytes_in_words(tables)} of tables, and at most {_bytes_in_words(workspace)} to work in",
    }


class ModelInspection:
    """The facts about an error model. With the circuit that it came from, faults are described by their gates."""

    def __init__(self, dem: stim.DetectorErrorModel, circuit: stim.Circuit | None = None) -> None:
        self._dem = dem
        self._circuit = circuit
        self._merging = Merging(problem_from_dem(dem))
        self._problem = self._merging.problem
        self._exact = ExactEngine(self._problem)
        self._form = MinimalSpan(self._exact.problem.checks)

    def facts(self, effort: float, shots: int, seconds: float) -> Iterator[Facts]:
        """Yields the facts in groups, since some take a while. `shots` and `seconds` limit the checks of the search."""
        yield self._size_facts()
        yield self._distance_facts()
        yield self._exact_facts()
        yield self._default_decoder_facts(effort, shots, seconds)

    def draw(self, title: str, path: pathlib.Path) -> None:
        draw_trellis(self._form, title, path)

    def _size_facts(self) -> Facts:
        problem = self._problem
        is_free = problem.priors == 0.5
        facts: Facts = {
            "detectors": problem.num_detectors,
            "observables": problem.num_observables,
            "mechanisms": problem.num_mechanisms,
            "faults a shot": f"{expected_faults(problem.select(np.flatnonzero(~is_free))):.3g}",
        }
        if is_free.any():
            facts["free mechanisms"] = f"{is_free.sum()} at p = 0.5, as from gauge detectors or other random results"
        return facts

    def _faults_in_words(self, faults: stim.DetectorErrorModel) -> list[str]:
        if self._circuit is None or not len(faults):
            return list(map(str, faults))
        explained = self._circuit.explain_detector_error_model_errors(
            dem_filter=faults, reduce_to_one_representative_error=True
        )
        return list(map(describe_fault, explained))

    def _distance_facts(self) -> Facts:
        problem = self._problem
        if (
            problem.num_mechanisms > _MOST_MECHANISMS_FOR_DISTANCE
            or problem.num_detectors > _MOST_DETECTORS_FOR_DISTANCE
        ):
            return {"circuit distance": "not searched, at this size; try fewer rounds, or `dstrellis estimate`"}
        bounds = distance_bounds(self._dem)
        facts: Facts = {"circuit distance": bounds}
        if note := advice(bounds):
            facts["  note"] = note
        for number, fault in enumerate(self._faults_in_words(bounds.faults), 1):
            facts[f"  fault {number}"] = fault
        return facts

    def _exact_facts(self) -> Facts:
        widths = self._form.widths
        profile = [part.max() for part in np.array_split(widths, min(len(widths), _PROFILE_POINTS))]
        return {
            "trellis width": f"{widths.max()} bits (the exact decoders' limit is {MAX_WIDTH})",
            "width profile": " ".join(map(str, profile)) + " bits, from the start of the trellis to its end",
            "trellis-viterbi": _exact_cost_in_words(lambda: self._exact.trellis, 1),
            "trellis-ml": _exact_cost_in_words(lambda: self._exact.class_trellis, 2),  # It may need double precision.
        }

    def _default_decoder_facts(self, effort: float, shots: int, seconds: float) -> Facts:
        method, engine = choose_method(self._problem, effort)
        if not isinstance(engine, PrunedSearch):
            return {"trellis": f"{method}, which is exact"}
        facts = _search_facts(engine)
        checks = check_search(self._dem, self._merging, engine, shots=shots, seconds=seconds, seed=1)
        facts["lost shots"] = checks.lost
        facts["lighter answers"] = checks.lighter_in_words()
        facts["advice"] = checks.lost.advice(effort)
        return facts
