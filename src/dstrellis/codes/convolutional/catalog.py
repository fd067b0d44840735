"""Makes a convolutional code from a name, a file, or lines of text."""

import os
import pathlib
import re
from collections.abc import Iterable

from dstrellis.codes.convolutional.blocks import linear_generators
from dstrellis.codes.convolutional.code import ConvolutionalCode, code_of
from dstrellis.codes.convolutional.digits import generator_name, parse_generator
from dstrellis.codes.convolutional.text import parse_generators
from dstrellis.core.files import read_text

SHIPPED = {path.stem: path for path in sorted(pathlib.Path(__file__).with_name("shipped").glob("*.txt"))}


def plain_name(text: str) -> str:
    """A code's name in one spelling, so that [[9,3,3]] is 9-3-3."""
    return re.sub(r"[\[\]\s]", "", text.lower()).replace(",", "-").replace("_", "-")


def _named_code(text: str) -> ConvolutionalCode | None:
    """A shipped code, or that of a generator such as 111|123. None if the text is neither."""
    name = plain_name(text)
    if name in SHIPPED:
        return code_of(parse_generators(read_text(SHIPPED[name])), name)
    is_generator = re.fullmatch(r"[0-3|-]+", name)
    is_mistyped_generator = re.fullmatch(r"[\d|-]+", name) and not os.path.exists(text)
    if is_generator or is_mistyped_generator:
        generator = parse_generator(name, digits="0123")
        return code_of(linear_generators(generator), generator_name(generator))
    return None


def _code_from_file(path: str) -> ConvolutionalCode:
    if not os.path.exists(path):
        raise ValueError(
            f"Unknown convolutional code {path!r}, and no such file. It is a file of one frame's "
            f"generators, an F4 generator such as 111|123, or one of: {', '.join(SHIPPED)}."
        )
    text = read_text(path)
    try:
        return code_of(parse_generators(text))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def convolutional_code(code: ConvolutionalCode | str | os.PathLike[str] | Iterable[str]) -> ConvolutionalCode:
    """Makes a convolutional code from any description of one.

    Args:
        code: The name of a shipped code, a generator over F4 such as "111|123", the path of a file with one frame's
            generators, or a list of such a file's lines. A `ConvolutionalCode` is returned as it is.

    Returns:
        The code.

    Raises:
        ValueError: If two generators anticommute at some shift.

    Examples:
        >>> import dstrellis
        >>> dstrellis.convolutional_code("n5k1w6d6")
        <ConvolutionalCode n5k1w6d6 of rate 1/5>
        >>> print(dstrellis.convolutional_code(["F4: 1+D, 1+wD, 1+w^2D"]))
        XXX|XZY
        ZZZ|ZYX
    """
    if isinstance(code, ConvolutionalCode):
        return code
    if isinstance(code, str) and (named := _named_code(code)):
        return named
    if isinstance(code, str | os.PathLike):
        return _code_from_file(os.fspath(code))
    return code_of(parse_generators("\n".join(code)))
