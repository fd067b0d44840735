"""One line of progress on standard error, and notes beside it."""

import logging
import sys
import time
from types import TracebackType

NOTES = logging.getLogger("dstrellis")


def note(text: str) -> None:
    """The command line shows each once. In Python they are logged, at the level INFO."""
    NOTES.info("%s", text)


class Progress:
    """Rewrites its line on a terminal, and adds a line now and then to a log. Quick work stays silent."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._due = self._start + 1
        self._shown = False

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + (0.2 if self._terminal else 5)
            self._shown = True
            line = f"{self._title}: {text} [{now - self._start:.0f} s]"
            print(
                f"\r{line}\x1b[K" if self._terminal else line,
                end="" if self._terminal else "\n",
                file=sys.stderr,
                flush=True,
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._terminal and self._shown:
            print(file=sys.stderr)
