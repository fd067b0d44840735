"""Coordinates for the qubits of a circuit."""

import collections
from typing import NamedTuple

import numpy as np

from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.stabilizer import Layout


class Places(NamedTuple):
    """As stim's arguments, such as "1, 2"."""

    data: list[str]
    ancillas: list[str]  # of the checks, then of the flags

    def lines(self, *, with_ancillas: bool = True) -> list[str]:
        places = self.data + self.ancillas * with_ancillas
        return [f"QUBIT_COORDS({place}) {qubit}" for qubit, place in enumerate(places)]


def _on_a_line(ds: DataSyndromeCode, flagged: list[int]) -> Places:
    centres = [round(round(float(np.flatnonzero(row).mean()), 2)) for row in ds.checks]
    stacked: collections.Counter[int] = collections.Counter()
    ancillas = []
    for centre in centres + [centres[check] for check in flagged]:
        stacked[centre] += 1
        ancillas.append(f"{centre}, {stacked[centre]}")
    return Places([f"{qubit}, 0" for qubit in range(ds.code.n)], ancillas)


def _in_the_plane(ds: DataSyndromeCode, flagged: list[int], layout: Layout) -> Places:
    """Redundant checks and flags sit beside the check that they come from."""
    places = [place for _, place in sorted(zip(ds.code._given_rows, layout.rows, strict=True))]
    sources = [row[0] for row in ds.products[len(ds.code.dependent_rows) :]] + flagged
    taken = {*layout.qubits, *places}
    for source in sources:
        x, y = places[source]
        while (x, y) in taken:
            x = x + 0.5
            y = y + 0.25
        places.append((x, y))
        taken.add((x, y))
    return Places(*([f"{x:g}, {y:g}" for x, y in part] for part in (layout.qubits, places)))


def places_of(ds: DataSyndromeCode, flagged: list[int], *, for_hardware: bool = False) -> Places:
    layout = ds.code._layout
    if layout and (layout.in_all_circuits or for_hardware):
        return _in_the_plane(ds, flagged, layout)
    return _on_a_line(ds, flagged)
