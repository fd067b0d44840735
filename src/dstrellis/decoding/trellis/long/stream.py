"""Decoding while an experiment runs."""

from typing import Any

import numpy as np

from dstrellis.decoding.trellis.bits import checked_packed, pack, to_words, unpack
from dstrellis.decoding.trellis.long.courses import Course, Courses
from dstrellis.decoding.trellis.search.stages import Request


class TrellisStream:
    """Takes detection events in the detectors' order, in pieces of any size. `TrellisDecoder.stream` makes one.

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

    def __init__(self, courses: Courses, shots: int | None) -> None:
        """Use `TrellisDecoder.stream`."""
        self._courses = courses
        self._shots = shots
        self._shape = courses.pattern.shape
        self._course, self._held = courses.open_ended
        self._received = self._decided = self._step = 0
        self._finished = False
        # From the first undecided detector on. A correction can reach a little past a window.
        self._events = np.zeros((shots or 1, self.most_lag + 1 + 2 * self._shape.reach), np.bool_)
        self._flips = np.repeat(courses.own.unseen_flips[None], len(self._events), axis=0)
        self._correction = self._unpacked()
        self._course.stand_in.search.warm_up()

    @property
    def received(self) -> int:
        """The detectors pushed so far."""
        return self._received

    @property
    def decided(self) -> int:
        """The correction is final for the mechanisms whose first detector is among this many."""
        return self._decided

    @property
    def most_lag(self) -> int:
        """The most by which `decided` can be behind `received`."""
        return self._shape.length + self._held - 1

    def _unpacked(self) -> np.ndarray:
        bits = unpack(self._flips, self._course.stand_in.problem.num_observables).view(np.uint8)
        return bits[0] if self._shots is None else bits

    def _checked(self, events: Any) -> np.ndarray:
        if self._finished:
            raise ValueError("This stream has ended. Make a new one for the next experiment.")
        events = np.asarray(events)
        rows = () if self._shots is None else (self._shots,)
        if not events.ndim or events.shape[:-1] != rows:
            expected = f"({self._shots}, detectors)" if rows else "(detectors,). For several shots, use stream(shots=N)"
            raise ValueError(f"The detection events have shape {events.shape}; expected {expected}.")
        events = events.reshape(len(self._events), -1)
        if events.dtype != np.bool_:
            events = unpack(checked_packed(events, events.shape[1], bit_packed=False), events.shape[1])
        if not self._courses.is_open_ended and self._received + events.shape[1] > self._course.num_detectors:
            raise ValueError(f"The model has only {self._course.num_detectors:,} detectors, and no loop to go on with.")
        return events

    def _decide(self, course: Course) -> None:
        """One window."""
        stand_in = course.stand_in
        window = course[self._step]
        width = self._events.shape[1]
        given = np.zeros(width, np.bool_)
        given[: window.solver.count] = stand_in.given_events[window.begin : window.begin + window.solver.count]
        search = stand_in.search
        words = to_words(pack(self._events ^ given), width)
        self._finished = True  # in case of Ctrl-C or an impossible shot, which would leave the corrections half made
        search.sliding.decide(window, words, 0, None, Request(), search.problem.observables, self._flips)
        self._flips ^= stand_in.given_flips[window.begin]
        self._events[:, : -self._shape.stride] = (unpack(words.view(np.uint8), width) ^ given)[:, self._shape.stride :]
        self._events[:, -self._shape.stride :] = False
        self._step, self._decided = self._step + 1, min(self._decided + self._shape.stride, self._received)
        self._correction = self._unpacked()
        self._finished = False

    def _take(self, events: np.ndarray) -> None:
        while events.shape[1]:
            lag = self._received - self._decided
            count = min(events.shape[1], self.most_lag + 1 - lag)
            self._events[:, lag : lag + count] ^= events[:, :count]
            events = events[:, count:]
            self._received = self._received + count
            if lag + count > self.most_lag:
                self._decide(self._course)

    def push(self, events: Any) -> np.ndarray:
        """Takes the next detection events, 0 or 1, and returns the observables' correction so far, as uint8.

        The shapes are (detectors,) and (num_observables,), or with a row for each shot if `shots` was given.
        """
        self._take(self._checked(events))
        return self._correction.copy()

    def finish(self, events: Any = None) -> np.ndarray:
        """Takes the last events, if any are left, and returns the prediction.

        If the model has a `repeat` block, the experiment may have any whole number of cycles, however many of them
        make a turn. A number other than the model's own can cost a fraction of a second here, once for each
        decoder.
        """
        events = self._checked(
            self._events[0 if self._shots is None else slice(None), :0] if events is None else events
        )
        course = self._courses.ending_at(self._received + events.shape[1])
        self._take(events)
        self._flips ^= self._courses.own.unseen_flips ^ course.unseen_flips
        while self._step < len(course):
            self._decide(course)
        self._decided = self._received
        self._finished = True
        return self._unpacked()
