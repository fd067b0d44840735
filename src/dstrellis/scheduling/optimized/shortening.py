"""A long convolutional code is searched at a short length, with the shifts of each check tied together."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.redundancy import data_syndrome_code
from dstrellis.scheduling.guarded.space import ScheduleSpace
from dstrellis.scheduling.optimized.gates import Gates, Tying

_PERIODS = (1, 2)  # in blocks. Each divides the last.


def _names(ds: DataSyndromeCode, period: int) -> list[Hashable]:
    """For each gate, a name that its shifts share, at every length of the code."""
    space = ScheduleSpace(ds, flags=False, period=period)
    kinds = {variables: kind for kind, variables in space.kinds.items()}
    return [
        (kinds[variables], terms.index(term))
        for variables, terms in zip(space.variables, space.terms, strict=True)
        for term in sorted(terms)
    ]


def shift_tyings(gates: Gates) -> list[Tying]:
    tyings = [gates.tying(_names(gates.ds, period)) for period in _PERIODS if gates.ds.code._with_blocks]
    return [tying for tying in tyings if tying.is_possible]


@dataclasses.dataclass(frozen=True)
class Shortened:
    gates: Gates
    sources: np.ndarray  # for each gate of the whole code, the one here whose layer it takes


def shortened(whole: Gates, strategy: Any) -> Shortened | None:
    """None if the code is short already, or is not known to repeat."""
    ds = whole.ds
    code = whole.ds.code
    period = _PERIODS[-1]
    if not code._with_blocks:
        return None
    blocks = code.n // code._block
    wanted = whole.with_flags(_names(ds, period))
    reach = 1 + ScheduleSpace(ds, flags=False, period=0).longest_check // code._block
    for fewer in range(3 * reach + 2, min(blocks, 5 * reach + 2 * period + 2)):
        if (blocks - fewer) % period == 0:
            try:
                short = data_syndrome_code(code._with_blocks(fewer), strategy)
            except ValueError:  # The strategy is a matrix, which fits only this length.
                return None
            gates = Gates(short, flags=bool(len(whole.flagged)))
            places = {name: gate for gate, name in enumerate(gates.with_flags(_names(short, period)))}
            if short.code.k and places.keys() >= set(wanted) and shift_tyings(gates):
                return Shortened(gates, np.array([places[name] for name in wanted]))
    return None
