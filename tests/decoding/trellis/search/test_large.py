"""The search on a circuit that is far too wide for the exact decoders, and what it says of its own doubt."""

import dataclasses
import re

import families
import numpy as np
import pytest
import stim
from oracles import matrices_of, surface_circuit

from dstrellis import TrellisDecoder
from dstrellis.analysis.inspection.search_checks import LostShots, count_lost_shots
from dstrellis.core.problem import problem_from_dem
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.search.settings import SearchSettings

NOISE = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
COLOUR = stim.Circuit.generated("color_code:memory_xyz", distance=9, rounds=9, **dict.fromkeys(NOISE, 0.006))
NARROW = (SearchSettings().ladder[0]._replace(width=6),)
# The matched ladder polishes the errors.
ONE_SWEEP = SearchSettings(ladder=NARROW, checking_ladder=(), matched_ladder=NARROW, quick_events=0)


def counted(dem, settings, shots):
    merging = Merging(problem_from_dem(dem))
    return count_lost_shots(
        dem, merging, PrunedSearch(merging.problem, 1, settings), shots=shots, seconds=np.inf, seed=1
    )


@pytest.mark.slow
def test_the_ladder_finds_the_shots_that_one_sweep_loses_whatever_the_numbering():
    dem = COLOUR.detector_error_model().flattened()
    order = np.random.default_rng(1).permutation(dem.num_detectors)
    shuffled = stim.DetectorErrorModel(re.sub(r"D(\d+)", lambda found: f"D{order[int(found[1])]}", str(dem)))
    weak = counted(dem, ONE_SWEEP, 2000)
    assert weak.lost > 25 and "Raise --effort, to 4" in weak.advice(1)
    for model in (dem, shuffled):
        full = counted(model, SearchSettings(), 2000)
        assert full.lost <= 2 and full.failures < 0.75 * weak.failures  # About 46 and 92, so three deviations.


def test_lost_shots_are_counted_as_by_hand():
    dem = COLOUR.detector_error_model()
    (_, observables, priors), merging = matrices_of(dem), Merging(problem_from_dem(dem))
    decoder = TrellisDecoder.from_detector_error_model(dem)
    decoder._search = PrunedSearch(
        merging.problem, 1, dataclasses.replace(ONE_SWEEP, ladder=(ONE_SWEEP.ladder[0]._replace(width=2),))
    )
    events, flips, occurred = dem.compile_sampler(seed=1).sample(16, return_errors=True)
    errors = decoder.decode_batch_to_errors(events)
    lost = (errors - occurred.astype(int)) @ np.log((1 - priors) / priors) > 10
    found = count_lost_shots(dem, merging, decoder._search, shots=16, seconds=np.inf, seed=1)
    assert (found.lost, found.failures) == (lost.sum(), (errors @ observables.T & 1 != flips).sum()) and found.lost


def test_the_advice_needs_enough_shots():
    assert "No need" in LostShots(shots=10_000, lost=2, failures=50).advice(1)
    assert "Too few shots" in LostShots(shots=500).advice(1)
    assert "Raise --effort, to 16" in LostShots(shots=10**6, lost=30, failures=40, lost_failures=9).advice(8)
    assert "even at the greatest" in LostShots(shots=1000, lost=30).advice(16)


def test_gaps_predict_the_failures_and_are_small_on_them():
    circuit = surface_circuit(5, 0.009)
    decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model())
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(2500, separate_observables=True)
    failed, gaps = (decoder.decode_batch(shots) != flips)[:, 0], decoder.complementary_gaps(shots)
    assert failed.sum() == pytest.approx((1 / (1 + np.exp(gaps))).sum(), abs=3 * failed.sum() ** 0.5)
    assert failed.sum() > 40 and (gaps[failed] > 8).mean() < 0.05 < (gaps > 8).mean()


def test_a_shot_that_the_search_gives_up_on_is_not_settled_and_has_no_gap():
    circuit = surface_circuit(5, 0.001)
    decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), effort=0.25)
    usual = circuit.compile_detector_sampler(seed=1).sample(50)
    checks = (np.random.default_rng(2).random((40, 44)) < 0.3).astype(np.uint8)
    dense = TrellisDecoder.from_check_matrix(checks, priors=0.01, method="search", effort=0.25)
    hopeless = (np.random.default_rng(3).random((5, 44)) < 0.5).astype(np.uint8) @ checks.T & 1
    assert decoder.settled(usual).all() and not dense.settled(hopeless).any()
    assert not dense.complementary_gaps(hopeless).any()


def test_a_long_experiments_gap_does_not_shrink_at_the_ends_of_windows():
    circuit = surface_circuit(3, 0.002, rounds=80)
    decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), method="search")
    shots, windows = circuit.compile_detector_sampler(seed=1).sample(60), len(decoder._search.sliding.windows)
    ours = decoder.complementary_gaps(shots, up_to=8)
    decoder._search = PrunedSearch(decoder._search.problem, 1, SearchSettings(stride=10**6))
    assert windows > 3 and np.median(np.abs(ours - decoder.complementary_gaps(shots, up_to=8))) < 0.3


