"""Wraps cycles into a memory experiment, with its detectors and observables."""

import stim

from dstrellis.circuits.cycle import Cycle, line
from dstrellis.circuits.description import CYCLES_TAG, Description
from dstrellis.circuits.places import places_of
from dstrellis.codes import f4
from dstrellis.codes.data_syndrome import DataSyndromeCode


def records(indices: list[int]) -> str:
    return " ".join(f"rec[{index}]" for index in indices)


def memory_circuit(
    ds: DataSyndromeCode, cycle: Cycle, flagged: list[int], *, model: str, rounds: int, local: bool = False
) -> stim.Circuit:
    """A perfect round fixes the syndrome, the cycles run, and a perfect round reads the syndrome again.

    Both logical operators of every qubit are tracked at once, as Pauli targets. With `local`, the code's dependent
    rows are compared with their own past. That keeps their detectors light, and so quick to decode.
    """
    description = Description(
        model=model,
        decoding=ds.decoding,
        qubits=ds.code.n,
        flags=len(flagged),
        data_prior=cycle.data_prior,
        generators=tuple(map(f4.product_text, ds.code.generators)),
        products=ds.products,
        check_priors=tuple(cycle.check_priors),
        logicals=tuple(map(f4.product_text, ds.code.logicals)),
        local=len(ds.code.dependent_rows) * local,
    )
    r = len(ds.code.generators)
    measured = len(ds.checks) + len(flagged)
    places = places_of(ds, flagged)
    local_rows = ds.products[: description.local]

    now = cycle.records
    perfect = list(range(-r, 0))

    def noisy_cycle(before: list[int], tags: list[str]) -> list[str]:
        """`before` has the records of the round before."""
        partners = [[before[check] - measured] for check in range(r)]
        partners += [[now[check] for check in row] for row in ds.products] + [[]] * len(flagged)
        for check, row in enumerate(local_rows, r):
            partners[check] = [before[each] - measured for each in ([check] if check < len(before) else row)]
        lines = list(cycle.lines)
        for check, others in enumerate(partners):
            tag = f"[{tags[check]}]" if check < len(tags) else ""
            lines.append(f"DETECTOR{tag}({places.ancillas[check]}, 0) {records([now[check], *others])}")
        return lines + cycle.ending

    def observables(tags: list[str]) -> list[str]:
        pairs = enumerate(zip(tags, description.logicals, strict=True))
        return [f"OBSERVABLE_INCLUDE{tag}({index}) {text.replace('*', ' ')}" for index, (tag, text) in pairs]

    lines = places.lines(with_ancillas=model not in ("A", "B"))
    perfect_round = line("MPP", description.generators)
    lines += [*perfect_round, *observables([f"[{tag}]" for tag in description.observable_tags()]), "TICK"]
    lines += noisy_cycle(perfect, description.detector_tags())
    if rounds > 1:
        lines += [f"REPEAT[{CYCLES_TAG}] {rounds - 1} {{", *noisy_cycle(now, []), "}"]
    lines += perfect_round
    for check in range(r):
        if model == "A":
            # The decoder must infer the true syndrome, so it is an observable and not a detector.
            index = len(description.logicals) + check
            lines.append(f"OBSERVABLE_INCLUDE({index}) {records([check - r, check - 2 * r - measured])}")
        else:
            lines.append(f"DETECTOR({places.ancillas[check]}, 0) {records([check - r, now[check] - r])}")
    for check, row in enumerate(local_rows, r):
        indices = [now[check] - r, *(generator - r for generator in row)]
        lines.append(f"DETECTOR({places.ancillas[check]}, 0) {records(indices)}")
    return stim.Circuit("\n".join(lines + observables([""] * len(description.logicals))))


def first_cycle_only(circuit: stim.Circuit) -> stim.Circuit:
    """The same experiment with one round."""
    shortened = stim.Circuit()
    for item in circuit:
        if not (isinstance(item, stim.CircuitRepeatBlock) and item.tag == CYCLES_TAG):
            shortened.append(item)
    return shortened
