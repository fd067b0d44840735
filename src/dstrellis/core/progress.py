"""What a user sees of long work: one line of progress on standard error, and notes beside it."""

import logging
import sys
import time
from types import TracebackType

NOTES = logging.getLogger("dstrellis")

_SILENT_SECONDS = 1  # Work that is quicker than this shows nothing.
_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LOG_LINES = 5
_ERASE_TO_END_OF_LINE = "\x1b[K"


def note(text: str) -> None:
    """Tells the user a fact. The command line prints each note once, and Python logs it at the level INFO."""
    NOTES.info("%s", text)


class Progress:
    """A line that is redrawn on a terminal. In a log file, a new line is added now and then.

    `show` is cheap, and may be called as often as is convenient.
    """

    def __init__(self, title: str) -> None:
        self._title = title
        self._is_terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._due = self._start + _SILENT_SECONDS
        self._has_shown = False

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._has_shown = True
        line = f"{self._title}: {text} [{now - self._start:.0f} s]"
        if self._is_terminal:
            self._due = now + _SECONDS_BETWEEN_REDRAWS
            print(f"\r{line}{_ERASE_TO_END_OF_LINE}", end="", file=sys.stderr, flush=True)
        else:
            self._due = now + _SECONDS_BETWEEN_LOG_LINES
            print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._is_terminal and self._has_shown:
            print(file=sys.stderr)