# The events of five faults on a circuit of distance 11, with their flip. The other class is far less likely.
UNDER_HALF = [
    (1e-3, [235, 248, 270, 333, 431, 442], 0),
    (1e-4, [370, 414, 431, 444, 455], 0),
    (1e-4, [51, 74, 75, 96, 117, 137, 158, 159, 170, 278], 1),
    (1e-4, [553, 664, 672, 684, 717, 737, 748, 758, 770, 856], 0),
]


@pytest.mark.parametrize("p", [1e-3, 1e-4])
def test_chains_under_half_the_distance_are_corrected(p):
    dem = families.model(f"surface:circuit:11:{p}")
    cases = [(np.isin(np.arange(dem.num_detectors), events), [flip]) for own, events, flip in UNDER_HALF if own == p]
    events, flips = zip(*cases, strict=True)
    assert (TrellisDecoder.from_detector_error_model(dem).decode_batch(np.array(events)) == flips).all()


def test_knots_of_five_faults_on_the_gross_code_are_found():
    """Their few events lead the beliefs to answers of 7 to 14 faults."""
    dem = families.model("bicycle:circuit:144:0.0001:3")
    knots = [[218, 224, 251], [224, 233, 239, 251], [227, 230, 236, 251], [256, 265, 271], [24, 30, 57]]
    events = np.array([np.isin(np.arange(dem.num_detectors), knot) for knot in knots])
    errors = TrellisDecoder.from_detector_error_model(dem).decode_batch_to_errors(events)
    assert (errors.sum(axis=1) == 5).all() and (errors @ matrices_of(dem)[0].T % 2 == events).all()


MISLEADING_FAULTS = [
    [80, 170, 242, 593, 666, 703, 753, 756, 842, 1052, 1116, 1189, 1242, 1273, 1423, 1656, 1756, 2247],
    [57, 80, 461, 465, 530, 533, 605, 663, 874, 952, 1131, 1237, 1247, 1304, 1721, 1776, 1781, 1873, 1913, 2027],
    [55, 128, 141, 218, 326, 683, 903, 904, 1055, 1058, 1068, 1213, 1265, 1325, 2122, 2157, 2244, 2250],
]


def test_weak_beliefs_correct_an_answer_on_which_firm_ones_agree():
    dem = families.model("bicycle:circuit:144:0.006:3")
    checks, observables, _ = matrices_of(dem)
    errors = np.array([np.isin(np.arange(dem.num_errors), faults) for faults in MISLEADING_FAULTS]).astype(int)
    decoder = TrellisDecoder.from_detector_error_model(dem)
    assert (decoder.decode_batch(errors @ checks.T % 2) == errors @ observables.T % 2).all()


COLOUR_CHAINS = [[114, 115, 116, 117, 118, 126], [2, 3, 7, 10, 19, 24], [0, 2, 4, 12, 17, 28]]


def test_chains_of_six_flips_on_the_distance_13_colour_code_are_corrected():
    """Each shows at most three events, and seven flips towards another side of the triangle explain those too."""
    dem = families.model("color:flips:13:0.01")
    checks, observables, _ = matrices_of(dem)
    errors = np.array([np.isin(np.arange(dem.num_errors), chain) for chain in COLOUR_CHAINS]).astype(int)
    decoder = TrellisDecoder.from_detector_error_model(dem, method="search")
    assert (decoder.decode_batch(errors @ checks.T % 2) == errors @ observables.T % 2).all()


def test_a_gap_sees_two_mechanisms_that_differ_only_in_an_observable():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0 \n error(0.1) D0 D1 D2")
    [gap] = TrellisDecoder.from_detector_error_model(dem, method="search").complementary_gaps([[0, 0, 0]])
    assert gap == pytest.approx(2 * np.log(9), abs=1e-3)


def test_gaps_are_seldom_far_over_the_exact_ones():
    noise = dict.fromkeys(NOISE[:2], 0.001)
    circuit = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=5, **noise)
    dem = circuit.detector_error_model()
    shots = np.unique(circuit.compile_detector_sampler(seed=1).sample(5000), axis=0)
    ours = TrellisDecoder.from_detector_error_model(dem, method="search").complementary_gaps(shots)
    exact = TrellisDecoder.from_detector_error_model(dem, method="ml").complementary_gaps(shots)
    assert (exact < 8).sum() > 100
    assert (ours > exact + 2).mean() < 0.01


def test_close_calls_at_high_noise_are_summed_nearly_as_well_as_by_maximum_likelihood():
    """The failures are exact expectations for these shots, so there is almost no noise of sampling."""
    noise = dict.fromkeys(NOISE[:2], 0.02)
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3, **noise)
    shots = circuit.compile_detector_sampler(seed=1).sample(10_000)
    dem = circuit.detector_error_model()
    decoders = [TrellisDecoder.from_detector_error_model(dem, method=method) for method in ("search", "ml")]
    ours, best = [(1 - decoder.class_probabilities(shots)).sum() for decoder in decoders]
    assert ours < 1.01 * best
