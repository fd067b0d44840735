"""A memory experiment in one basis of a CSS code, as a device runs it."""

from collections.abc import Callable

import numpy as np
import stim

from dstrellis.circuits.cycle import Cycle, line
from dstrellis.circuits.memory import records
from dstrellis.circuits.places import places_of
from dstrellis.codes import f4
from dstrellis.codes.css import face_colours, logicals_of_type
from dstrellis.codes.data_syndrome import DataSyndromeCode

_NO_COLOUR = -1  # Chromobius ignores such a detector.


def basis_memory_circuit(
    ds: DataSyndromeCode, cycle_for: Callable[[bool, bool], Cycle], flagged: list[int], *, basis: str, rounds: int
) -> stim.Circuit:
    """`cycle_for(first, last)` prepares the data in the first cycle, and reads it at the end of the last."""
    n, pauli, own = ds.code.n, f4.PAULIS.index(basis), len(ds.code._given_rows)
    measured, places = len(ds.checks) + len(flagged), places_of(ds, flagged, for_hardware=True)
    known = [int(row.max()) == pauli for row in ds.checks[:own]]  # from the preparation, and from the readout
    marks = [""] * measured
    if (colours := face_colours(ds.checks[:own])) is not None:
        marks = [f", {colour + 3 * (int(row.max()) - 1)}" for colour, row in zip(colours, ds.checks, strict=False)]
        marks += [f", {_NO_COLOUR}"] * (measured - own)

    def detector(check: int, indices: list[int]) -> str:
        return f"DETECTOR({places.ancillas[check]}, 0{marks[check]}) {records(indices)}"

    def noisy_cycle(first: bool, last: bool) -> list[str]:
        lines, start = list(cycle_for(first, last).lines), -measured - n * last
        # Dependent rows are compared with their own past too, which keeps their detectors local.
        partners = [[] if first else [check - measured] for check in range(own)]
        partners += [list(row) for row in ds.products[len(ds.code.dependent_rows) :]] + [[]] * len(flagged)
        for check, others in enumerate(partners):
            if check >= own or known[check] or not first:
                lines.append(detector(check, [start + index for index in (check, *others)]))
        return [*lines, "SHIFT_COORDS(0, 0, 1)", *["TICK"] * (not last)]

    lines = [*places.lines(), *noisy_cycle(True, rounds == 1)]
    if rounds > 2:
        lines += [f"REPEAT {rounds - 2} {{", *noisy_cycle(False, False), "}"]
    if rounds > 1:
        lines += noisy_cycle(False, True)
    for check in np.flatnonzero(known).tolist():
        lines.append(detector(check, [*(np.flatnonzero(ds.checks[check]) - n).tolist(), check - measured - n]))
    for index, logical in enumerate(logicals_of_type(ds.code, pauli)):
        lines += line(f"OBSERVABLE_INCLUDE({index})", [records((np.flatnonzero(logical) - n).tolist())])
    return stim.Circuit("\n".join(lines))
