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
    n = ds.code.n
    pauli = f4.PAULIS.index(basis)
    own = len(ds.code._given_rows)
    measured = len(ds.checks) + len(flagged)
    places = places_of(ds, flagged, for_hardware=True)
    known = [int(row.max()) == pauli for row in ds.checks[:own]]  # from the preparation, and from the readout
    marks, before = [""] * measured, list[int]()  # the records of the latest cycle
    if (colours := face_colours(ds.checks[:own])) is not None:
        marks = [f", {colour + 3 * (int(row.max()) - 1)}" for colour, row in zip(colours, ds.checks, strict=False)]
        marks += [f", {_NO_COLOUR}"] * (measured - own)

    def detector(check: int, indices: list[int]) -> str:
        return f"DETECTOR({places.ancillas[check]}, 0{marks[check]}) {records(indices)}"

    def noisy_cycle(first: bool, last: bool) -> list[str]:
        lines = list((cycle := cycle_for(first, last)).lines)
        now = cycle.records
        # Dependent rows are compared with their own past too, which keeps their detectors local.
        partners = [[] if first else [before[check] - measured] for check in range(own)]
        partners += [[now[check] for check in row] for row in ds.products[len(ds.code.dependent_rows) :]]
        for check, others in enumerate(partners + [[]] * len(flagged)):
            if check >= own or known[check] or not first:
                lines.append(detector(check, [index - n * last for index in (now[check], *others)]))
        before[:] = now
        return lines + (cycle.ending[:1] if last else cycle.ending)

    lines = [*places.lines(), *noisy_cycle(True, rounds == 1)]
    if rounds > 2:
        lines += [f"REPEAT {rounds - 2} {{", *noisy_cycle(False, False), "}"]
    if rounds > 1:
        lines += noisy_cycle(False, True)
    for check in np.flatnonzero(known).tolist():
        lines.append(detector(check, [*(np.flatnonzero(ds.checks[check]) - n).tolist(), before[check] - n]))
    for index, logical in enumerate(logicals_of_type(ds.code, pauli)):
        lines += line(f"OBSERVABLE_INCLUDE({index})", [records((np.flatnonzero(logical) - n).tolist())])
    return stim.Circuit("\n".join(lines))
