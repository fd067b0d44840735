"""Generators that are written in digits, as the paper writes them, with a | between the frames.

111|123 is the generator of a quantum code, over F4. 11|01|11 is that of a classical code, which gives the matrix A.
"""

import re

import numpy as np

from dstrellis.codes.limits import refuse_oversized_code


def parse_generator(text: str, digits: str) -> np.ndarray:
    """Reads 111|123, or 111-123, as an array with a row for each frame. Only these `digits` may occur."""
    frames = re.split(r"[|-]", text.replace(" ", ""))
    for frame in frames:
        if not frame or len(frame) != len(frames[0]) or not set(frame) <= set(digits):
            raise ValueError(
                f"The generator {text!r} must be blocks of equal length over the digits {digits}, joined by |."
            )
    generator = np.array([[int(digit) for digit in frame] for frame in frames], np.uint8)
    if not generator.any():
        raise ValueError(f"The generator {text!r} is all zeros.")
    return generator


def generator_name(generator: np.ndarray) -> str:
    """A generator as text that is safe in a file name, such as 111-123."""
    return "-".join("".join(map(str, frame)) for frame in generator)


def convolutional_products(encoder: np.ndarray, num_generators: int) -> list[tuple[int, ...]]:
    """The redundant checks that come from feeding the syndrome bits, in order, through a classical encoder.

    `encoder[delay, output]` is 1 if that output takes the bit that came `delay` steps ago. Each output at each step
    is one check, and it is returned as the generators whose product it is.
    """
    num_delays, num_outputs = encoder.shape
    num_steps = num_generators + num_delays - 1
    refuse_oversized_code(checks=num_steps * num_outputs)
    products = []
    for step in range(num_steps):
        for output in range(num_outputs):
            taken = [step - delay for delay in np.flatnonzero(encoder[:, output]).tolist()]
            factors = tuple(sorted(generator for generator in taken if 0 <= generator < num_generators))
            if factors:
                products.append(factors)
    return products
