"""A failure in the circuit's terms, and whose fault it is."""

from collections.abc import Sequence

import numpy as np
import stim

from dstrellis.circuits.distance import describe_fault
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.trellis.decoder import TrellisDecoder

_SUMS = 2.5  # in the log of the odds, by which a class's other errors can outweigh its lightest


def _whose(dem: stim.DetectorErrorModel, chosen: list[int]) -> str:
    problem = problem_from_dem(dem)
    error = (problem.priors > 0.5) ^ np.isin(np.arange(problem.num_mechanisms), chosen)
    events = problem.checks @ error.view(np.uint8) & 1
    if not events.any():
        return "It is the code's fault: no detector sees it."
    decoder = TrellisDecoder.from_detector_error_model(dem, effort=4)
    rival = decoder.decode_to_errors(events).view(np.bool_)
    priors = np.clip(problem.priors, 1e-300, 1 - 1e-16)
    excess = float((np.log1p(-priors) - np.log(priors)) @ (1.0 * rival - error))
    is_other_class = (problem.observables @ (rival ^ error).view(np.uint8) & 1).any()
    if is_other_class and excess < _SUMS:
        count = (rival ^ (problem.priors > 0.5)).sum()
        return f"It is the code's fault: a rival set of {count}, about as likely or more, gives the same events."
    if not is_other_class and decoder.settled(events[None])[0] and decoder.complementary_gaps(events[None])[0] < _SUMS:
        return "It is the code's fault: a rival that is about as likely gives the same events."
    return "It is the decoder's fault: a wide search finds no rival to it that is about as likely."


def explained(dem: stim.DetectorErrorModel, circuit: stim.Circuit | None, failure: Sequence[int]) -> str:
    if not failure:
        return "The decoder fails with no fault at all."
    errors, chosen = [item for item in dem.flattened() if item.type == "error"], stim.DetectorErrorModel()
    for index in failure:
        chosen.append(errors[index])
    lines = list(map(str, chosen))
    if circuit is not None:
        found = circuit.explain_detector_error_model_errors(dem_filter=chosen, reduce_to_one_representative_error=True)
        lines = list(map(describe_fault, found))
    heading = f"The lightest failure that was found has {len(failure)} fault{'s' * (len(failure) > 1)}:"
    return "\n  ".join([heading, *lines]) + f"\n{_whose(dem, list(failure))}"
