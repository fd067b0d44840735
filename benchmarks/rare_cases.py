"""The cases with known failure rates on which `rare.py` judges `estimate`.

The fit's numbers were chosen on the cases of CALIBRATION, and those of HELD_OUT judge them. Those of UNLIKE were made
to try to mislead the estimator. No rate here owes anything to it. Each is a formula, a sum over all errors, a count of
shots that stim sampled, or a published count.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import rare_models as models
import scipy.stats
import sinter
import stim
from rare_models import chain, family, ours

from dstrellis import trellis_decoder
from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.own_shots import decoding_own_shots
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.plugin.registry import decoder_from

PUBLISHED_CIRCUITS = None  # `rare.py` sets this to the folder with those of magic-state-cultivation.


class NotGiven(Exception):
    """A published circuit is needed."""


class Known(NamedTuple):
    model: Any
    rate: float
    decoder: Any = "trellis"
    postselect: Any = None
    failures: float = math.inf  # that the rate rests on
    time_factor: float = 1  # The largest circuits get more time, since compiling for each level takes seconds.


def majority(distance, p):
    return scipy.stats.binom.sf(distance // 2, distance, p)


def repetition(distance, p):
    return Known(stim.DetectorErrorModel(chain([p] * distance)), majority(distance, p))


def _rate_of(dem, decoder, chances, events, flips, postselect=None):
    """The share of these errors, by their chances, that the decoder gets wrong."""
    compiled = decoder_from(decoder).compile_decoder_for_dem(dem=dem)
    events, flips = (np.asarray(bits, np.uint8) for bits in (events, flips))
    packed_events, packed_flips = (np.packbits(bits, axis=1, bitorder="little") for bits in (events, flips))
    with decoding_own_shots():  # Enumerated errors do not fit the model, and need no warning about that.
        predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed_events)
    is_wrong = (predictions != packed_flips).any(axis=1)
    is_kept = np.ones(len(chances), bool) if postselect is None else events @ np.array(postselect) == 0
    return chances[is_kept & is_wrong].sum() / chances[is_kept].sum()


def enumerated(model, decoder="trellis", postselect=None):
    """Decodes every error of a model with some twenty mechanisms."""
    dem = stim.DetectorErrorModel(model) if isinstance(model, str) else sinter_error_model(model)
    problem = problem_from_dem(dem)
    count = problem.num_mechanisms
    errors = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(np.uint8)
    chances = np.where(errors, problem.priors, 1 - problem.priors).prod(axis=1)
    events, flips = errors @ problem.checks.T & 1, errors @ problem.observables.T & 1
    return Known(dem, _rate_of(dem, decoder, chances, events, flips, postselect), decoder, postselect)


def exclusive(distance, noise, channels):
    """A repetition code. Each of `channels` lists its outcomes as a chance, the heralds and the flipped qubits."""
    circuit = models.repetition_circuit(distance, noise)
    num_heralds = circuit.num_measurements - distance
    options = [[(1 - sum(outcome[0] for outcome in channel), [], []), *channel] for channel in channels]
    chances, results = [], []
    for outcomes in itertools.product(*options):
        chances.append(math.prod(chance for chance, _, _ in outcomes))
        ones = [place for _, heralds, qubits in outcomes for place in (*heralds, *np.add(qubits, num_heralds))]
        results.append(np.bincount(np.array(ones, int), minlength=circuit.num_measurements) % 2 > 0)
    events, flips = circuit.compile_m2d_converter().convert(measurements=np.array(results), separate_observables=True)
    return Known(circuit, _rate_of(sinter_error_model(circuit), "trellis", np.array(chances), events, flips))


def erasure(distance, p):
    return Known(models.repetition_circuit(distance, f"HERALDED_ERASE({p}) ALL"), p**distance / 2)


def erasure_and_flips(distance, erased, flipped):
    channels = [[(erased / 2, [q], []), (erased / 2, [q], [q])] for q in range(distance)]
    channels += [[(flipped, [], [q])] for q in range(distance)]
    return exclusive(distance, f"HERALDED_ERASE({erased}) ALL\nX_ERROR({flipped}) ALL", channels)


def one_of_four(p, rare):
    """At most one of four qubits flips, and that often. As independent faults, they would be enough to fail."""
    lines = [f"E({p}) X0", *(f"ELSE_CORRELATED_ERROR({p}) X{q}" for q in (1, 2, 3)), f"X_ERROR({rare}) 4 5 6 7 8"]
    channels = [[(p * (1 - p) ** q, [], [q]) for q in range(4)], *([(rare, [], [q])] for q in range(4, 9))]
    return exclusive(9, "\n".join(lines), channels)


def never_both(pairs, p):
    """One qubit of each pair may flip, but never both. The last qubit is rarely flipped."""
    arguments = ",".join(str(p if outcome in (0, 3) else 0) for outcome in range(15))
    qubits = " ".join(map(str, range(2 * pairs)))
    channels = [[(p, [], [2 * pair]), (p, [], [2 * pair + 1])] for pair in range(pairs)] + [[(p / 9, [], [2 * pairs])]]
    return exclusive(2 * pairs + 1, f"PAULI_CHANNEL_2({arguments}) {qubits}\nX_ERROR({p / 9}) {2 * pairs}", channels)


def blocks(*sizes_and_noises):
    """Repetition codes side by side."""
    firsts = np.cumsum([0, *(size for size, _ in sizes_and_noises)])
    lines = [chain([p] * size, firsts[index], index) for index, (size, p) in enumerate(sizes_and_noises)]
    return Known(stim.DetectorErrorModel("".join(lines)), sum(majority(*block) for block in sizes_and_noises))


def triangles(count, p):
    """Harmless unseen cycles are likely, and they overlap the logical sets."""
    lines = ["error(1e-9) D0 L0", f"error({p}) D{2 * count}"]
    for first in range(0, 2 * count, 2):
        lines += [f"error({p}) D{a} D{b}" for a, b in itertools.combinations(range(first, first + 3), 2)]
    odds = p / (1 - p)
    rate = 1e-9 * odds * ((odds + odds**2) / (1 + odds**3)) ** count
    return Known(stim.DetectorErrorModel("\n".join(lines)), rate, postselect="all")


def routes(stages, width, p, lone):
    """Very many heavy logical sets, and one lone fault that is lighter but less likely than all of them together."""
    last = stages * (width + 1)
    lines = [f"error({lone}) L0", f"error({p}) D0 L0", f"error({p}) D{last}"]
    for start in range(0, last, width + 1):
        for middle in range(start + 1, start + width + 1):
            lines += [f"error({p}) D{start} D{middle}", f"error({p}) D{middle} D{start + width + 1}"]
    rate = lone + width**stages * (p / (1 - p)) ** (2 * stages + 2)
    return Known(stim.DetectorErrorModel("\n".join(lines)), rate, postselect="all")


class Flawed(sinter.Decoder, sinter.CompiledDecoder):
    """Matching, but with the wrong answer wherever `is_flaw` says so of a shot's detection events."""

    def __init__(self, is_flaw, dem=None):
        self._is_flaw = is_flaw
        self._matching = None if dem is None else decoder_from("pymatching").compile_decoder_for_dem(dem=dem)

    def compile_decoder_for_dem(self, *, dem):
        return Flawed(self._is_flaw, dem)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = np.unpackbits(bit_packed_detection_event_data, axis=1, bitorder="little")
        answers = self._matching.decode_shots_bit_packed(
            bit_packed_detection_event_data=bit_packed_detection_event_data
        )
        return answers ^ self._is_flaw(events)[:, None].astype(np.uint8)


