"""A resumable sinter CSV, and what is left to do for a list of tasks."""

import csv
import io
import os
import pathlib
from collections.abc import Mapping, Sequence

import sinter

from dstrellis.progress import Progress

# sinter's default of 1024 leaves the quick decoders waiting on Python.
MAX_BATCH = 16384


def read_saved(path: pathlib.Path) -> dict[str, sinter.TaskStats]:
    """Reads a CSV and readies it for appending. A last line that a kill cut short is dropped."""
    data = path.read_bytes() if path.exists() else b""
    header = sinter.CSV_HEADER.encode()
    if header.startswith(data):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(header + b"\n")
        return {}

    def parse(text: bytes) -> dict[str, sinter.TaskStats]:
        return {stats.strong_id: stats for stats in sinter.read_stats_from_csv_files(io.StringIO(text.decode()))}

    whole_lines = data[: data.rfind(b"\n") + 1]
    unreadable = (ValueError, TypeError, KeyError, AttributeError, AssertionError, csv.Error)
    try:
        saved = parse(whole_lines or data)
    except unreadable as error:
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
            except unreadable:
                file.truncate(len(whole_lines))
    return saved


class Ledger:
    """The totals of tasks, each with its CSV. Every result is on disk before it is counted."""

    def __init__(self, files: Mapping[pathlib.Path, Sequence[sinter.Task]], progress: Progress) -> None:
        self.tasks: dict[str, sinter.Task] = {}
        self.totals: dict[str, sinter.TaskStats] = {}
        self._paths: dict[str, pathlib.Path] = {}
        self._progress = progress
        for path, tasks in files.items():
            saved = read_saved(path)
            for task in tasks:
                key = task.strong_id()
                self.tasks[key], self._paths[key] = task, path
                self.totals[key] = saved.get(key) or self.stats_for(key, sinter.AnonTaskStats())

    def stats_for(self, key: str, result: sinter.AnonTaskStats) -> sinter.TaskStats:
        task = self.tasks[key]
        return sinter.TaskStats(strong_id=key, decoder=task.decoder, json_metadata=task.json_metadata, **vars(result))

    def remaining(self, key: str) -> tuple[int, int]:
        """Shots and errors still wanted. A task is done when either is zero or less."""
        limits, total = self.tasks[key].collection_options, self.totals[key]
        errors = limits.max_shots if limits.max_errors is None else limits.max_errors
        return limits.max_shots - total.shots, errors - total.errors

    def unfinished(self) -> list[str]:
        return [key for key in self.tasks if min(self.remaining(key)) > 0]

    def add(self, stats: sinter.TaskStats) -> None:
        with self._paths[stats.strong_id].open("a", encoding="utf-8") as file:
            file.write(stats.to_csv_line() + "\n")
        self.totals[stats.strong_id] += stats
        self.show()

    def show(self, note: str = "") -> None:
        done, shots = (len(self.tasks) - len(self.unfinished()), sum(total.shots for total in self.totals.values()))
        self._progress.show(f"{done} of {len(self.tasks)} tasks done, {shots:,} shots{note}")
