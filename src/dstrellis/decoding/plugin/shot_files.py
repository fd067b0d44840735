"""stim's result formats as streams. This module finds where shots end; stim reads and writes them."""

import codecs
import pathlib
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import stim

from dstrellis.core.files import sniff_encoding

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_READ_BYTES, _MOST_READ_BYTES = 1 << 18, 1 << 25  # Long shots are read 64 at a time, to fill the SIMD lanes.
MAX_SHOT_BITS = 1 << 26
_DECODED_BYTES = 1 << 22


class ShotReader:
    """Yields bit-packed batches of detection events. Observables in the input are read and dropped.

    `source` is a buffered binary file. What a pipe has ready is passed on without waiting for more.
    """

    _title = "The input"

    def __init__(self, source: Any, format: str, detectors: int, observables: int, scratch: pathlib.Path) -> None:
        self._source = source
        self._format = format
        self._scratch = scratch
        self._detectors = detectors
        self._observables = observables
        self._bits = detectors + observables
        if self._bits > MAX_SHOT_BITS:  # stim's reader crashes the process if it cannot allocate a shot.
            raise ValueError(
                f"One shot has {self._bits:,} bits, and the limit is {MAX_SHOT_BITS:,}. Use a stream, in Python."
            )
        self._most = max(64, min(1 << 16, _DECODED_BYTES * 8 // max(self._bits, 1)) // 64 * 64)
        self.shots, self._read_bytes = 0, min(max(_READ_BYTES, 8 * self._bits * (self._bits > 4096)), _MOST_READ_BYTES)
        if format in ("b8", "ptb64") and not self._bits:
            raise ValueError(f"The model has no detectors, so a {format} file cannot say how many shots it has.")

    def _mismatch(self, what: str) -> ValueError:
        expected = {
            "01": f"lines of {self._bits} characters, each 0 or 1",
            "b8": f"{(self._bits + 7) // 8} bytes a shot",
            "r8": f"runs that add up to {self._bits} bits a shot",
            "ptb64": f"{8 * self._bits} bytes for every 64 shots",
            "hits": f"lines of comma-separated numbers under {self._bits}",
            "dets": f"lines such as 'shot D0', with detectors under {self._detectors}"
            if self._detectors
            else "lines such as 'shot L0'",
        }[self._format]
        counts = {"detectors": self._detectors, "observables": self._observables}
        sizes = " and ".join(f"{count} {name}" for name, count in counts.items() if count) or "no detectors"
        return ValueError(f"{self._title} {what}. Expected format {self._format} for {sizes}: {expected}.")

    def _parse(self, data: bytes) -> np.ndarray:
        self._scratch.write_bytes(data)
        return stim.read_shot_data_file(
            path=self._scratch,
            format=self._format,
            num_detectors=self._detectors,
            num_observables=self._observables,
            bit_packed=True,  # type: ignore[call-overload]
        )

    def _binary_ends(self, data: bytes) -> np.ndarray:
        """Where whole records end, among the first that fit in a batch."""
        if self._format == "r8":
            runs = np.frombuffer(data, np.uint8).astype(np.int64)
            reached = np.cumsum(runs + (runs < 255))
            ends = np.flatnonzero((reached % (self._bits + 1) == 0) & (runs < 255))[: self._most]
            wrong = reached[ends] != (self._bits + 1) * np.arange(1, len(ends) + 1)
            if wrong.any() or (not len(ends) and len(runs) and reached[-1] > self._bits + 1):
                raise self._mismatch(
                    f"has a run past the end of shot {self.shots + int(wrong.argmax() if wrong.any() else 0)}"
                )
            return ends + 1
        size, shots = ((self._bits + 7) // 8, 1) if self._format == "b8" else (8 * self._bits, 64)
        ends = np.arange(size, len(data) + 1, size)[: self._most // shots]
        if (
            self._format == "b8"
            and self._bits % 8
            and (stray := np.frombuffer(data, np.uint8)[ends - 1] >> self._bits % 8).any()
        ):
            raise self._mismatch(f"sets bits past the last one in shot {self.shots + int(np.argmax(stray > 0))}")
        return ends

    def _binary(self) -> Iterator[np.ndarray]:
        data = b""
        while more := self._source.read1(self._read_bytes):
            data += more
            while len(ends := self._binary_ends(data)):
                yield self._parse(data[: ends[-1]])
                data = data[ends[-1] :]
        if data:
            raise self._mismatch(f"is cut short: it has {len(data)} bytes after {self.shots} whole shots")

    def _lines(self) -> Iterator[list[str]]:
        data = self._source.read(4)  # enough to tell the encoding
        decoder = codecs.getincrementaldecoder(sniff_encoding(data))(errors="replace")
        text = ""
        while data or text:
            text = (text + decoder.decode(data, final=not data)).lstrip("\ufeff")
            held = "\r" if data and text.endswith("\r") else ""
            *lines, text = re.split("\r*\n|\r", text.removesuffix(held))
            if not data:
                # A 01 line shows by its length that it is whole. The sparse formats need the line end.
                if text.strip() and self._format != "01":
                    raise self._mismatch("is cut short: its last line has no end")
                lines = lines + [text] * bool(text.strip())
                text = ""
            if len(text) > 16 * self._bits + _READ_BYTES:
                raise self._mismatch(f"has a line far too long for shot {self.shots + len(lines)}")
            text += held
            yield from (lines[first : first + self._most] for first in range(0, len(lines), self._most))
            data = self._source.read1(self._read_bytes)

    def _text(self) -> Iterator[np.ndarray]:
        number = 0
        for lines in self._lines():
            tidied = [
                " ".join(line.upper().split()).replace("SHOT", "shot") if self._format == "dets" else line.strip()
                for line in lines
            ]
            blank_is_shot = self._format == "hits" or (self._format == "01" and not self._bits)
            kept = [(number + index + 1, line) for index, line in enumerate(tidied) if line or blank_is_shot]
            number += len(lines)
            try:
                yield self._parse("".join(f"{line}\n" for _, line in kept).encode())
            except (ValueError, RuntimeError, IndexError):
                raise self._mismatch(self._first_bad(kept)) from None

    def _first_bad(self, lines: list[tuple[int, str]]) -> str:
        while len(lines) > 1:
            half = lines[: len(lines) // 2]
            try:
                self._parse("".join(f"{line}\n" for _, line in half).encode())
                lines = lines[len(half) :]
            except (ValueError, RuntimeError, IndexError):
                lines = half
        number, line = lines[0]
        return f"does not fit at line {number}, which has {len(line)} characters and starts {line[:30]!r}"

    def _batches(self) -> Iterator[np.ndarray]:
        for batch in self._text() if self._format in ("01", "hits", "dets") else self._binary():
            yield batch
            self.shots += len(batch)

    def __iter__(self) -> Iterator[np.ndarray]:
        for batch in self._batches():
            events = batch[:, : (self._detectors + 7) // 8].copy()
            if self._detectors % 8:
                events[:, -1] &= (1 << self._detectors % 8) - 1
            yield events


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
        """Fewer, if the file ends first."""
        while len(self._held) < count and (batch := next(self._batches_left, None)) is not None:
            self._held = np.concatenate([self._held, batch])
        taken = self._held[:count]
        self._held = self._held[count:]
        return taken


class ShotWriter:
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
        if len(self._held):
            raise ValueError(f"The format ptb64 holds a multiple of 64 shots, and {len(self._held)} are left over.")
