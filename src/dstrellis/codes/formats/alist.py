"""MacKay's alist format: two sizes, two greatest weights, all weights, and each column's and each row's ones."""

import re

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.lines import COMMENT, is_title, split_lines
from dstrellis.codes.formats.matrix import Matrix, binary_matrix
from dstrellis.codes.limits import refuse_oversized_matrix


def _lines(text: str) -> list[list[str]]:
    lines = [words for line in split_lines(text) if (words := re.findall(r"[^\s,;]+", COMMENT.split(line)[0]))]
    while lines and is_title(" ".join(lines[0]), "01"):
        lines.pop(0)
    return lines


def looks_like_alist(text: str) -> bool:
    lines = _lines(text[: 1 << 20])
    heads = [word for line in lines[:2] for word in line]
    return (
        len(lines) > 4
        and len(lines[0]) == len(lines[1]) == 2
        and all(word.isdecimal() for word in heads)
        and any(word.strip("01") for word in heads)
    )


def alist_matrix(text: str) -> Matrix:
    words = [word for line in _lines(text) for word in line]
    if len(words) < 4 or not all(word.isdecimal() and len(word) < 10 for word in words):
        raise ValueError("an alist file has only whole numbers, and starts with two sizes and two weights.")
    columns, rows = map(int, words[:2])
    refuse_oversized_matrix(max(rows, columns), min(rows, columns))
    numbers = np.array(words[4:], np.int64)
    weights = numbers[: columns + rows]
    places = numbers[columns + rows :]
    places = places[places > 0] - 1  # Zeros pad the short lists.
    if len(weights) != columns + rows or weights.sum() != len(places):
        raise ValueError("its lists do not add up to its weights. Is the alist file cut short?")
    owners = np.repeat(np.arange(columns + rows), weights)
    ones = int(weights[:columns].sum())
    by_column = sorted(zip(places[:ones].tolist(), owners[:ones].tolist(), strict=True))
    if by_column != sorted(zip((owners[ones:] - columns).tolist(), places[ones:].tolist(), strict=True)):
        raise ValueError("its lists by column and by row are of different matrices.")
    values = scipy.sparse.coo_array((np.ones(ones), (places[:ones], owners[:ones])), shape=(rows, columns))
    return binary_matrix(values, may_transpose=True)
