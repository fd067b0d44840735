"""A sinter CSV that can be resumed, and what is left to do for a list of tasks.

sinter knows a task by its *strong id*, a hash of its circuit, decoder and metadata. That is the *key* here.
"""

import csv
import io
import os
import pathlib
from collections.abc import Mapping, Sequence

import sinter

from dstrellis.core.files import append_text, read_text
from dstrellis.core.progress import Progress

# What sinter's reader raises, depending on how a file is damaged.
_UNREADABLE = ValueError, TypeError, KeyError, AttributeError, AssertionError, csv.Error
_NUM_FIELDS = sinter.CSV_HEADER.count(",") + 1


def read_stats(path: pathlib.Path) -> list[sinter.TaskStats]:
    """Reads a user's CSV, and leaves it as it is."""
    try:
        return sinter.read_stats_from_csv_files(io.StringIO(read_text(path).lstrip()))
    except _UNREADABLE as error:
        raise ValueError(f"{path} is not a CSV as sinter writes it: {error}") from None


def _totals_by_key(data: bytes) -> dict[str, sinter.TaskStats]:
    return {stats.strong_id: stats for stats in sinter.read_stats_from_csv_files(io.StringIO(data.decode()))}


def _totals_if_whole(data: bytes, last_line: bytes) -> dict[str, sinter.TaskStats] | None:
    """Reads a CSV whose last line has no line end. Returns None if that line stops before its last field."""
    try:
        fields = next(csv.reader([last_line.decode()], strict=True))
        return _totals_by_key(data) if len(fields) == _NUM_FIELDS else None
    except _UNREADABLE:
        return None


def read_saved(path: pathlib.Path) -> dict[str, sinter.TaskStats]:
    """Reads a CSV and readies it for appending. A last line that a kill cut short is dropped."""
    data = path.read_bytes() if path.exists() else b""
    header = sinter.CSV_HEADER.encode()
    if header.startswith(data):  # The file is new, or was cut short within its header.
        path.parent.mkdir(parents=True, exist_ok=True)
        append_text(path, header[len(data) :].decode() + "\n")
        return {}

    whole_lines = data[: data.rfind(b"\n") + 1]
    try:
        saved = _totals_by_key(whole_lines or data)
    except _UNREADABLE as error:
        raise ValueError(f"{path} is not a CSV as sinter writes it, so nothing was added to it: {error}") from None
    if whole_lines == data:
        return saved

    with_last_line = _totals_if_whole(data, data[len(whole_lines) :])
    if with_last_line is None:
        os.truncate(path, len(whole_lines))
        return saved
    append_text(path, "\n")
    return with_last_line


def _saved_forms(task: sinter.Task, saved: Mapping[str, sinter.TaskStats]) -> dict[str, sinter.Task]:
    """Finds a task under every key that it has in a CSV. To sinter, metadata of 9 and of 9.0 make two tasks."""
    forms = {}
    for key, stats in saved.items():
        if key == task.strong_id():
            forms[key] = task
        elif stats.decoder == task.decoder and stats.json_metadata == task.json_metadata:
            metadata = stats.json_metadata
            if isinstance(metadata, dict):  # The key depends on the entries' order, which a CSV does not keep.
                metadata = {name: metadata[name] for name in task.json_metadata}
            respelled = sinter.Task(
                circuit=task.circuit,
                decoder=task.decoder,
                detector_error_model=task.detector_error_model,
                json_metadata=metadata,
                collection_options=task.collection_options,
            )
            if respelled.strong_id() == key:
                forms[key] = respelled
    return forms


class Ledger:
    """The running totals of some tasks, each with its CSV. Every result is on disk before it is counted.

    Attributes:
        tasks: The tasks, by key.
        totals: Their counts so far, by key.
        order: A key for each task that was given, in order.
    """

    def __init__(self, files: Mapping[pathlib.Path, Sequence[sinter.Task]], progress: Progress) -> None:
        self.tasks: dict[str, sinter.Task] = {}
        self.totals: dict[str, sinter.TaskStats] = {}
        self.order: list[str] = []
        self._paths: dict[str, pathlib.Path] = {}
        self._progress = progress
        for path, tasks in files.items():
            saved = read_saved(path)
            for task in tasks:
                self._enter(task, path, saved)

    def _enter(self, task: sinter.Task, path: pathlib.Path, saved: Mapping[str, sinter.TaskStats]) -> None:
        """Adds a task, under the key that its CSV already has for it, so that it stays one point in a plot."""
        forms = _saved_forms(task, saved)
        key = task.strong_id()
        if forms and key not in forms:
            key = next(iter(forms))
        self.tasks[key] = forms.get(key, task)
        self._paths[key] = path
        earlier = sum((saved[other].to_anon_stats() for other in forms), sinter.AnonTaskStats())
        self.totals[key] = self.stats_for(key, earlier)
        self.order.append(key)

    def stats_for(self, key: str, result: sinter.AnonTaskStats) -> sinter.TaskStats:
        """Labels bare counts with their task."""
        task = self.tasks[key]
        return sinter.TaskStats(strong_id=key, decoder=task.decoder, json_metadata=task.json_metadata, **vars(result))

    def remaining(self, key: str) -> tuple[int, int]:
        """Returns the shots and the errors that are still wanted. A task is done when either is zero or less."""
        limits = self.tasks[key].collection_options
        total = self.totals[key]
        max_errors = limits.max_shots if limits.max_errors is None else limits.max_errors
        return limits.max_shots - total.shots, max_errors - total.errors

    def unfinished(self) -> list[str]:
        return [key for key in self.tasks if min(self.remaining(key)) > 0]

    def add(self, stats: sinter.TaskStats) -> None:
        """Writes a result to its CSV, and then counts it."""
        append_text(self._paths[stats.strong_id], stats.to_csv_line() + "\n")
        self.totals[stats.strong_id] += stats
        self.show()

    def show(self, note: str = "") -> None:
        """Updates the progress line."""
        done = len(self.tasks) - len(self.unfinished())
        shots = sum(total.shots for total in self.totals.values())
        self._progress.show(f"{done} of {len(self.tasks)} tasks done, {shots:,} shots{note}")
