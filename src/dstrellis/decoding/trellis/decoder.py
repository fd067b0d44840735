"""The public decoder class."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import stim

from dstrellis.core.problem import Problem, checked_priors, problem_from_matrices
from dstrellis.decoding.trellis.bits import checked_packed, to_words, unpack
from dstrellis.decoding.trellis.cache import SyndromeCache
from dstrellis.decoding.trellis.choice import choose_method
from dstrellis.decoding.trellis.exact.engine import Exact
from dstrellis.decoding.trellis.long.courses import Courses
from dstrellis.decoding.trellis.long.engine import Queries, Search
from dstrellis.decoding.trellis.long.loops import has_loop
from dstrellis.decoding.trellis.long.stream import TrellisStream
from dstrellis.decoding.trellis.merging import Merging, Model
from dstrellis.decoding.trellis.threads import in_threads, require_threads

METHODS = ("auto", "viterbi", "ml", "degenerate", "marginal", "search")
MAX_LIST_BYTES = 1 << 31
MIN_EFFORT = 0.25
MAX_EFFORT = 16
_MOST_UNROLLED = 100_000  # mechanisms. A model with fewer compiles quickly, and may suit an exact method.


def require_settings(method: str, effort: float) -> None:
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. The methods are {', '.join(METHODS)}.")
    if not MIN_EFFORT <= effort <= MAX_EFFORT:
        raise ValueError(f"The effort must be from {MIN_EFFORT} to {MAX_EFFORT}, not {effort!r}.")


class TrellisDecoder:
    """Decodes a detector error model, or a check matrix, on its syndrome trellis.

    Methods that take `shots` want an array of 0 and 1 of shape (shots, num_detectors), or, with
    `bit_packed_shots`, stim's uint8 array of shape (shots, ceil(num_detectors / 8)). Their `priors`,
    of shape (shots, num_mechanisms), replace the model's own for each shot. Their `threads` share the
    shots, and do not change the answers.

    >>> import dstrellis, stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
    >>> decoder = dstrellis.TrellisDecoder.from_detector_error_model(dem)
    >>> decoder.decode([1, 0])
    array([1], dtype=uint8)
    >>> decoder.decode_to_errors([1, 1])
    array([0, 1, 0], dtype=uint8)
    """

    def __init__(self, problem: Problem | stim.DetectorErrorModel, *, method: str, effort: float, merge: bool) -> None:
        """Use one of the `from_*` constructors."""
        require_settings(method, effort)
        self._model = Model(problem, merge=merge)
        self._effort = effort
        self.method = method
        self.num_detectors, self.num_observables = self._model.num_detectors, self._model.num_observables
        self.num_mechanisms = self._model.num_mechanisms
        is_long = self.num_mechanisms > _MOST_UNROLLED and method in ("auto", "search")
        if is_long and has_loop(problem) and self._courses.own.repeats:
            self.method, self._search = "search", self._courses
            _ = self._courses.own.stand_in.search
        elif method == "auto":
            self.method, engine = choose_method(self._merging.problem, effort)
            setattr(self, "_exact" if isinstance(engine, Exact) else "_search", engine)
        # Everything is built now, so that a refusal comes before any shots are taken.
        self._predict: Callable[..., np.ndarray]
        if self.method == "search":
            self._predict = self._search.predict
        else:
            self._predict = getattr(self._exact, self.method)
            _ = self._exact.class_trellis if self.method == "ml" else self._exact.trellis
        self._cache = SyndromeCache(self._predict, self.num_detectors, (self.num_observables + 7) // 8)

    @property
    def is_exact(self) -> bool:
        """False for the pruned search, whose predictions, errors, weights and gaps are estimates."""
        return self.method != "search"

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, *, method: str = "auto", effort: float = 1
    ) -> "TrellisDecoder":
        """Mechanism i is the i-th `error` of `dem.flattened()`. Those with equal effects act as one.

        The methods:
            auto: chosen from the model alone. The attribute `method` says which.
            viterbi: the observables of the most likely error.
            ml: the most likely class of observables, summed over all errors.
            degenerate: each trellis state keeps one class, and adds up the paths in it.
            marginal: each observable's own most likely value.
            search: the pruned trellis, for any width. It estimates the most likely class, and
                starts from PyMatching's answer where the model is a graph.

        `effort`, from 0.25 to 16, trades time for accuracy under "auto" and "search". Under those, a long
        `repeat` block stays folded, and is unrolled only for errors, weights and priors by shot.
        """
        if not isinstance(dem, stim.DetectorErrorModel):
            raise TypeError(f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}.")
        return cls(dem.copy(), method=method, effort=effort, merge=True)

    @classmethod
    def from_check_matrix(
        cls, check_matrix: Any, *, priors: Any, observables: Any = None, method: str = "auto", effort: float = 1
    ) -> "TrellisDecoder":
        """From binary matrices, dense or sparse, with a column a mechanism, and one prior or one a column.

        Without `observables`, `decode` returns the error itself.
        """
        return cls(problem_from_matrices(check_matrix, priors, observables), method=method, effort=effort, merge=False)

    @property
    def _merging(self) -> Merging:
        return self._model.merging

    @functools.cached_property
    def _courses(self) -> Courses:
        return Courses(self._model, self._effort)

    @functools.cached_property
    def _exact(self) -> Exact:
        return Exact(self._merging.problem)

    @functools.cached_property
    def _search(self) -> Queries:
        return Search(self._merging.problem, self._effort)

    def _warm_up(self) -> None:
        if not self.is_exact:
            self._search.warm_up()

    def _inputs(self, shots: Any, bit_packed: bool, priors: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """The kernels' words, and the priors of the merged columns."""
        events = to_words(checked_packed(shots, self.num_detectors, bit_packed=bit_packed), self.num_detectors)
        if priors is None:
            return events, None
        priors = checked_priors(priors)
        expected = (len(events), self.num_mechanisms)
        if priors.shape != expected:
            raise ValueError(f"The priors have shape {priors.shape}; expected {expected}: a row for each shot.")
        return events, self._merging.column_priors(priors)

    def _mechanism_priors(self, priors: Any) -> np.ndarray:
        return self._merging.priors if priors is None else np.asarray(priors, np.float64)

    def _as_batch(self, syndrome: Any, priors: Any) -> dict[str, Any]:
        if np.shape(syndrome) != (self.num_detectors,):
            raise ValueError(f"The syndrome has shape {np.shape(syndrome)}; expected ({self.num_detectors},).")
        return {"shots": [syndrome], "priors": None if priors is None else [priors]}

    def _predictions(self, events: np.ndarray, priors: np.ndarray | None, threads: int) -> np.ndarray:
        require_threads(threads)
        return self._cache(events, threads) if priors is None else in_threads(threads, self._predict, events, priors)

    def decode(self, syndrome: Any, *, priors: Any = None) -> np.ndarray:
        """The predicted observables of one shot: uint8, shape (num_observables,)."""
        return self.decode_batch(**self._as_batch(syndrome, priors))[0]

    def decode_batch(
        self,
        shots: Any,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: Any = None,
        threads: int = 1,
    ) -> np.ndarray:
        """The predicted observables: uint8, shape (shots, num_observables), or packed like stim's."""
        packed = self._predictions(*self._inputs(shots, bit_packed_shots, priors), threads)
        return packed if bit_packed_predictions else unpack(packed, self.num_observables).view(np.uint8)

    def stream(self, shots: int | None = None) -> TrellisStream:
        """A decoder for one experiment, or for so many side by side, that takes the events as they arrive.

        It is always the search, in windows, and its memory does not grow with the experiment.
        """
        if shots is not None and (not isinstance(shots, int | np.integer) or shots < 1):
            raise ValueError(f"The number of shots must be a whole number, 1 or more, not {shots!r}.")
        return TrellisStream(self._courses, shots)

    def _best_columns(self, events: np.ndarray, priors: np.ndarray | None, threads: int) -> np.ndarray:
        return in_threads(threads, (self._exact if self.is_exact else self._search).best_errors, events, priors)

    def decode_to_errors(self, syndrome: Any, *, priors: Any = None) -> np.ndarray:
        """The most likely error of one shot: uint8, shape (num_mechanisms,)."""
        return self.decode_batch_to_errors(**self._as_batch(syndrome, priors))[0]

    def decode_batch_to_errors(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """The most likely error: uint8, shape (shots, num_mechanisms)."""
        occurred = self._best_columns(*self._inputs(shots, bit_packed_shots, priors), threads)
        return self._merging.mechanism_errors(occurred, self._mechanism_priors(priors)).view(np.uint8)

    def _weights(self, occurred: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        priors = self._merging.problem.priors if priors is None else priors
        uncertain = np.where((priors > 0) & (priors < 1), priors, 0.5)
        return np.einsum("...j,...j->...", occurred, np.log1p(-uncertain) - np.log(uncertain))

    def path_weights(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """The sum of ln((1 - p) / p) over the most likely error, leaving out p = 1: float64, shape (shots,)."""
        events, columns = self._inputs(shots, bit_packed_shots, priors)
        return self._weights(self._best_columns(events, columns, threads), columns)

    def best_errors(
        self, shots: Any, count: int, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The most likely errors, best first: uint8 (shots, count, num_mechanisms), and their weights.

        Where a shot has fewer than `count` errors, the rest are zero and have infinite weight.
        """
        events, columns = self._inputs(shots, bit_packed_shots, priors)
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"The number of errors must be a whole number, 1 or more, not {count!r}.")
        if (size := len(events) * int(count) * (self.num_mechanisms + 8)) > MAX_LIST_BYTES:
            raise ValueError(f"The lists would take {size:,} bytes, and the limit is {MAX_LIST_BYTES:,}.")
        paths, found = in_threads(threads, functools.partial(self._exact.list_errors, size=count), events, columns)
        exists = np.arange(count) < found[:, None]
        weights = self._weights(paths, None if columns is None else columns[:, None])
        errors = self._merging.mechanism_errors(paths, self._mechanism_priors(priors)[..., None, :])
        return (errors & exists[..., None]).view(np.uint8), np.where(exists, weights, np.inf)

    def class_probabilities(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """The exact probability that the prediction is right in every observable: float64, shape (shots,)."""
        inputs = self._inputs(shots, bit_packed_shots, priors)
        return in_threads(threads, self._exact.class_probabilities, *inputs, self._predictions(*inputs, threads))

    def complementary_gaps(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, up_to: float = 12, threads: int = 1
    ) -> np.ndarray:
        """The natural log of the best class's odds over the next: float64, shape (shots,).

        Under method "ml" it compares the classes' totals, and otherwise their most likely errors.
        It is infinite where only one class is possible. Under "search" it is an estimate from a wider search,
        which saturates at `up_to`; the other methods ignore that. It is zero where that search prefers another
        class to the prediction, and at most 2 where the shot is not settled.
        """
        if not 0 < up_to < np.inf:
            raise ValueError(f"up_to must be a positive number, not {up_to!r}.")
        events, columns = self._inputs(shots, bit_packed_shots, priors)
        if not self.is_exact:
            return in_threads(threads, functools.partial(self._search.gaps, up_to=up_to), events, columns)
        gaps = self._exact.class_gaps if self.method == "ml" else self._exact.weight_gaps
        return in_threads(threads, gaps, events, columns)

    def settled(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """Whether the search ended with no doubt left: bool, shape (shots,). The exact methods always do.

        It is False where the search ran out of sweeps or of work while they still disagreed or were in doubt,
        and where it knows a lighter error in another class. Such shots hold many of its mistakes.
        """
        events, columns = self._inputs(shots, bit_packed_shots, priors)
        if self.is_exact:
            return np.ones(len(events), np.bool_)
        return in_threads(threads, self._search.settled, events, columns)

    def observable_marginals(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """The exact probability that each observable flipped: float64, shape (shots, num_observables)."""
        return in_threads(threads, self._exact.observable_marginals, *self._inputs(shots, bit_packed_shots, priors))

    def mechanism_posteriors(
        self, shots: Any, *, bit_packed_shots: bool = False, priors: Any = None, threads: int = 1
    ) -> np.ndarray:
        """The exact probability that each mechanism occurred (BCJR): float64, shape (shots, num_mechanisms)."""
        posteriors = in_threads(threads, self._exact.posteriors, *self._inputs(shots, bit_packed_shots, priors))
        return self._merging.mechanism_posteriors(posteriors, self._mechanism_priors(priors))
