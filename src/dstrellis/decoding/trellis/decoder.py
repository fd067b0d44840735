"""`TrellisDecoder`, the public face of this package. It checks its inputs, and hands them to one of the two engines."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from dstrellis.core.problem import Problem, checked_priors, problem_from_matrices
from dstrellis.decoding.trellis.bits import checked_packed, to_words, unpack
from dstrellis.decoding.trellis.cache import SyndromeCache
from dstrellis.decoding.trellis.choice import choose_method
from dstrellis.decoding.trellis.exact.engine import ExactEngine
from dstrellis.decoding.trellis.long.engine import PrunedSearch, SearchEngine
from dstrellis.decoding.trellis.long.folding import FoldedSearch
from dstrellis.decoding.trellis.long.loops import has_loop
from dstrellis.decoding.trellis.long.stream import TrellisStream
from dstrellis.decoding.trellis.merging import DecoderModel, Merging
from dstrellis.decoding.trellis.misfit.warner import MisfitWarner
from dstrellis.decoding.trellis.threads import in_threads, require_threads

METHODS = ("auto", "viterbi", "ml", "degenerate", "marginal", "search")
MAX_LIST_BYTES = 1 << 31
MIN_EFFORT = 0.25
MAX_EFFORT = 16
_MOST_UNROLLED = 100_000  # A model with fewer mechanisms compiles quickly, and may suit an exact method.

BinaryMatrix: TypeAlias = ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix


def require_settings(method: str, effort: float) -> None:
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. The methods are {', '.join(METHODS)}.")
    if not MIN_EFFORT <= effort <= MAX_EFFORT:
        raise ValueError(f"The effort must be from {MIN_EFFORT} to {MAX_EFFORT}, not {effort!r}.")


class TrellisDecoder:
    """Decodes a detector error model, or a check matrix, on its syndrome trellis.

    Make one with `from_detector_error_model` or `from_check_matrix`. A *mechanism* is one `error` instruction of the
    model, or one column of the matrix. An *error* is a set of mechanisms, and its *class* is the observables that it
    flips. A shot that no error explains raises ValueError.

    Attributes:
        method: The method in use. It is never "auto", but the method that "auto" chose.
        num_detectors: The number of detectors in a shot.
        num_observables: The number of observables in a prediction.
        num_mechanisms: The number of mechanisms in an error.

    Examples:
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
        self._model = DecoderModel(problem, merge=merge)
        self._effort = effort
        self.num_detectors = self._model.num_detectors
        self.num_observables = self._model.num_observables
        self.num_mechanisms = self._model.num_mechanisms
        self.method = self._resolve(method)
        self._predict = self._build_predictor()
        self._cache = SyndromeCache(self._predict, self.num_detectors, (self.num_observables + 7) // 8)
        is_folded = self.method == "search" and isinstance(self._search, FoldedSearch)
        self._misfit = MisfitWarner(problem if is_folded else self._merging.problem)
        # The priors of a check matrix are often only weights, which say nothing of how often its checks fire.
        self._misfit.is_watching = isinstance(problem, stim.DetectorErrorModel)

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, *, method: str = "auto", effort: float = 1
    ) -> "TrellisDecoder":
        """Makes a decoder for a stim model. Its errors need not be decomposed into edges.

        The methods:
            auto: An exact method if that is about as quick as the search. It is chosen from the model alone.
            viterbi: The observables of the most likely error.
            ml: The most likely class, summed over all errors.
            degenerate: Each trellis state keeps one class, and adds up the paths in it.
            marginal: Each observable's own most likely value.
            search: The pruned trellis, which estimates the most likely class at any width.

        The search starts from PyMatching's answer where the model is a graph. Under "auto" and "search", a long
        `repeat` block stays folded, and is unrolled only for errors, weights and priors by shot.

        Args:
            dem: The model. Mechanism i is the i-th `error` of `dem.flattened()`. Those with equal effects act as one.
            method: One of the methods above. All but "auto" and "search" refuse a trellis of more than 20 bits.
            effort: From 0.25 to 16. Under "auto" and "search", more effort takes longer and is more accurate.

        Returns:
            The decoder, with its tables built.

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> dstrellis.TrellisDecoder.from_detector_error_model(dem).method
            'ml'
        """
        if not isinstance(dem, stim.DetectorErrorModel):
            raise TypeError(f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}.")
        return cls(dem.copy(), method=method, effort=effort, merge=True)

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: BinaryMatrix,
        *,
        priors: ArrayLike,
        observables: BinaryMatrix | None = None,
        method: str = "auto",
        effort: float = 1,
    ) -> "TrellisDecoder":
        """Makes a decoder from binary matrices, dense or sparse, with a column for each mechanism.

        Args:
            check_matrix: A row for each detector.
            priors: The probability of each mechanism, or one number for all.
            observables: A row for each observable. Without it, `decode` returns the error itself.
            method: As for `from_detector_error_model`.
            effort: As for `from_detector_error_model`.

        Returns:
            The decoder, with its tables built.

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.decode([0, 1])
            array([0, 0, 1], dtype=uint8)
        """
        problem = problem_from_matrices(check_matrix, priors, observables)
        return cls(problem, method=method, effort=effort, merge=False)

    @property
    def is_exact(self) -> bool:
        """False for the pruned search, whose predictions, errors, weights and gaps are estimates."""
        return self.method != "search"

    def decode(self, syndrome: ArrayLike, *, priors: ArrayLike | None = None) -> NDArray[np.uint8]:
        """Predicts which observables flipped in one shot.

        Args:
            syndrome: The detection events, 0 or 1, of shape (num_detectors,).
            priors: Probabilities of shape (num_mechanisms,), which replace the model's own for this shot.

        Returns:
            The prediction, 0 or 1, of shape (num_observables,).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1]], priors=[0.2, 0.1])
            >>> decoder.decode([1])
            array([1, 0], dtype=uint8)
            >>> decoder.decode([1], priors=[0.01, 0.1])
            array([0, 1], dtype=uint8)
        """
        shots, shot_priors = self._as_batch(syndrome, priors)
        return self.decode_batch(shots, priors=shot_priors)[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: ArrayLike | None = None,
        threads: int = 1,
    ) -> NDArray[np.uint8]:
        """Predicts which observables flipped in each of many shots. This is far quicker than one at a time.

        It warns, once, if detectors fire far more or less often than a stim model predicts.

        Args:
            shots: The detection events, 0 or 1, of shape (shots, num_detectors).
            bit_packed_shots: The events are packed as stim packs them: uint8, (shots, ceil(num_detectors / 8)).
            bit_packed_predictions: Packs the predictions in the same way.
            priors: Probabilities of shape (shots, num_mechanisms), which replace the model's own for each shot.
            threads: How many threads share the shots. It does not change the answers.

        Returns:
            The predictions, 0 or 1, of shape (shots, num_observables) unless they are packed.

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> decoder = dstrellis.TrellisDecoder.from_detector_error_model(dem)
            >>> decoder.decode_batch([[0, 0], [1, 0], [1, 1]]).tolist()
            [[0], [1], [0]]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        if priors is None:
            self._misfit.watch(events)
        packed = self._predictions(events, column_priors, threads)
        return packed if bit_packed_predictions else unpack(packed, self.num_observables).view(np.uint8)

    def stream(self, shots: int | None = None) -> TrellisStream:
        """Starts decoding an experiment whose detection events are still arriving.

        A stream always uses the search, in sliding windows, so its memory does not grow with the experiment.

        Args:
            shots: The number of experiments that run side by side. By default there is one, with no axis for shots.

        Returns:
            A stream, which serves for one run of the experiment.

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> stream = dstrellis.TrellisDecoder.from_detector_error_model(dem).stream()
            >>> so_far = stream.push([1])
            >>> stream.finish([0])
            array([1], dtype=uint8)
        """
        if shots is not None and (not isinstance(shots, int | np.integer) or shots < 1):
            raise ValueError(f"The number of shots must be a whole number, 1 or more, not {shots!r}.")
        return TrellisStream(self._folded, shots)

    def decode_to_errors(self, syndrome: ArrayLike, *, priors: ArrayLike | None = None) -> NDArray[np.uint8]:
        """Finds the most likely error of one shot.

        Args:
            syndrome: The detection events, 0 or 1, of shape (num_detectors,).
            priors: As for `decode`.

        Returns:
            A 1 for each mechanism that occurred, of shape (num_mechanisms,).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.decode_to_errors([1, 1])
            array([0, 1, 0], dtype=uint8)
        """
        shots, shot_priors = self._as_batch(syndrome, priors)
        return self.decode_batch_to_errors(shots, priors=shot_priors)[0]

    def decode_batch_to_errors(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.uint8]:
        """Finds the most likely error of each shot.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            A 1 for each mechanism that occurred, of shape (shots, num_mechanisms).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.decode_batch_to_errors([[1, 0], [1, 1]]).tolist()
            [[1, 0, 0], [0, 1, 0]]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        occurred = self._best_columns(events, column_priors, threads)
        return self._merging.mechanism_errors(occurred, self._mechanism_priors(priors)).view(np.uint8)

    def path_weights(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.float64]:
        """Weighs the most likely error of each shot: the sum of ln((1 - p) / p) over its mechanisms.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            The weights, of shape (shots,). Mechanisms with p = 1 are left out of them. Mechanisms of a stim model that
            have equal effects count as one, with the probability that an odd number of them occur.

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.path_weights([[0, 0], [1, 0]]).round(2).tolist()
            [0.0, 2.2]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        occurred = self._best_columns(events, column_priors, threads)
        return self._weights(occurred, column_priors)

    def best_errors(
        self,
        shots: ArrayLike,
        count: int,
        *,
        bit_packed_shots: bool = False,
        priors: ArrayLike | None = None,
        threads: int = 1,
    ) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
        """Lists the most likely errors of each shot, best first. It needs the full trellis, whatever the method.

        Args:
            shots: The detection events, as for `decode_batch`.
            count: How many errors to list for each shot.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            The errors, of shape (shots, count, num_mechanisms), and their weights, of shape (shots, count). Where a
            shot has fewer than `count` errors, the rest are zero and have infinite weight.

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> errors, weights = decoder.best_errors([[1, 0]], 3)
            >>> errors[0].tolist()
            [[1, 0, 0], [0, 1, 1], [0, 0, 0]]
            >>> weights[0].round(1).tolist()
            [2.2, 4.4, inf]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"The number of errors must be a whole number, 1 or more, not {count!r}.")
        size = len(events) * int(count) * (self.num_mechanisms + 8)
        if size > MAX_LIST_BYTES:
            raise ValueError(f"The lists would take {size:,} bytes, and the limit is {MAX_LIST_BYTES:,}.")
        list_errors = functools.partial(self._exact.list_errors, size=count)
        paths, found = in_threads(threads, list_errors, events, column_priors)
        exists = np.arange(count) < found[:, None]
        # All the errors of a shot have the same priors, so those get an axis of length one.
        weights = self._weights(paths, None if column_priors is None else column_priors[:, None])
        errors = self._merging.mechanism_errors(paths, self._mechanism_priors(priors)[..., None, :])
        return (errors & exists[..., None]).view(np.uint8), np.where(exists, weights, np.inf)

    def class_probabilities(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.float64]:
        """Computes the exact probability that each prediction is right in every observable, on the full trellis.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            The probabilities, of shape (shots,).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.class_probabilities([[0, 0], [1, 0]]).round(3).tolist()
            [0.999, 0.9]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        predictions = self._predictions(events, column_priors, threads)
        return in_threads(threads, self._exact.class_probabilities, events, column_priors, predictions)

    def complementary_gaps(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        priors: ArrayLike | None = None,
        up_to: float = 12,
        threads: int = 1,
    ) -> NDArray[np.float64]:
        """Measures the confidence in each prediction: the natural log of the best class's odds over the next best.

        The method "ml" compares the classes' totals, and the other exact methods compare their most likely errors.
        Under "search" the gap is an estimate from a wider search. It is zero where that search prefers another class
        to the prediction, and at most 2 where the shot is not `settled`.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            up_to: The search reports any larger gap as this one. The other methods ignore it.
            threads: As for `decode_batch`.

        Returns:
            The gaps, of shape (shots,). An exact gap is infinite where only one class is possible.

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.complementary_gaps([[0, 0], [1, 0]]).round(1).tolist()
            [6.6, 2.2]
        """
        if not 0 < up_to < np.inf:
            raise ValueError(f"up_to must be a positive number, not {up_to!r}.")
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        if not self.is_exact:
            return in_threads(threads, functools.partial(self._search.gaps, up_to=up_to), events, column_priors)
        gaps = self._exact.class_gaps if self.method == "ml" else self._exact.weight_gaps
        return in_threads(threads, gaps, events, column_priors)

    def settled(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.bool_]:
        """Tells for each shot whether the search ended sure of its answer. The exact methods always do.

        A shot is not settled if the search reached its limit of work while its passes still disagreed or were unsure,
        or if it knows a lighter error in another class. Such shots hold many of its mistakes.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            True or False, of shape (shots,).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.settled([[1, 0]]).tolist()
            [True]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        if self.is_exact:
            self._predictions(events, column_priors, threads)  # It refuses an impossible shot.
            return np.ones(len(events), np.bool_)
        return in_threads(threads, self._search.settled, events, column_priors)

    def observable_marginals(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.float64]:
        """Computes the exact probability that each observable flipped, on the full trellis.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            The probabilities, of shape (shots, num_observables).

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> decoder = dstrellis.TrellisDecoder.from_detector_error_model(dem)
            >>> decoder.observable_marginals([[1, 0], [0, 1]]).round(3).tolist()
            [[0.9], [0.1]]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        return in_threads(threads, self._exact.observable_marginals, events, column_priors)

    def mechanism_posteriors(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: ArrayLike | None = None, threads: int = 1
    ) -> NDArray[np.float64]:
        """Computes the exact probability that each mechanism occurred, by BCJR on the full trellis.

        Args:
            shots: The detection events, as for `decode_batch`.
            bit_packed_shots: As for `decode_batch`.
            priors: As for `decode_batch`.
            threads: As for `decode_batch`.

        Returns:
            The probabilities, of shape (shots, num_mechanisms).

        Examples:
            >>> import dstrellis
            >>> decoder = dstrellis.TrellisDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
            >>> decoder.mechanism_posteriors([[1, 0]]).round(3).tolist()
            [[0.9, 0.1, 0.1]]
        """
        events, column_priors = self._inputs(shots, bit_packed_shots, priors)
        posteriors = in_threads(threads, self._exact.posteriors, events, column_priors)
        return self._merging.mechanism_posteriors(posteriors, self._mechanism_priors(priors))

    # The engines. Each is built on first use, unless `_resolve` has set it.

    @property
    def _merging(self) -> Merging:
        return self._model.merging

    @functools.cached_property
    def _exact(self) -> ExactEngine:
        return ExactEngine(self._merging.problem)

    @functools.cached_property
    def _search(self) -> SearchEngine:
        return PrunedSearch(self._merging.problem, self._effort)

    @functools.cached_property
    def _folded(self) -> FoldedSearch:
        return FoldedSearch(self._model, self._effort)

    def _resolve(self, method: str) -> str:
        """Decides which method runs, and keeps any engine that was built in deciding."""
        is_long = self.num_mechanisms > _MOST_UNROLLED and has_loop(self._model.source)
        if method in ("auto", "search") and is_long and self._folded.whole.repeats:
            self._search = self._folded
            _ = self._folded.whole.short_model.search  # Built now, so that any refusal comes before the shots.
            return "search"
        if method == "auto":
            method, engine = choose_method(self._merging.problem, self._effort)
            if isinstance(engine, ExactEngine):
                self._exact = engine
            else:
                self._search = engine
        return method

    def _build_predictor(self) -> Callable[..., np.ndarray]:
        """Builds the method's tables now, so that a refusal comes before any shots are taken."""
        if self.method == "search":
            return self._search.predict
        _ = self._exact.class_trellis if self.method == "ml" else self._exact.trellis
        return getattr(self._exact, self.method)

    def _warm_up(self) -> None:
        """Builds what the search would otherwise leave until a shot needs it. This is for timing."""
        if not self.is_exact:
            self._search.warm_up()

    # From the user's arrays to the engines', and back.

    def _as_batch(self, syndrome: ArrayLike, priors: ArrayLike | None) -> tuple[np.ndarray, np.ndarray | None]:
        if np.shape(syndrome) != (self.num_detectors,):
            raise ValueError(f"The syndrome has shape {np.shape(syndrome)}; expected ({self.num_detectors},).")
        return np.asarray(syndrome)[None], None if priors is None else np.asarray(priors)[None]

    def _inputs(
        self, shots: ArrayLike, bit_packed: bool, priors: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Checks a batch. Returns its events as words, and its priors, if it has any, for the merged columns."""
        packed = checked_packed(shots, self.num_detectors, bit_packed=bit_packed)
        events = to_words(packed, self.num_detectors)
        if priors is None:
            return events, None
        priors = checked_priors(priors)
        expected = (len(events), self.num_mechanisms)
        if priors.shape != expected:
            raise ValueError(f"The priors have shape {priors.shape}; expected {expected}: a row for each shot.")
        return events, self._merging.column_priors(priors)

    def _mechanism_priors(self, priors: ArrayLike | None) -> np.ndarray:
        return self._merging.priors if priors is None else np.asarray(priors, np.float64)

    def _predictions(self, events: np.ndarray, priors: np.ndarray | None, threads: int) -> np.ndarray:
        """The packed predictions. With priors of its own, a shot cannot use the cache."""
        require_threads(threads)
        if priors is None:
            return self._cache(events, threads)
        return in_threads(threads, self._predict, events, priors)

    def _best_columns(self, events: np.ndarray, priors: np.ndarray | None, threads: int) -> np.ndarray:
        engine = self._exact if self.is_exact else self._search
        return in_threads(threads, engine.best_errors, events, priors)

    def _weights(self, occurred: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        priors = self._merging.problem.priors if priors is None else priors
        # A certain column would weigh infinitely much. At one half it weighs nothing.
        uncertain = np.where((priors > 0) & (priors < 1), priors, 0.5)
        return np.einsum("...j,...j->...", occurred, np.log1p(-uncertain) - np.log(uncertain))
