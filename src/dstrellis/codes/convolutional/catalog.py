"""Convolutional codes by name, from a file, or from lines of text."""

import os
import pathlib
import re
from typing import Any

from dstrellis.codes.convolutional.blocks import linear_generators
from dstrellis.codes.convolutional.code import ConvolutionalCode, code_of
from dstrellis.codes.convolutional.digits import generator_name, parse_generator
from dstrellis.codes.convolutional.text import parse_generators
from dstrellis.core.files import read_text

SHIPPED = {path.stem: path for path in sorted(pathlib.Path(__file__).with_name("shipped").glob("*.txt"))}


def plain_name(text: str) -> str:
    """A code's name in one spelling, so that [[9,3,3]] is 9-3-3."""
    return re.sub(r"[\[\]\s]", "", text.lower()).replace(",", "-").replace("_", "-")


def convolutional_code(code: Any) -> ConvolutionalCode:
    """From a shipped code's name, a path, an F4-linear generator such as "111|123", or a list of a file's lines.

    >>> import dstrellis
    >>> print(dstrellis.convolutional_code(["X: 1+D, 1+D^2, 1+D+D^2", "Z: 1+D, 1+D^2, 1"]))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: Generators must commute at every shift, but line 2, shifted by ... anticommutes with line 1.
    >>> print(dstrellis.convolutional_code(["F4: 1+D, 1+wD, 1+w^2D"]))
    XXX|XZY
    ZZZ|ZYX
    """
    if isinstance(code, ConvolutionalCode):
        return code
    if not isinstance(code, str | os.PathLike):
        return code_of(parse_generators("\n".join(code)))
    if isinstance(code, str) and (name := plain_name(code)):
        if name in SHIPPED:
            return code_of(parse_generators(read_text(SHIPPED[name])), name)
        if re.fullmatch(r"[0-3|-]+", name) or (re.fullmatch(r"[\d|-]+", name) and not os.path.exists(code)):
            generator = parse_generator(name, "0123")
            return code_of(linear_generators(generator), generator_name(generator))
    if not os.path.exists(code):
        raise ValueError(
            f"Unknown convolutional code {os.fspath(code)!r}, and no such file. It is a file of one frame's "
            f"generators, an F4 generator such as 111|123, or one of: {', '.join(SHIPPED)}."
        )
    text = read_text(os.fspath(code))
    try:
        return code_of(parse_generators(text))
    except ValueError as error:
        raise ValueError(f"{os.fspath(code)}: {error}") from None
