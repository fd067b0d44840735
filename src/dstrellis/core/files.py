"""Reading and writing users' files."""

import codecs
import contextlib
import contextvars
import errno
import os
import pathlib
import re
import uuid
from collections.abc import Iterator
from typing import BinaryIO

MAX_TEXT_BYTES = 256 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Inputs = dict[tuple[int, int], str]  # by device and inode, which links and other spellings share
_inputs: contextvars.ContextVar[tuple[Inputs, ...]] = contextvars.ContextVar("inputs", default=())


@contextlib.contextmanager
def sparing(inputs: Inputs) -> Iterator[None]:
    """Adds each file that is read in the block to `inputs`, and refuses to write to any of them."""
    token = _inputs.set((*_inputs.get(), inputs))
    try:
        yield
    finally:
        _inputs.reset(token)


def mark_input(path: str | pathlib.Path) -> None:
    if os.path.isfile(path):
        for inputs in _inputs.get():
            inputs[(status := os.stat(path)).st_dev, status.st_ino] = str(path)


def require_writable(*paths: str | os.PathLike[str]) -> None:
    """Every write checks this. Long work, and work with several outputs, should check it first."""
    inputs = {file: name for own in _inputs.get() for file, name in own.items()}
    seen = set[str]()
    for path in paths:
        if os.path.isdir(path):
            raise ValueError(f"{path} is a folder; expected the name of a file to write.")
        if os.path.isfile(path) and (given := inputs.get(((status := os.stat(path)).st_dev, status.st_ino))):
            raise ValueError(f"Writing {path} would overwrite the input {given}.")
        if (place := os.path.realpath(path)) in seen:
            raise ValueError(f"{path} cannot hold two outputs.")
        seen.add(place)


def open_input(path: str | pathlib.Path) -> BinaryIO:
    mark_input(path)
    return open(path, "rb")


def sniff_encoding(start: bytes) -> str:
    """From a byte-order mark, or else from the zero bytes that UTF-16 gives to ASCII."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even = start[:200:2].count(0)
    odd = start[1:200:2].count(0)
    return "utf-8" if even == odd else "utf-16-le" if odd > even else "utf-16-be"


def read_text(path: str | pathlib.Path) -> str:
    """The text of a file in any common encoding, with plain line ends and spaces."""
    if os.path.getsize(path) > MAX_TEXT_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB.")
    with open_input(path) as file:
        data = file.read()
    try:
        text = data.decode(sniff_encoding(data))
    except UnicodeDecodeError:
        # Every format here is ASCII outside its comments, so the exact code page does not matter.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file.")
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("\r+\n|\r", "\n", text))
    return re.sub("[\u00a0\u202f]", " ", text)


@contextlib.contextmanager
def _naming(path: pathlib.Path) -> Iterator[None]:
    """A write that runs out of room does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def replacing(path: str | pathlib.Path) -> Iterator[pathlib.Path]:
    """Gives a path to write to. An existing file is replaced only if the block finishes."""
    require_writable(path := pathlib.Path(path))
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device cannot be replaced.
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # Machines that share a disk can share a process id.
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        with _naming(path):
            yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | pathlib.Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def append_text(path: pathlib.Path, text: str) -> None:
    """All of the text, or, on a full disk, none of it."""
    require_writable(path)
    size = path.stat().st_size if path.exists() else 0
    try:
        with _naming(path), path.open("ab") as file:
            file.write(text.encode())
    except OSError:
        with contextlib.suppress(OSError):
            os.truncate(path, size)
        raise
