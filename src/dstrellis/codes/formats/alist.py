"""Reads MacKay's alist format.

A file has the numbers of columns and rows, their greatest weights, and the weight of each. Then it lists the ones
twice: by column, and by row. Places count from 1, and zeros may pad the short lists.
"""

import dataclasses
import re

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.lines import COMMENT, is_title, split_lines
from dstrellis.codes.formats.matrix import FileMatrix, binary_matrix
from dstrellis.codes.limits import refuse_oversized_matrix

_HEADER_LINES = 4
_HEADER_NUMBERS = 4  # those of the first two lines
_SNIFFED_CHARACTERS = 1 << 20
_MOST_DIGITS = 9


def _lines_of_words(text: str) -> list[list[str]]:
    """Without comments, blank lines and titles."""
    lines = [re.findall(r"[^\s,;]+", COMMENT.split(line)[0]) for line in split_lines(text)]
    lines = [words for words in lines if words]
    while lines and is_title(" ".join(lines[0]), "01"):
        lines.pop(0)
    return lines


def looks_like_alist(text: str) -> bool:
    """Whether a text starts with two lines of two numbers each, which are not all 0 and 1."""
    lines = _lines_of_words(text[:_SNIFFED_CHARACTERS])
    if len(lines) <= _HEADER_LINES or len(lines[0]) != 2 or len(lines[1]) != 2:
        return False
    words = lines[0] + lines[1]
    return all(word.isdecimal() for word in words) and any(word.strip("01") for word in words)


def alist_matrix(text: str) -> FileMatrix:
    words = [word for line in _lines_of_words(text) for word in line]
    if len(words) < _HEADER_NUMBERS or not all(word.isdecimal() and len(word) <= _MOST_DIGITS for word in words):
        raise ValueError("an alist file has only whole numbers, and starts with two sizes and two weights.")
    num_columns, num_rows = map(int, words[:2])
    refuse_oversized_matrix(max(num_rows, num_columns), min(num_rows, num_columns))
    weights, places = np.split(np.array(words[_HEADER_NUMBERS:], np.int64), [num_columns + num_rows])
    places = places[places > 0] - 1
    if len(weights) != num_columns + num_rows or weights.sum() != len(places):
        raise ValueError("its lists do not add up to its weights. Is the alist file cut short?")

    column_weights, row_weights = np.split(weights, [num_columns])
    rows_by_column, columns_by_row = np.split(places, [column_weights.sum()])
    columns = np.repeat(np.arange(num_columns), column_weights)
    rows = np.repeat(np.arange(num_rows), row_weights)
    ones_by_column = sorted(zip(rows_by_column.tolist(), columns.tolist(), strict=True))
    ones_by_row = sorted(zip(rows.tolist(), columns_by_row.tolist(), strict=True))
    if ones_by_column != ones_by_row:
        raise ValueError("its lists by column and by row are of different matrices.")
    values = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns_by_row)), shape=(num_rows, num_columns))
    return dataclasses.replace(binary_matrix(values), may_be_transposed=True)