def four_in_a_row(events):
    return (events[:, 3:] & events[:, 2:-1] & events[:, 1:-2] & events[:, :-3]).any(axis=1)


def over_six_events(events):
    return events.sum(axis=1) > 6


def count_failures(known, enough, seed=1):
    """Has stim sample a case until so many shots have failed. Returns the failures and the kept shots."""
    is_circuit = isinstance(known.model, stim.Circuit)
    dem = sinter_error_model(known.model) if is_circuit else known.model
    compiled = decoder_from(known.decoder).compile_decoder_for_dem(dem=dem)
    sampler = known.model.compile_detector_sampler(seed=seed) if is_circuit else dem.compile_sampler(seed=seed)
    options = {"separate_observables": True} if is_circuit else {}
    failures = kept = 0
    while failures < enough:
        events, flips, *_ = sampler.sample(20_000, bit_packed=True, **options)
        if known.postselect is not None:
            is_kept = ~(events & np.packbits(known.postselect, bitorder="little")).any(axis=1)
            events, flips = events[is_kept], flips[is_kept]
        predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        is_kept = ~predictions[:, flips.shape[1] :].any(axis=1)
        kept += int(is_kept.sum())
        failures += int((predictions[:, : flips.shape[1]] != flips).any(axis=1)[is_kept].sum())
    return failures, kept


