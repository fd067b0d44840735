"""Tells a decoder that this package made its shots from the model itself, so that they need not be checked for fit.

Some such shots have planted faults, and would look like a misfit. The decoder may be deep inside a user's own, where no
argument can reach it. So this is said through a context variable.
"""

import contextlib
import contextvars
from collections.abc import Iterator

_are_own = contextvars.ContextVar("are_own_shots", default=False)


@contextlib.contextmanager
def decoding_own_shots() -> Iterator[None]:
    token = _are_own.set(True)
    try:
        yield
    finally:
        _are_own.reset(token)


def is_decoding_own_shots() -> bool:
    return _are_own.get()
