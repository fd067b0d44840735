"""A quick cut of benchmarks/peers.py: the field's first examples, beside the plainest peer on the same shots.

`excess` is in standard deviations of the paired difference, so the search may be worse by at most 2.
"""

import families
import numpy as np
import pytest
import scipy.sparse
import sinter
import stim
from oracles import excess, matrices_of

from dstrellis import TrellisDecoder
from dstrellis.analysis.inspection.search_checks import count_lighter_answers
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.plugin.peers import PEERS
from dstrellis.decoding.trellis import decoder as decoder_module
from dstrellis.decoding.trellis.bits import pack, to_words
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.search.settings import SearchSettings


def shots_of(dem, count):
    return dem.compile_sampler(seed=1).sample(count)[:2]


def peer_failures(name, dem, events, flips):
    compiled = {**sinter.BUILT_IN_DECODERS, **PEERS}[name].compile_decoder_for_dem(dem=dem)
    events, flips = (np.packbits(bits, axis=1, bitorder="little") for bits in (events, flips))
    return (compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1)


def own_failures(decoder, events, flips):
    return (decoder.decode_batch(events) != flips).any(axis=1)


@pytest.mark.parametrize(
    ("case", "peer", "shots"),
    [
        ("repetition:circuit:27:0.036", "pymatching", 3000),
        ("repetition:circuit:13:0.025:300", "pymatching", 600),  # in windows
        ("surface:flips:29:0.09", "pymatching", 400),
        ("surface:flips:21:0.05", "pymatching", 60_000),  # Most shots have few enough events for the quick sweep.
        ("surface:flips:11:0.022", "pymatching", 800_000),  # Failures are lone chains, which its prices hardly see.
        ("surface:depolarizing:19:0.14", "pymatching-correlated", 300),
        ("surface:circuit:13:0.009", "pymatching-correlated", 300),
        ("toric:phenomenological:10:0.04", "pymatching-correlated", 300),
        ("bacon-shor:circuit:11:0.007", "pymatching-correlated", 1500),
        ("floquet:circuit:4:0.007", "pymatching-correlated", 400),
        ("stability:phenomenological:6:0.012:24", "pymatching", 400),
        ("color:flips:27:0.075", "chromobius", 400),
        ("color:phenomenological:7:0.03:60", "chromobius", 200),
        ("bicycle:flips:288:0.06", "ldpc-bposd-serial", 500),
        ("lifted:flips:30:0.06", "ldpc-bposd-serial", 300),
    ],
)
def test_no_more_failures_than_the_peer(case, peer, shots):
    events, flips = shots_of(dem := families.model(case), shots)
    theirs = peer_failures(peer, dem, events, flips)
    assert theirs.sum() >= 5
    assert excess(own_failures(TrellisDecoder.from_detector_error_model(dem), events, flips), theirs) < 2


def test_shots_too_crowded_for_the_quick_sweep_lose_nothing_to_overconfident_beliefs():
    dem = families.model("color:phenomenological:5:0.01")
    (events, flips), problem = shots_of(dem, 40_000), problem_from_dem(dem)
    usual, crowded = (
        PrunedSearch(problem, 1, settings).predict(to_words(pack(events), dem.num_detectors))[:, 0] != flips[:, 0]
        for settings in (SearchSettings(), SearchSettings(quick_events=0, quick_events_of_clear_graph=-1))
    )
    assert usual.sum() > 20 and excess(crowded, usual) < 2


def test_ties_in_a_long_graph_are_summed_nearly_as_well_as_by_the_exact_trellis():
    events, flips = shots_of(dem := families.model("repetition:phenomenological:5:0.015:300"), 10_000)
    ours, best = (
        own_failures(TrellisDecoder.from_detector_error_model(dem, method=each), events, flips)
        for each in ("search", "ml")
    )
    assert best.sum() > 100 and ours.sum() < 1.06 * best.sum()


def test_the_graph_is_found_with_no_decomposition_and_in_any_order():
    dem = families.model("surface:phenomenological:13:0.045")
    (events, flips), random = shots_of(dem, 400), np.random.default_rng(1)
    theirs = peer_failures("pymatching-correlated", dem, events, flips)
    plain = families.circuit("surface:phenomenological:13:0.045").detector_error_model()
    checks, observables, priors = matrices_of(plain)
    order = random.permutation(len(checks))
    shuffled = TrellisDecoder.from_check_matrix(
        scipy.sparse.csc_array(checks[order]), observables=observables, priors=priors
    )
    assert "^" not in str(plain) and theirs.sum() >= 5
    assert excess(own_failures(TrellisDecoder.from_detector_error_model(plain), events, flips), theirs) < 2
    assert excess(own_failures(shuffled, events[:, order], flips), theirs) < 2


