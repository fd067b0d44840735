"""Decodes while an experiment runs. Each window of `folding.py` is decided as soon as its events have arrived."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dstrellis.decoding.trellis.bits import checked_packed, pack, to_words, unpack
from dstrellis.decoding.trellis.long.engine import PREDICTION_ONLY
from dstrellis.decoding.trellis.long.folding import FoldedExperiment, FoldedSearch


class TrellisStream:
    """Takes detection events in the detectors' order, in pieces of any size. `TrellisDecoder.stream` makes one.

    Examples:
        >>> import dstrellis, stim
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=5, rounds=1000, before_round_data_depolarization=0.01
        ... )
        >>> decoder = dstrellis.TrellisDecoder.from_detector_error_model(circuit.detector_error_model())
        >>> (events,), (flips,) = circuit.compile_detector_sampler(seed=1).sample(1, separate_observables=True)
        >>> stream = decoder.stream()
        >>> for cycle in events[:-4].reshape(1000, 4):
        ...     so_far = stream.push(cycle)
        >>> stream.received - stream.decided <= stream.most_lag
        True
        >>> bool((stream.finish(events[-4:]) == flips).all())
        True
    """

    def __init__(self, courses: FoldedSearch, shots: int | None) -> None:
        """Use `TrellisDecoder.stream`."""
        self._folded = courses  # The argument's name is part of the released signature.
        self._shots = shots
        self._shape = self._folded.plan.shape
        self._experiment, self._held_back = self._folded.open_ended
        self._received = 0
        self._decided = 0
        self._next_window = 0
        self._finished = False
        # The events from the first undecided detector on. A correction can reach a little past a window.
        self._unexplained = np.zeros((shots or 1, self.most_lag + 1 + 2 * self._shape.reach), np.bool_)
        self._flips = np.repeat(self._folded.whole.unseen_flips[None], shots or 1, axis=0)
        self._correction = self._unpacked_flips()
        self._experiment.short_model.search.warm_up()

    @property
    def received(self) -> int:
        """The number of detectors pushed so far."""
        return self._received

    @property
    def decided(self) -> int:
        """The correction is final for the mechanisms whose first detector is among this many."""
        return self._decided

    @property
    def most_lag(self) -> int:
        """The most by which `decided` can be behind `received`."""
        return self._shape.length + self._held_back - 1

    def push(self, events: ArrayLike) -> NDArray[np.uint8]:
        """Takes the next detection events, and decides every window that they complete.

        Args:
            events: 0 or 1 for each of the next detectors. If the stream has `shots`, there is a row for each.

        Returns:
            The observables that the decided mechanisms flip, of shape (num_observables,) or (shots, num_observables).

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> stream = dstrellis.TrellisDecoder.from_detector_error_model(dem).stream()
            >>> stream.push([1])
            array([0], dtype=uint8)
            >>> stream.received, stream.decided
            (1, 0)
        """
        self._take(self._checked(events))
        return self._correction.copy()

    def finish(self, events: ArrayLike | None = None) -> NDArray[np.uint8]:
        """Ends the experiment, and decides all that is left.

        If the model has a `repeat` block, the experiment may have any whole number of cycles, however many of them
        make a turn of that block. A number other than the model's own can cost a fraction of a second here, once for
        each decoder.

        Args:
            events: The last detection events, as for `push`, if any are left.

        Returns:
            The prediction, of shape (num_observables,) or (shots, num_observables).

        Examples:
            >>> import dstrellis, stim
            >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
            >>> stream = dstrellis.TrellisDecoder.from_detector_error_model(dem).stream(shots=2)
            >>> stream.finish([[1, 0], [0, 1]]).tolist()
            [[1], [0]]
        """
        if events is None:
            events = np.zeros((*self._shot_axis, 0), np.bool_)
        events = self._checked(events)
        experiment = self._folded.ending_at(self._received + events.shape[1])
        self._take(events)
        # What no detector sees depends on the length, which is known only now.
        self._flips ^= self._folded.whole.unseen_flips ^ experiment.unseen_flips
        while self._next_window < len(experiment):
            self._decide_window(experiment)
        self._decided = self._received
        self._finished = True
        return self._unpacked_flips()

    @property
    def _shot_axis(self) -> tuple[int, ...]:
        return () if self._shots is None else (self._shots,)

    def _unpacked_flips(self) -> np.ndarray:
        bits = unpack(self._flips, self._experiment.short_model.problem.num_observables).view(np.uint8)
        return bits[0] if self._shots is None else bits

    def _checked(self, events: ArrayLike) -> np.ndarray:
        """Validates a user's events, and returns them as bools with a row for each shot."""
        if self._finished:
            raise ValueError("This stream has ended. Make a new one for the next experiment.")
        events = np.asarray(events)
        if not events.ndim or events.shape[:-1] != self._shot_axis:
            expected = "(detectors,). For several shots, use stream(shots=N)"
            if self._shots is not None:
                expected = f"({self._shots}, detectors)"
            raise ValueError(f"The detection events have shape {events.shape}; expected {expected}.")
        events = events.reshape(len(self._unexplained), -1)
        count = events.shape[1]
        if events.dtype != np.bool_:
            events = unpack(checked_packed(events, count, bit_packed=False), count)
        most = self._experiment.num_detectors
        if not self._folded.is_open_ended and self._received + count > most:
            raise ValueError(f"The model has only {most:,} detectors, and no loop to go on with.")
        return events

    def _take(self, events: np.ndarray) -> None:
        """Adds events to the buffer, and decides a window each time that it is full."""
        while events.shape[1]:
            lag = self._received - self._decided
            count = min(events.shape[1], self.most_lag + 1 - lag)
            self._unexplained[:, lag : lag + count] ^= events[:, :count]
            events = events[:, count:]
            self._received += count
            if lag + count > self.most_lag:
                self._decide_window(self._experiment)

    def _decide_window(self, experiment: FoldedExperiment) -> None:
        """Decodes the window at the front of the buffer, and moves the buffer on by one stride."""
        short_model = experiment.short_model
        search = short_model.search
        window = experiment[self._next_window]
        width = self._unexplained.shape[1]
        given = np.zeros(width, np.bool_)
        given[: window.solver.count] = short_model.given_events[window.begin : window.begin + window.solver.count]
        words = to_words(pack(self._unexplained ^ given), width)

        # Ctrl-C or an impossible shot would leave the corrections half made, so the stream must then stay ended.
        self._finished = True
        search.sliding.decide(window, words, 0, None, PREDICTION_ONLY, search.problem.observables, self._flips)
        self._flips ^= short_model.given_flips[window.begin]
        stride = self._shape.stride
        remaining = unpack(words.view(np.uint8), width) ^ given
        self._unexplained[:, :-stride] = remaining[:, stride:]
        self._unexplained[:, -stride:] = False
        self._next_window += 1
        self._decided = min(self._decided + stride, self._received)
        self._correction = self._unpacked_flips()
        self._finished = False
