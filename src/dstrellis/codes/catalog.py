"""Codes by name: what `--code` accepts."""

import dataclasses
import os
import pathlib
import re
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.codes.convolutional.blocks import paper_code
from dstrellis.codes.convolutional.catalog import SHIPPED, convolutional_code, plain_name
from dstrellis.codes.formats.files import read_code, read_prefixed
from dstrellis.codes.lattices import bicycle_code, colour_code, surface_code
from dstrellis.codes.stabilizer import StabilizerCode

CODE_FORMS = (
    "qcc:K, five-qubit, steane, surface:D, color:D, bb:L:M:A:B, 9-3-3, 15-5-4, 24-8-5, "
    "tailbiting:C:BLOCKS and terminated:C:BLOCKS for a convolutional code's name, file or F4 generator C, a file, "
    "css:HX:HZ, or a matrix file as xz:FILE, interleaved:FILE or css:FILE"
)
_TAIL_BITING = {"9-3-3": ("111|123", 3), "15-5-4": ("111|121|110", 5), "24-8-5": ("111|012|013|132", 8)}
_SMALL = {"five-qubit": "XZZXI IXZZX XIXZZ ZXIXZ", "steane": "IIIXXXX IXXIIXX XIXIXIX IIIZZZZ IZZIIZZ ZIZIZIZ"}


def _named_code(text: str) -> StabilizerCode | None:
    name = plain_name(text)
    if match := re.fullmatch(r"(qcc|surface):?(-?\d+)", name):
        return (paper_code if match[1] == "qcc" else surface_code)(int(match[2]))
    if match := re.fullmatch(r"colou?r:(-?\d+)", name):
        return colour_code(int(match[1]))
    if name.startswith("bb:") and not os.path.exists(text):
        if not (match := re.fullmatch(r"bb:(\d+):(\d+):([^:]+):([^:]+)", name)):
            raise ValueError(f"A bicycle code is bb:L:M:A:B, such as bb:6:6:x3+y+y2:y3+x+x2, and not {text!r}.")
        return bicycle_code(int(match[1]), int(match[2]), match[3], match[4])
    # A file's name must keep its case and its spaces.
    block_form = r"(?i)(tail[-_]?biting|terminated)[:-](.+?)(?::|-x)(\d+)"
    if match := re.fullmatch(block_form, text) or re.fullmatch(block_form, name):
        endless = convolutional_code(match[2])
        return (endless.terminated if match[1].lower() == "terminated" else endless.tail_biting)(int(match[3]))
    if name in SHIPPED and not os.path.exists(text):
        raise ValueError(
            f"{name} is a convolutional code. Use tailbiting:{name}:BLOCKS, or inspect convolutional:{name}."
        )
    if name in _TAIL_BITING:
        generator, blocks = _TAIL_BITING[name]
        return dataclasses.replace(convolutional_code(generator).tail_biting(blocks), name=name)
    if name in _SMALL:
        return dataclasses.replace(StabilizerCode.from_pauli_strings(_SMALL[name].split()), name=name)
    return None


def stabilizer_code(code: Any) -> StabilizerCode:
    """A code from a name as `--code` takes it, a path, Pauli strings, or a binary matrix (X | Z).

    >>> import dstrellis
    >>> dstrellis.stabilizer_code("qcc:6")
    <StabilizerCode qcc6 [[24,6]]>
    """
    if isinstance(code, StabilizerCode):
        return code
    if isinstance(code, str) and (named := _named_code(code)):
        return named
    if isinstance(code, str | os.PathLike):
        if not os.path.exists(code):
            if isinstance(code, str) and (prefixed := read_prefixed(code)):
                return prefixed
            raise ValueError(f"Unknown code {os.fspath(code)!r}, and no such file. A code is one of: {CODE_FORMS}.")
        return read_code(pathlib.Path(code))
    if not scipy.sparse.issparse(code):
        code = list(code)
        if not code or not isinstance(code[0], list | tuple | np.ndarray):
            return StabilizerCode.from_pauli_strings(code)
    return StabilizerCode.from_check_matrix(code)
