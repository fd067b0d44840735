"""A resumable sinter CSV, and what is left to do for a list of tasks."""

import csv
import io
import os
import pathlib
from collections.abc import Mapping, Sequence

import sinter

from dstrellis.core.files import append_text, read_text
from dstrellis.core.progress import Progress

_UNREADABLE = ValueError, TypeError, KeyError, AttributeError, AssertionError, csv.Error


def read_stats(path: pathlib.Path) -> list[sinter.TaskStats]:
    try:
        return sinter.read_stats_from_csv_files(io.StringIO(read_text(path).lstrip()))
    except _UNREADABLE as error:
        raise ValueError(f"{path} is not a CSV as sinter writes it: {error}") from None


def read_saved(path: pathlib.Path) -> dict[str, sinter.TaskStats]:
    """Reads a CSV and readies it for appending. A last line that a kill cut short is dropped."""
    data = path.read_bytes() if path.exists() else b""
    header = sinter.CSV_HEADER.encode()
    if header.startswith(data):
        path.parent.mkdir(parents=True, exist_ok=True)
        append_text(path, (header[len(data) :] + b"\n").decode())
        return {}

    def parse(text: bytes) -> dict[str, sinter.TaskStats]:
        return {stats.strong_id: stats for stats in sinter.read_stats_from_csv_files(io.StringIO(text.decode()))}

    whole_lines = data[: data.rfind(b"\n") + 1]
    try:
        saved = parse(whole_lines or data)
    except _UNREADABLE as error:
        raise ValueError(f"{path} is not a CSV as sinter writes it, so nothing was added to it: {error}") from None
    if whole_lines != data:
        with path.open("r+b") as file:
            try:
                # A line is whole only if it reaches its last field.
                fields = next(csv.reader([data[len(whole_lines) :].decode()], strict=True))
                if len(fields) != header.count(b",") + 1:
                    raise ValueError("cut short")
                saved = parse(data)
                file.seek(0, os.SEEK_END)
                file.write(b"\n")
            except _UNREADABLE:
                file.truncate(len(whole_lines))
    return saved


def _spellings(task: sinter.Task, saved: Mapping[str, sinter.TaskStats]) -> dict[str, sinter.Task]:
    """The task under each identity that it has in a CSV. To sinter, metadata of 9 and of 9.0 are two tasks."""
    found = {}
    for key, stats in saved.items():
        if key == task.strong_id():
            found[key] = task
        elif stats.decoder == task.decoder and stats.json_metadata == task.json_metadata:
            metadata = stats.json_metadata
            if isinstance(metadata, dict):  # The identity depends on the keys' order, which a CSV does not keep.
                metadata = {name: metadata[name] for name in task.json_metadata}
            twin = sinter.Task(
                circuit=task.circuit,
                decoder=task.decoder,
                detector_error_model=task.detector_error_model,
                json_metadata=metadata,
                collection_options=task.collection_options,
            )
            if twin.strong_id() == key:
                found[key] = twin
    return found


class Ledger:
    """The totals of tasks, each with its CSV. Every result is on disk before it is counted.

    A task goes on under the identity that its CSV already has for it, so that it stays one point in a plot.
    """

    def __init__(self, files: Mapping[pathlib.Path, Sequence[sinter.Task]], progress: Progress) -> None:
        self.tasks: dict[str, sinter.Task] = {}
        self.totals: dict[str, sinter.TaskStats] = {}
        self.order: list[str] = []  # a key for each task that was given
        self._paths: dict[str, pathlib.Path] = {}
        self._progress = progress
        for path, tasks in files.items():
            saved = read_saved(path)
            for task in tasks:
                known = _spellings(task, saved)
                key = task.strong_id() if task.strong_id() in known else next(iter(known), task.strong_id())
                self.tasks[key] = known.get(key, task)
                self._paths[key] = path
                earlier = sum((saved[other].to_anon_stats() for other in known), sinter.AnonTaskStats())
                self.totals[key] = self.stats_for(key, earlier)
                self.order.append(key)

    def stats_for(self, key: str, result: sinter.AnonTaskStats) -> sinter.TaskStats:
        task = self.tasks[key]
        return sinter.TaskStats(strong_id=key, decoder=task.decoder, json_metadata=task.json_metadata, **vars(result))

    def remaining(self, key: str) -> tuple[int, int]:
        """Shots and errors still wanted. A task is done when either is zero or less."""
        limits = self.tasks[key].collection_options
        total = self.totals[key]
        errors = limits.max_shots if limits.max_errors is None else limits.max_errors
        return limits.max_shots - total.shots, errors - total.errors

    def unfinished(self) -> list[str]:
        return [key for key in self.tasks if min(self.remaining(key)) > 0]

    def add(self, stats: sinter.TaskStats) -> None:
        append_text(self._paths[stats.strong_id], stats.to_csv_line() + "\n")
        self.totals[stats.strong_id] += stats
        self.show()

    def show(self, note: str = "") -> None:
        done = len(self.tasks) - len(self.unfinished())
        shots = sum(total.shots for total in self.totals.values())
        self._progress.show(f"{done} of {len(self.tasks)} tasks done, {shots:,} shots{note}")