def flag_among_five_events(events):
    return (events[:, 16] > 0) & (events[:, :16].sum(axis=1) >= 5)


def sampled(build, p, failures, shots, decoder="trellis", postselect_each=None):
    """stim sampled the circuit, and so many of its kept shots failed. `rare.py --sample` does that again."""
    circuit = build(p)
    mask = np.arange(circuit.num_detectors) % postselect_each == 0 if postselect_each else None
    if decoder == "chromobius":
        import chromobius

        decoder = chromobius.sinter_decoders()[decoder]
    return Known(circuit, failures / shots, decoder, mask, failures)


def with_further(known, lines, rate):
    """Adds mechanisms to a sampled case. NEXT in their lines stands for the first new detector."""
    dem = sinter_error_model(known.model).flattened()
    dem += stim.DetectorErrorModel(lines(dem.num_detectors))
    return known._replace(model=dem, rate=known.rate + rate)


def beside_repetition(known, distance, p, link=0):
    """A repetition code that fails far more often at high noise. A negligible fault may `link` it to the rest."""

    def lines(first):
        return chain([p] * distance, first, 1) + f"error({link}) D0 D{first}" * bool(link)

    return with_further(known, lines, majority(distance, p))


def with_shortcut(known, p):
    """One rare fault looks like a likely one, but flips the observable. So it fails the shot, nearly always."""
    problem = problem_from_dem(sinter_error_model(known.model))
    is_single = (np.diff(problem.checks.indptr) == 2) & (np.diff(problem.observables.indptr) == 0)
    first, second = problem.checks[:, [np.argmax(problem.priors * is_single)]].indices
    return with_further(known, lambda _: f"error({p}) D{first} D{second} L0", p)


def published(name, failures, shots, **options):
    """From Strilanc/magic-state-cultivation. Its correlated matching is near PyMatching's, but is not the same."""
    if PUBLISHED_CIRCUITS is None:
        raise NotGiven
    circuit = stim.Circuit.from_file(PUBLISHED_CIRCUITS / f"{name}.stim")
    return Known(circuit, failures / shots, failures=failures, **options)


def surface_7():
    return sampled(family("surface:circuit:7"), 0.00057, 100, 46_989_248, "pymatching")


def surface_11():
    return sampled(family("surface:circuit:11"), 0.0018, 67, 6_922_176, "pymatching")


