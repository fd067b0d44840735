"""Stored results, each under a key that is made of all its inputs."""

import contextlib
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


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:24]


def _described(value: Any) -> str:
    """As `repr` does for plain values, but with nothing left out, and no address."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float | fractions.Fraction):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"array({value.shape}, {value.dtype}, {_digest(value.tobytes())})"
    if isinstance(value, stim.Circuit | stim.DetectorErrorModel):
        return f"{type(value).__name__}({_digest(str(value))})"
    if names := getattr(value, "_fields", None) or (dataclasses.is_dataclass(value) and value.__dataclass_fields__):
        fields = {name: getattr(value, name) for name in names}
        # A field that is a function is always made of the others.
        inside = ", ".join(f"{name}={_described(each)}" for name, each in fields.items() if not callable(each))
        return f"{type(value).__name__}({inside})"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_described, value))})"
    raise TypeError(f"A {type(value).__name__} cannot be part of a key.")


def key_of(*inputs: Any) -> str:
    """Records count with all their fields, so that a new one cannot be forgotten."""
    return _digest(_described(inputs))


@functools.cache
def source_key() -> str:
    """For results that any change of this package might change. Two clones can differ under one version number."""
    return _digest("".join(sorted(path.read_text("utf-8") for path in pathlib.Path(__file__).parents[1].rglob("*.py"))))


class Results(dict[str, Any]):
    """A file with a line of JSON for each. Every result is on disk before it is counted."""

    def __init__(self, path: pathlib.Path) -> None:
        self._path = path
        for line in path.read_text(errors="replace").splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError, AttributeError):  # A kill can cut a line short.
                # Release 0.2 kept a search's inputs themselves, as their description.
                self.update({k if re.fullmatch("[0-9a-f]+", k) else _digest(k): v for k, v in json.loads(line).items()})

    def save(self, key: str, result: Any) -> None:
        append_text(self._path, "\n" + json.dumps({key: result}))
        self[key] = result