def looped_stability(size, turns, p, q):
    """On a ring of checks. The observable runs through all of time, so no window may be shorter than that."""
    ring = "".join(f"error({p}) D{at} D{(at + 1) % size}\n" for at in range(size))
    first, onward, last = (
        "".join(f"error({q}) D{at} {other(at)}\n" for at in range(size))
        for other in (lambda at: "L0", lambda at: f"D{at + size}", lambda at: "")
    )
    return stim.DetectorErrorModel(f"{first}repeat {turns} {{\n{ring}{onward}shift_detectors {size}\n}}\n{ring}{last}")


@pytest.mark.parametrize(
    "dem",
    [families.model("repetition:circuit:13:0.027:200"), looped_stability(8, 70, 0.015, 0.25)],
    ids=["repetition", "stability"],
)
def test_folded_models_and_streams_look_far_enough_ahead(dem, monkeypatch):
    monkeypatch.setattr(decoder_module, "_MOST_UNROLLED", 0)
    decoder, (events, flips) = TrellisDecoder.from_detector_error_model(dem), shots_of(dem, 600)
    theirs, stream = peer_failures("pymatching", dem, events, flips), decoder.stream(shots=600)
    for first in range(0, dem.num_detectors, 100):
        stream.push(events[:, first : first + 100])
    assert decoder._folded.is_open_ended and theirs.sum() >= 5
    assert excess((stream.finish() != flips).any(axis=1), theirs) < 2


def test_a_larger_surface_code_fails_less_at_a_noise_just_under_threshold():
    small, large = (
        own_failures(TrellisDecoder.from_detector_error_model(dem), *shots_of(dem, 1200)).sum()
        for dem in (families.model(f"surface:flips:{size}:0.09") for size in (9, 25))
    )
    assert large < small - 2 * (large + small) ** 0.5


@pytest.mark.parametrize("case", ["surface:flips:19:0.095", "toric:depolarizing:10:0.15", "bicycle:flips:144:0.055"])
def test_gaps_predict_the_failures(case):
    events, flips = shots_of(dem := families.model(case), 500)
    decoder = TrellisDecoder.from_detector_error_model(dem, method="search")
    failed, gaps = own_failures(decoder, events, flips), decoder.complementary_gaps(events)
    # A gap sees one rival, and with many observables there are several.
    assert 0.55 < (1 / (1 + np.exp(gaps))).sum() / failed.sum() < 1.5
    assert failed.sum() > 15 and (gaps[failed] > 8).mean() < 0.07


def test_a_shot_with_a_lighter_matching_is_not_settled():
    decoder = TrellisDecoder.from_detector_error_model(families.model("surface:flips:19:0.1"), method="search")
    found = count_lighter_answers(decoder._search.problem, decoder._search, shots=300, seconds=np.inf)["PyMatching"]
    # Sums over classes overrule the lightest error on some shots.
    assert found.shots == 300 and found.other_class >= 3 and found.settled < found.lighter / 4


@pytest.mark.parametrize("case", ["surface:circuit:7:0.009", "repetition:circuit:25:0.02", "lifted:flips:24:0.055"])
def test_answers_do_not_depend_on_batches_or_threads_and_errors_are_in_the_predicted_class(case):
    dem = families.model(case)
    (events, _), (checks, observables, _) = shots_of(dem, 120), matrices_of(dem)
    whole, parts = (TrellisDecoder.from_detector_error_model(dem, method="search") for _ in range(2))
    errors = whole.decode_batch_to_errors(events)
    pieces = [parts.decode_batch_to_errors(piece, threads=2) for piece in np.split(events[::-1], [1, 8, 50])]
    np.testing.assert_array_equal(np.concatenate(pieces)[::-1], errors)
    np.testing.assert_array_equal(errors.astype(np.float32) @ checks.T % 2, events)
    np.testing.assert_array_equal(errors @ observables.T & 1, whole.decode_batch(events))
