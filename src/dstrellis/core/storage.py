"""Saves results as they come, so that interrupted work can go on.

Each result is stored under a key, which is a hash of all the inputs that it depends on. A changed input gives
another key, so a stale result is never taken for a fresh one. The keys of released folders must keep their
values: the name of a record's class, and the names of its fields, are part of its key.
"""

import dataclasses
import fractions
import functools
import hashlib
import json
import pathlib
import re
from typing import Any

import numpy as np
import stim

from dstrellis.core.files import append_text

_KEY_LENGTH = 24  # hexadecimal digits


def _digest(content: str | bytes) -> str:
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:_KEY_LENGTH]


def _field_names(value: object) -> list[str]:
    """The fields of a named tuple or a dataclass. Any other value has none."""
    if dataclasses.is_dataclass(value):
        return list(value.__dataclass_fields__)
    return list(getattr(value, "_fields", ()))


def _described(value: object) -> str:
    """Text that stands for a value. Unlike `repr`, it leaves nothing out, and it holds no memory address."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float | fractions.Fraction):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"array({value.shape}, {value.dtype}, {_digest(value.tobytes())})"
    if isinstance(value, stim.Circuit | stim.DetectorErrorModel):
        return f"{type(value).__name__}({_digest(str(value))})"
    if names := _field_names(value):
        fields = {name: getattr(value, name) for name in names}
        # A field that is a function is always made from the other fields, so it adds nothing.
        inside = ", ".join(f"{name}={_described(field)}" for name, field in fields.items() if not callable(field))
        return f"{type(value).__name__}({inside})"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_described, value))})"
    raise TypeError(f"A {type(value).__name__} cannot be part of a key.")


def key_of(*inputs: object) -> str:
    """The key for a result of these inputs. A record counts with all its fields, so a new one cannot be forgotten."""
    return _digest(_described(inputs))


@functools.cache
def source_key() -> str:
    """A hash of this package's source, to add to the inputs of a result that any change of the code might change.

    The version number would not do, because two clones can differ under one number.
    """
    package = pathlib.Path(__file__).parents[1]
    texts = [path.read_text("utf-8") for path in package.rglob("*.py")]
    return _digest("".join(sorted(texts)))


class Results(dict[str, Any]):
    """Results by key, kept in a file with one line of JSON for each. A result is on disk before it is counted."""

    def __init__(self, path: pathlib.Path) -> None:
        self._path = path
        if path.exists():
            for line in path.read_text(errors="replace").splitlines():
                self._read_line(line)

    def _read_line(self, line: str) -> None:
        try:
            results = json.loads(line).items()
        except (ValueError, AttributeError):  # A kill can cut a line short.
            return
        for key, result in results:
            # The code search of release 0.2 stored the description of its inputs, and not its hash.
            is_hash = re.fullmatch("[0-9a-f]+", key)
            self[key if is_hash else _digest(key)] = result

    def save(self, key: str, result: object) -> None:
        append_text(self._path, "\n" + json.dumps({key: result}))
        self[key] = result