case = functools.partial
CORRELATED = "pymatching-correlated"
RING_50 = ours("tailbiting:n5k1w6d6:10", model="SD6", gates="pauli", rounds=3)
PAPERS_CODE = ours("qcc:6", strategy="GA", model="B", rounds=3)
CALIBRATION = {
    "repetition-41": case(repetition, 41, 0.06),
    "repetition-201": case(repetition, 201, 0.24),
    "surface-5-flips": lambda: enumerated(family("surface:flips:5")(1.5e-6)),
    "weak-block": case(blocks, (61, 0.06), (3, 2e-8)),
    "erasure-5": case(erasure, 5, 0.01),
    "one-of-four": case(one_of_four, 0.1, 1e-9),
    "triangles": case(triangles, 6, 0.3),
    "some-postselected": case(enumerated, chain([3e-4] * 9) + "error(0.3) D0", postselect=[1, 0, 0, 1, 0, 0, 0, 1]),
    "flawed-in-a-row": case(enumerated, chain([1e-4] * 15), Flawed(four_in_a_row)),
    "repetition-15": case(repetition, 15, 0.01),
    "routes": case(routes, 12, 4, 0.001, 1e-74),
    "postselected-coins": case(enumerated, chain([1e-4] * 5) + "error(0.5) D4", postselect=[0, 0, 0, 0, 1]),
    "surface-7": surface_7,
    "surface-7-and-repetition": lambda: beside_repetition(surface_7(), 15, 0.06),
    "surface-11-shortcut": lambda: with_shortcut(surface_11(), 1e-10),
    "surface-9-correlated": case(sampled, family("surface:circuit:9"), 0.0018, 67, 5_816_256, CORRELATED),
    "stims-colour-7": case(sampled, case(models.stims_colour_code, 7), 0.00023, 100, 103_415_744),
    "colour-13-chromobius": case(sampled, family("color:flips:13"), 0.012, 100, 111_174_912, "chromobius"),
    "toric-8": case(sampled, family("toric:phenomenological:8"), 0.0094, 100, 4_276_160, "pymatching"),
    "bb72": case(sampled, family("bicycle:circuit:72", 6), 0.00027, 75, 72_220_608),
    "gross-flips-bposd": case(sampled, family("bicycle:flips:144"), 0.0044, 76, 11_861_952, "ldpc-bposd"),
    "ring-50-hooks": case(sampled, RING_50, 5.2e-5, 90, 143_523_776),
    "ring-64": case(sampled, ours("tailbiting:n8k1w6d7:8", model="B", rounds=3), 0.0047, 83, 64_552_896),
    "surface-7-erased": case(sampled, case(models.erased_memory, "surface", 7, 0.02), 0.034, 69, 164_495_296),
    "surface-5-postselected": case(sampled, family("surface:circuit:5"), 0.00034, 64, 111_253_210, "pymatching", 3),
    "cultivation-p002": case(published, "cultivation-p002", 263, 20_830_759_097, postselect="all"),
    "lattice-surgery-11": case(published, "cnot-d11", 611, 10**9, decoder=CORRELATED, time_factor=4),
}
HELD_OUT = {
    "repetition-27": case(repetition, 27, 0.03),
    "wide-routes": case(routes, 6, 9, 0.0005, 1e-42),
    "postselected-middle": case(enumerated, chain([2e-3] * 13), postselect=[0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0]),
    "colour-5-flips": lambda: enumerated(family("color:flips:5")(1.5e-6)),
    "uneven-repetition": case(enumerated, chain(np.geomspace(1e-5, 0.03, 13).round(7))),
    "thirteen-blocks": case(blocks, *[(7, 1e-3)] * 12, (21, 0.04)),
    "erasure-11": case(erasure, 11, 0.08),
    "erasure-and-flips": case(erasure_and_flips, 5, 0.02, 1e-5),
    "never-both": case(never_both, 5, 0.01),
    "flawed-when-crowded": case(enumerated, chain([1e-3] * 17), Flawed(over_six_events)),
    "surface-11": surface_11,
    "surface-7-shortcut": lambda: with_shortcut(surface_7(), 4e-6),
    "surface-7-linked-to-repetition": lambda: beside_repetition(surface_7(), 21, 0.09, link=1e-12),
    "surface-7-trellis": case(sampled, family("surface:circuit:7"), 0.0011, 100, 15_630_272),
    "colour-7": case(sampled, family("color:circuit:7"), 0.00023, 100, 30_146_496),
    "colour-7-phenomenological": case(sampled, family("color:phenomenological:7"), 0.0048, 100, 38_731_712),
    "gross-flips": case(sampled, family("bicycle:flips:144"), 0.0094, 92, 148_766_656),
    "product-bplsd": case(sampled, family("product:flips:16"), 0.00061, 100, 2_441_152, "ldpc-bplsd"),
    "papers-code": case(sampled, PAPERS_CODE, 0.0001, 100, 58_851_264, "ds-viterbi"),
    "ring-120": case(sampled, ours("tailbiting:n6k1w6d10:20", model="B", rounds=2), 0.02, 22, 3_178_432),
    "bb72-erased": case(sampled, case(models.erased_memory, "bicycle", 72, 0.01), 0.12, 100, 204_736),
    "surface-5-gap": case(sampled, family("surface:circuit:5"), 0.003, 63, 168_758, trellis_decoder(min_gap=3)),
    "surface-7-biased": case(sampled, case(models.biased_surface_code, 7), 0.00055, 100, 23_199_680, "pymatching"),
    "cultivation-p001": case(published, "cultivation-p001", 50, 143_962_902_536, postselect="all"),
    "lattice-surgery-13": case(published, "cnot-d13", 48, 10**9, decoder=CORRELATED, time_factor=4),
}
UNLIKE = {
    "rare-flag": case(enumerated, chain([3e-3] * 17) + "error(1e-9) D7 D8 ^ D16", Flawed(flag_among_five_events)),
    "behind-a-steeper-block": lambda: beside_repetition(surface_7(), 201, 0.333, link=1e-12),
    "far-behind-a-steeper-block": lambda: beside_repetition(surface_7(), 401, 0.365, link=1e-12),
    "floquet": case(sampled, family("floquet:circuit:4", 4), 0.00073, 96, 36_962_240, "pymatching"),
    "bacon-shor": case(sampled, family("bacon-shor:circuit:9"), 0.00094, 102, 41_222_080, "pymatching"),
    "stability": case(sampled, family("stability:phenomenological:4", 11), 0.0018, 88, 60_227_520, "pymatching"),
    "lifted-bposd": case(sampled, family("lifted:flips:13"), 0.012, 100, 1_531_840, "ldpc-bposd"),
}
