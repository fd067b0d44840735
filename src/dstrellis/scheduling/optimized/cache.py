"""Keeps each schedule that was found in the user's cache folder, so that no process searches for it twice."""

import contextlib
import os
import pathlib
import re

from dstrellis.circuits.schedule_file import parse_schedule, schedule_text
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.core.files import write_text
from dstrellis.core.storage import key_of, source_key
from dstrellis.scheduling.extractions import FoundSchedule, ScheduleRequest

_HEADER = "# No schedule has fewer than {} layers.\n"
_MOST_REMEMBERED = 256
_remembered: dict[str, str] = {}  # The files' texts by their keys, for a process that cannot write to the folder.


class CachedSchedule:
    """The cache's entry for one request. A missing or damaged entry only costs a new search."""

    def __init__(self, ds: DataSyndromeCode, request: ScheduleRequest) -> None:
        self._ds = ds
        self._key = key_of(source_key(), ds, request)
        folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self._path = pathlib.Path(folder, "dstrellis", f"{self._key}.schedule")

    def load(self) -> FoundSchedule | None:
        with contextlib.suppress(OSError, ValueError):
            text = _remembered.get(self._key) or self._path.read_text("utf-8")
            if header := re.match(_HEADER.format(r"(\d+)"), text):
                return FoundSchedule(parse_schedule(text, self._ds), int(header[1]))
        return None

    def save(self, found: FoundSchedule) -> None:
        text = _HEADER.format(found.least_depth) + schedule_text(found.schedule, self._ds)
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[self._key] = text
        with contextlib.suppress(OSError):
            write_text(self._path, text)
