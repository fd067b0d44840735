"""Reads and writes stim's result formats as streams, so that a file of any size takes little memory.

stim itself reads and writes only whole files. So this module finds where shots end, and passes them to stim a batch at
a time, through a scratch file. It also says what is wrong with a file that does not fit the model.
"""

import codecs
import pathlib
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import stim

from dstrellis.core.files import sniff_encoding

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_TEXT_FORMATS = ("01", "hits", "dets")
MAX_SHOT_BITS = 1 << 26  # stim's reader crashes the process if it cannot allocate a shot.

_READ_BYTES = 1 << 18
# A shot of more bits than this is long. Such shots are read 64 at a time if they fit, to fill the decoder's SIMD lanes.
_LONG_SHOT_BITS = 4096
_MOST_READ_BYTES = 1 << 25
# A batch is bounded in bits and in shots. It is a multiple of 64 shots, which is one record of the format ptb64.
_MOST_BATCH_BITS = 1 << 25
_MOST_BATCH_SHOTS = 1 << 16
_MOST_CHARACTERS_PER_BIT = 16  # No text format needs more, so a longer line is from some other kind of file.

_STIM_ERRORS = ValueError, RuntimeError, IndexError
_NumberedLines = list[tuple[int, str]]


class ShotReader:
    """Yields bit-packed batches of detection events. Observables in the input are read and dropped.

    `source` is a buffered binary file. What a pipe has ready is passed on without waiting for more.

    Attributes:
        shots: The number of shots before the batch in hand.
    """

    _title = "The input"

    def __init__(self, source: Any, format: str, detectors: int, observables: int, scratch: pathlib.Path) -> None:
        self._source = source
        self._format = format
        self._scratch = scratch
        self._detectors = detectors
        self._observables = observables
        self._bits = detectors + observables
        if self._bits > MAX_SHOT_BITS:
            raise ValueError(
                f"One shot has {self._bits:,} bits, and the limit is {MAX_SHOT_BITS:,}. Use a stream, in Python."
            )
        if format in ("b8", "ptb64") and not self._bits:
            raise ValueError(f"The model has no detectors, so a {format} file cannot say how many shots it has.")
        self.shots = 0
        batch_shots = min(_MOST_BATCH_SHOTS, _MOST_BATCH_BITS // max(self._bits, 1))
        self._batch_shots = max(64, batch_shots // 64 * 64)
        self._read_bytes = _READ_BYTES
        if self._bits > _LONG_SHOT_BITS:
            self._read_bytes = min(max(_READ_BYTES, 8 * self._bits), _MOST_READ_BYTES)

    def __iter__(self) -> Iterator[np.ndarray]:
        for batch in self._batches():
            events = batch[:, : (self._detectors + 7) // 8].copy()
            if self._detectors % 8:  # The last byte may also hold observables.
                events[:, -1] &= (1 << (self._detectors % 8)) - 1
            yield events

    def _batches(self) -> Iterator[np.ndarray]:
        batches = self._text_batches() if self._format in _TEXT_FORMATS else self._binary_batches()
        for batch in batches:
            yield batch
            self.shots += len(batch)

    def _parse(self, data: bytes) -> np.ndarray:
        """Has stim read some whole shots."""
        self._scratch.write_bytes(data)
        return stim.read_shot_data_file(
            path=self._scratch,
            format=self._format,
            num_detectors=self._detectors,
            num_observables=self._observables,
            bit_packed=True,  # type: ignore[call-overload]
        )

    def _mismatch(self, what: str) -> ValueError:
        """Makes an error that says what is wrong, and what the model and the format call for."""
        dets_line = f"'shot D0', with detectors under {self._detectors}" if self._detectors else "'shot L0'"
        expected = {
            "01": f"lines of {self._bits} characters, each 0 or 1",
            "b8": f"{(self._bits + 7) // 8} bytes a shot",
            "r8": f"runs that add up to {self._bits} bits a shot",
            "ptb64": f"{8 * self._bits} bytes for every 64 shots",
            "hits": f"lines of comma-separated numbers under {self._bits}",
            "dets": f"lines such as {dets_line}",
        }[self._format]
        counts = {"detectors": self._detectors, "observables": self._observables}
        sizes = " and ".join(f"{count} {name}" for name, count in counts.items() if count) or "no detectors"
        return ValueError(f"{self._title} {what}. Expected format {self._format} for {sizes}: {expected}.")

    # The binary formats. Each `_ends` method finds where the whole records in some data end, for at most one batch.

    def _binary_batches(self) -> Iterator[np.ndarray]:
        find_ends = {"b8": self._b8_ends, "r8": self._r8_ends, "ptb64": self._ptb64_ends}[self._format]
        data = b""
        while more := self._source.read1(self._read_bytes):
            data += more
            while len(ends := find_ends(data)):
                yield self._parse(data[: ends[-1]])
                data = data[ends[-1] :]
        if data:
            raise self._mismatch(f"is cut short: it has {len(data)} bytes after {self.shots} whole shots")

    def _ptb64_ends(self, data: bytes) -> np.ndarray:
        size = 8 * self._bits
        return np.arange(size, len(data) + 1, size)[: self._batch_shots // 64]

    def _b8_ends(self, data: bytes) -> np.ndarray:
        size = (self._bits + 7) // 8
        ends = np.arange(size, len(data) + 1, size)[: self._batch_shots]
        if self._bits % 8:
            has_stray_bits = (np.frombuffer(data, np.uint8)[ends - 1] >> (self._bits % 8)) > 0
            if has_stray_bits.any():
                raise self._mismatch(f"sets bits past the last one in shot {self.shots + int(has_stray_bits.argmax())}")
        return ends

    def _r8_ends(self, data: bytes) -> np.ndarray:
        """Each byte is a run of zeros, and then a one unless the run is 255. A shot ends with a one past its end."""
        runs = np.frombuffer(data, np.uint8).astype(np.int64)
        ends_in_one = runs < 255
        bits_so_far = np.cumsum(runs + ends_in_one)
        shot_length = self._bits + 1
        last_runs = np.flatnonzero((bits_so_far % shot_length == 0) & ends_in_one)[: self._batch_shots]
        overran = bits_so_far[last_runs] != shot_length * np.arange(1, len(last_runs) + 1)
        if overran.any():
            raise self._mismatch(f"has a run past the end of shot {self.shots + int(overran.argmax())}")
        if not len(last_runs) and bits_so_far.max(initial=0) > shot_length:
            raise self._mismatch(f"has a run past the end of shot {self.shots}")
        return last_runs + 1

    # The text formats, in any common encoding and with any line ends.

    def _line_batches(self) -> Iterator[list[str]]:
        data = self._source.read(4)  # Enough to tell the encoding.
        decoder = codecs.getincrementaldecoder(sniff_encoding(data))(errors="replace")
        text = ""  # What is left after the last whole line.
        while data or text:
            at_end = not data
            text = (text + decoder.decode(data, final=at_end)).lstrip("\ufeff")
            # A carriage return may be half of a line end, so it waits for the next read.
            held = "\r" if text.endswith("\r") and not at_end else ""
            *lines, text = re.split("\r*\n|\r", text.removesuffix(held))
            if at_end:
                if text.strip():
                    # A 01 line shows by its length that it is whole. The sparse formats need the line end.
                    if self._format != "01":
                        raise self._mismatch("is cut short: its last line has no end")
                    lines.append(text)
                text = ""
            if len(text) > _MOST_CHARACTERS_PER_BIT * self._bits + _READ_BYTES:
                raise self._mismatch(f"has a line far too long for shot {self.shots + len(lines)}")
            text += held
            for first in range(0, len(lines), self._batch_shots):
                yield lines[first : first + self._batch_shots]
            data = self._source.read1(self._read_bytes)

    def _tidied(self, line: str) -> str:
        """Puts a line into the strict form that stim reads."""
        if self._format == "dets":
            return " ".join(line.upper().split()).replace("SHOT", "shot")
        return line.strip()

    def _parse_lines(self, lines: _NumberedLines) -> np.ndarray:
        return self._parse("".join(f"{line}\n" for _, line in lines).encode())

    def _text_batches(self) -> Iterator[np.ndarray]:
        blank_is_shot = self._format == "hits" or (self._format == "01" and not self._bits)
        next_number = 1
        for lines in self._line_batches():
            numbered = enumerate(map(self._tidied, lines), next_number)
            kept = [(number, line) for number, line in numbered if line or blank_is_shot]
            next_number += len(lines)
            try:
                batch = self._parse_lines(kept)
            except _STIM_ERRORS:
                raise self._mismatch(self._describe_first_bad(kept)) from None
            yield batch

    def _describe_first_bad(self, lines: _NumberedLines) -> str:
        """Finds the first line that stim refuses, by bisection, since stim does not say which it is."""
        while len(lines) > 1:
            half = len(lines) // 2
            try:
                self._parse_lines(lines[:half])
                lines = lines[half:]
            except _STIM_ERRORS:
                lines = lines[:half]
        number, line = lines[0]
        return f"does not fit at line {number}, which has {len(line)} characters and starts {line[:30]!r}"


class FlipReader(ShotReader):
    """Reads a file of the observables' true flips, in step with the predictions."""

    _title = "The file of observables"

    def __init__(self, source: Any, format: str, observables: int, scratch: pathlib.Path) -> None:
        if not observables:
            raise ValueError("The model has no observables, so there is nothing to compare with --obs_in.")
        super().__init__(source, format, 0, observables, scratch)
        self._batches_left = self._batches()
        self._held = np.zeros((0, (observables + 7) // 8), np.uint8)

    def take(self, count: int) -> np.ndarray:
        """Returns the next `count` shots, or fewer if the file ends first."""
        while len(self._held) < count:
            batch = next(self._batches_left, None)
            if batch is None:
                break
            self._held = np.concatenate([self._held, batch])
        taken = self._held[:count]
        self._held = self._held[count:]
        return taken


class ShotWriter:
    """Writes packed predictions as they come. The format ptb64 holds them back until there are 64."""

    def __init__(self, sink: BinaryIO, format: str, observables: int, scratch: pathlib.Path) -> None:
        self._sink = sink
        self._format = format
        self._observables = observables
        self._scratch = scratch
        self._held = np.zeros((0, (observables + 7) // 8), np.uint8)

    def write(self, predictions: np.ndarray) -> None:
        rows = np.concatenate([self._held, predictions])
        count = len(rows) // 64 * 64 if self._format == "ptb64" else len(rows)
        self._held = rows[count:]
        if count:
            stim.write_shot_data_file(
                data=rows[:count], path=self._scratch, format=self._format, num_observables=self._observables
            )  # type: ignore[arg-type]
            self._sink.write(self._scratch.read_bytes())
            self._sink.flush()

    def finish(self) -> None:
        """Raises ValueError if some predictions could not be written."""
        if len(self._held):
            raise ValueError(f"The format ptb64 holds a multiple of 64 shots, and {len(self._held)} are left over.")
