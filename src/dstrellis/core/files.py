"""Reads and writes users' files, so that nothing of theirs is lost.

Text is read in any common encoding. A file is replaced only once its new content is complete. Inside
`protecting_inputs`, a file that has been read cannot be written to.
"""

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
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 200
_INVISIBLE_CHARACTERS = re.compile("[\ufeff\u200b\x1a]")
_NO_BREAK_SPACES = re.compile("[\u00a0\u202f]")
_FOREIGN_LINE_ENDS = re.compile("\r+\n|\r")

FileIdentity = tuple[int, int]  # the device and the inode, which links and other spellings of a path share
Inputs = dict[FileIdentity, str]  # for each file that was read, its name as the user gave it

# One entry for each `protecting_inputs` block that is open.
_protected: contextvars.ContextVar[tuple[Inputs, ...]] = contextvars.ContextVar("protected", default=())


def _identity(path: str | os.PathLike[str]) -> FileIdentity:
    status = os.stat(path)
    return status.st_dev, status.st_ino


@contextlib.contextmanager
def protecting_inputs(inputs: Inputs) -> Iterator[None]:
    """Adds each file that is read in this block to `inputs`, and refuses to write to any file in `inputs`."""
    token = _protected.set((*_protected.get(), inputs))
    try:
        yield
    finally:
        _protected.reset(token)


def mark_input(path: str | pathlib.Path) -> None:
    """Protects a file that is read by other means than `open_input` or `read_text`."""
    if os.path.isfile(path):
        for inputs in _protected.get():
            inputs[_identity(path)] = str(path)


def require_writable(*paths: str | os.PathLike[str]) -> None:
    """Raises ValueError if one of these outputs is a folder or an input, or if two of them are the same file.

    Every write checks this. Long work, and work with several outputs, should also check it before it starts.
    """
    protected = {identity: name for inputs in _protected.get() for identity, name in inputs.items()}
    seen = set[str]()
    for path in paths:
        if os.path.isdir(path):
            raise ValueError(f"{path} is a folder; expected the name of a file to write.")
        if os.path.isfile(path) and _identity(path) in protected:
            raise ValueError(f"Writing {path} would overwrite the input {protected[_identity(path)]}.")
        real_path = os.path.realpath(path)
        if real_path in seen:
            raise ValueError(f"{path} cannot hold two outputs.")
        seen.add(real_path)


def open_input(path: str | pathlib.Path) -> BinaryIO:
    """Opens a file to read its bytes, and protects it from being written to."""
    mark_input(path)
    return open(path, "rb")


def sniff_encoding(start: bytes) -> str:
    """Tells a file's encoding from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows itself: every second byte of ASCII text is zero.
    even_zeros = start[0:_SNIFFED_BYTES:2].count(0)
    odd_zeros = start[1:_SNIFFED_BYTES:2].count(0)
    if even_zeros == odd_zeros:
        return "utf-8"
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def read_text(path: str | pathlib.Path) -> str:
    """The text of a file in any common encoding, with plain line ends and plain spaces."""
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
    text = _FOREIGN_LINE_ENDS.sub("\n", text)
    text = _INVISIBLE_CHARACTERS.sub("", text)
    return _NO_BREAK_SPACES.sub(" ", text)


@contextlib.contextmanager
def _naming_file_if_disk_is_full(path: pathlib.Path) -> Iterator[None]:
    """The error of a write that runs out of room does not say which file it was, so this adds the name."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def replacing(path: str | pathlib.Path) -> Iterator[pathlib.Path]:
    """Gives the path of a draft to write to. The draft takes the place of `path` only if the block finishes."""
    path = pathlib.Path(path)
    require_writable(path)
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device cannot be replaced.
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name is random, since machines that share a disk can share a process id.
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        with _naming_file_if_disk_is_full(path):
            yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | pathlib.Path, text: str) -> None:
    """Writes a whole file in UTF-8, or leaves the old one as it was."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def append_text(path: pathlib.Path, text: str) -> None:
    """Appends all of the text, or, on a full disk, none of it."""
    require_writable(path)
    old_size = path.stat().st_size if path.exists() else 0
    try:
        with _naming_file_if_disk_is_full(path), path.open("ab") as file:
            file.write(text.encode())
    except OSError:
        with contextlib.suppress(OSError):
            os.truncate(path, old_size)
        raise
