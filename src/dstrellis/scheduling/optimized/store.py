"""Keeps the schedules that were found in the user's cache folder, so that no process searches twice."""

import contextlib
import functools
import hashlib
import os
import pathlib
import re

from dstrellis.circuits.schedule import Bounded
from dstrellis.circuits.schedule_file import parse_schedule, schedule_text
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.text import read_text, write_text

_HEADER = "# No schedule has fewer than {} layers.\n"
_REMEMBERED = 256
_texts: dict[str, str] = {}  # for a process that cannot write


@functools.cache
def _source_digest() -> bytes:
    paths = sorted(pathlib.Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


class Entry:
    def __init__(self, ds: DataSyndromeCode, identity: object) -> None:
        described = repr((identity, ds.checks.shape, tuple(ds.code._given_rows), ds.code._block)).encode()
        self._ds, self._key = ds, hashlib.sha256(_source_digest() + described + ds.checks.tobytes()).hexdigest()[:32]
        folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self._path = pathlib.Path(folder, "dstrellis", f"{self._key}.schedule")

    def load(self) -> Bounded | None:
        with contextlib.suppress(OSError, ValueError):
            text = _texts.get(self._key) or read_text(self._path)
            if header := re.match(_HEADER.format(r"(\d+)"), text):
                return Bounded(parse_schedule(text, self._ds), int(header[1]))
        return None

    def save(self, found: Bounded) -> None:
        if len(_texts) >= _REMEMBERED:
            _texts.clear()
        _texts[self._key] = _HEADER.format(found.least_depth) + schedule_text(found.schedule, self._ds)
        with contextlib.suppress(OSError):
            write_text(self._path, _texts[self._key])
