"""Keeps the schedules that were found in the user's cache folder, so that no process searches twice."""

import contextlib
import os
import pathlib
import re

from dstrellis.circuits.schedule import Bounded
from dstrellis.circuits.schedule_file import parse_schedule, schedule_text
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.core.files import write_text
from dstrellis.core.storage import key_of, source_key

_HEADER = "# No schedule has fewer than {} layers.\n"
_REMEMBERED = 256
_texts: dict[str, str] = {}  # for a process that cannot write


class Entry:
    def __init__(self, ds: DataSyndromeCode, request: object) -> None:
        self._ds = ds
        self._key = key_of(source_key(), ds, request)
        folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self._path = pathlib.Path(folder, "dstrellis", f"{self._key}.schedule")

    def load(self) -> Bounded | None:
        with contextlib.suppress(OSError, ValueError):
            text = _texts.get(self._key) or self._path.read_text("utf-8")
            if header := re.match(_HEADER.format(r"(\d+)"), text):
                return Bounded(parse_schedule(text, self._ds), int(header[1]))
        return None

    def save(self, found: Bounded) -> None:
        if len(_texts) >= _REMEMBERED:
            _texts.clear()
        _texts[self._key] = _HEADER.format(found.least_depth) + schedule_text(found.schedule, self._ds)
        with contextlib.suppress(OSError):
            write_text(self._path, _texts[self._key])
