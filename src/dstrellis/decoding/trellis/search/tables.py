"""One window's mechanisms, in the form that each stage needs. A form is built when a shot first needs it."""

import functools

import numpy as np

from dstrellis.core.jit.hashing import is_rival
from dstrellis.core.matrices import detector_keys
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph
from dstrellis.decoding.trellis.proposers.matching import Matcher
from dstrellis.decoding.trellis.search.frontier.factoring import factored_model, mechanism_table, whole_model
from dstrellis.decoding.trellis.search.frontier.kernels.model import FactoredModel, MechanismTable
from dstrellis.decoding.trellis.search.frontier.kernels.rung import RungPlan
from dstrellis.decoding.trellis.search.plans import overshoot, typical_cost
from dstrellis.decoding.trellis.search.quick.kernels.building import build_graph
from dstrellis.decoding.trellis.search.quick.kernels.graph import QuickGraph


def bytes_in(arrays: object) -> int:
    """Adds up the arrays in a tuple, at any depth."""
    if isinstance(arrays, tuple):
        return sum(map(bytes_in, arrays))
    return arrays.nbytes if isinstance(arrays, np.ndarray) else 0


class WindowTables:
    def __init__(self, columns: Columns, num_detectors: int) -> None:
        self.columns = columns
        self.num_detectors = num_detectors
        self.has_only_edges = bool(np.diff(columns.starts).max(initial=0) <= 2)
        # An error has a bit for each mechanism, and then one for each detector's escape.
        self.error_words = (len(columns.costs) + num_detectors) // 64 + 1

    @functools.cached_property
    def quick_graph(self) -> QuickGraph:
        return build_graph(self.columns, self.num_detectors, overshoot(typical_cost(self.columns.costs)))

    @functools.cached_property
    def matcher(self) -> Matcher | None:
        """None if the model is not a graph."""
        graph = MatchingGraph.find(self.columns, self.num_detectors)
        return Matcher(graph) if graph else None

    @functools.cached_property
    def mechanisms(self) -> MechanismTable:
        return mechanism_table(self.columns, self.num_detectors)

    @functools.cached_property
    def whole(self) -> FactoredModel:
        return whole_model(self.mechanisms)

    @functools.cached_property
    def factored(self) -> FactoredModel:
        return factored_model(self.columns, self.mechanisms)

    def model_for(self, rung: RungPlan) -> FactoredModel:
        return self.factored if rung.is_factored else self.whole

    @functools.cached_property
    def has_short_cycles(self) -> bool:
        """Whether two mechanisms share two detectors. Belief propagation then counts the same evidence many times."""
        checks = self.columns.checks(self.num_detectors).astype(np.int32)
        shared = (checks @ checks.T).tocoo()
        return bool((shared.data[shared.row != shared.col] > 1).any())

    @functools.cached_property
    def twin_gap(self) -> float:
        """The least cost of two mechanisms that flip the same detectors, and together change the class.

        No event leads a sweep to such a pair. Yet it makes a rival of any error, so no gap can be larger.
        """
        columns = self.columns
        keys = detector_keys(columns.checks(self.num_detectors))
        order = np.lexsort((columns.costs, keys))
        firsts = order[:-1]
        seconds = order[1:]
        changes_class = is_rival.py_func(columns.labels[firsts] ^ columns.labels[seconds])  # type: ignore[attr-defined]
        are_twins = (keys[firsts] == keys[seconds]) & changes_class
        return float((columns.costs[firsts] + columns.costs[seconds])[are_twins].min(initial=np.inf))

    def no_errors(self, num_shots: int) -> np.ndarray:
        return np.zeros((num_shots, self.error_words), np.uint64)
