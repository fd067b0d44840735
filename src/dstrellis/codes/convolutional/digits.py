"""Generators written in digits, such as 111|123: over F4 for a quantum code, and binary for the matrix A."""

import re

import numpy as np

from dstrellis.codes.limits import refuse_oversized_code


def parse_generator(text: str, digits: str) -> np.ndarray:
    """Reads 111|123, or 111-123, as an array with a row a block."""
    blocks = re.split(r"[|-]", text.replace(" ", ""))
    if not all(block and len(block) == len(blocks[0]) and set(block) <= set(digits) for block in blocks):
        raise ValueError(
            f"The generator {text!r} must be blocks of equal length over the digits {digits}, joined by |."
        )
    generator = np.array([[int(digit) for digit in block] for block in blocks], np.uint8)
    if not generator.any():
        raise ValueError(f"The generator {text!r} is all zeros.")
    return generator


def generator_name(generator: np.ndarray) -> str:
    return "-".join("".join(map(str, block)) for block in generator)


def convolutional_products(generator: np.ndarray, count: int) -> list[tuple[int, ...]]:
    """The rows of A, as sets of generators, where Aᵀ is `count` shifts of a binary generator, terminated."""
    length, size = generator.shape
    refuse_oversized_code(0, (count + length - 1) * size)
    rows = [
        tuple(
            time - delay
            for delay in range(length - 1, -1, -1)
            if generator[delay, output] and 0 <= time - delay < count
        )
        for time in range(count + length - 1)
        for output in range(size)
    ]
    return [row for row in rows if row]
