"""`estimate` against exact rates and plain sampling."""

import csv
import itertools
import types

import families
import numpy as np
import pytest
import rare
import scipy.stats
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import matrices_of

from dstrellis import TrellisDecoder, estimate_failure_rate, trellis_decoder
from dstrellis.analysis.rare import estimate, faults, jobs, light_sets, splitting
from dstrellis.analysis.rare.blame import explained
from dstrellis.analysis.rare.estimate import Estimator, case_of
from dstrellis.analysis.rare.faults import FailureOracle, PoissonFaults, odd
from dstrellis.analysis.rare.planting import Planter
from dstrellis.analysis.rare.splitting import Population
from dstrellis.analysis.rare.unseen import unseen_sums
from dstrellis.analysis.rare.ways import Evidence
from dstrellis.sampling.work import Pool


@pytest.fixture
def clock(monkeypatch):
    """Time that passes with the work done, so that a seed fixes the result."""
    now = [0.0]

    def charged(function, cost):
        def run(*arguments):
            now[0] += cost(*arguments)
            return function(*arguments)

        return run

    for module in (estimate, faults, jobs, light_sets, splitting):
        monkeypatch.setattr(module, "time", types.SimpleNamespace(monotonic=charged(lambda: now[0], lambda: 3e-4)))
    monkeypatch.setattr(
        FailureOracle, "outcomes", charged(FailureOracle.outcomes, lambda _, sets: 1e-5 * sets.shape[0])
    )
    monkeypatch.setattr(jobs, "unseen_sums", charged(unseen_sums, lambda _, width, *__: 1e-5 * width))


def without_plain_sampling(dem, seconds, **options):
    case = case_of(dem, options.get("decoder", "trellis"), options.get("postselect"))
    return Estimator(case, "", {}, lambda *_: None, plainly=False).run(Pool.here(), seconds, 1, "")


def all_errors(dem):
    """Each error's chance, events and flips."""
    checks, observables, priors = matrices_of(dem)
    errors = np.array(list(itertools.product((0, 1), repeat=len(priors))), np.uint8)
    return np.where(errors, priors, 1 - priors).prod(axis=1), errors @ checks.T % 2, errors @ observables.T % 2


@st.composite
def small_models(draw, chances):
    lines = ["error(0.001) D0 L0", "detector D4"]
    for _ in range(draw(st.integers(6, 11))):
        targets = " ".join(f"D{index}" for index in draw(st.sets(st.integers(0, 4), min_size=1, max_size=3)))
        lines.append(f"error({draw(chances)}) {targets}" + " L0" * draw(st.booleans()))
    return stim.DetectorErrorModel("\n".join(lines))


@settings(max_examples=10)
@given(small_models(st.floats(0.01, 0.2)))
def test_moves_keep_each_mechanism_at_its_chance(dem):
    model, random = PoissonFaults(dem), np.random.default_rng(1)
    sets = model.rescaled(model.rescaled(model.fresh(20_000, 3, random), 3, 0.5, random), 0.5, 1, random)
    for _ in range(4):
        sets = model.shaken(sets, 1, 0.7, random)
    expected = 20_000 * model.problem.priors
    assert (abs(odd(sets).sum(axis=0) - expected) < 5 * expected**0.5).all()


@settings(max_examples=25)
@given(small_models(st.floats(1e-5, 1e-3)))
def test_unseen_sets_add_up_to_the_postselected_rate(dem):
    chances, events, flips = all_errors(dem)
    kept = ~events.any(axis=1)
    expected = chances[kept & flips.any(axis=1)].sum() / chances[kept].sum()
    assert sum(unseen_sums(PoissonFaults(dem), 1000, 1, np.random.default_rng(1))[0]) == pytest.approx(
        expected, rel=0.01
    )


def test_a_thinned_beam_keeps_the_mean():
    model = PoissonFaults(families.model("surface:circuit:3:0.001"))
    wide = sum(unseen_sums(model, 100_000, 1, np.random.default_rng(0))[0])
    narrow = [sum(unseen_sums(model, 30, 1, np.random.default_rng(seed))[0]) for seed in range(200)]
    assert np.std(narrow) > 0.05 * wide and abs(np.mean(narrow) - wide) < 4 * scipy.stats.sem(narrow)


class OddOneOut(sinter.Decoder, sinter.CompiledDecoder):
    """It is wrong on just the shots with three events, so a further fault often mends a failure."""

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return (np.bitwise_count(bit_packed_detection_event_data).sum(axis=1, keepdims=True) == 3).astype(np.uint8)


def test_steps_and_planting_are_exact_for_a_decoder_that_more_faults_can_mend():
    dem = stim.DetectorErrorModel("".join(f"error(0.02) D{index}\n" for index in range(30)) + "logical_observable L0")
    judge, random = FailureOracle(case_of(dem, OddOneOut(), None)), np.random.default_rng(1)

    def exact(scale):
        return scipy.stats.binom.pmf(3, 30, judge.faults.chances(scale)[0])

    for start, stop in ((5.0, 0.5), (0.5, 5.0)):
        sets = judge.faults.fresh(round(4000 / exact(start)), start, random)
        population = Population(judge, sets[judge.fails(sets)], start, 3, random)
        assert list(population.walk([stop], 0))[-1] == stop
        assert population.log_ratio == pytest.approx(np.log(exact(stop) / exact(start)), abs=0.25)
    planter = Planter(judge, [[list(range(6))], [[0, 1, 2], [7, 8]]], 5.0)
    sets = planter.draw(200_000, random)
    weights = np.exp(planter.log_weights(sets)) * judge.fails(sets)
    assert abs(weights.mean() - exact(5.0)) < 4 * scipy.stats.sem(weights) < 0.1 * exact(5.0)


@pytest.mark.parametrize("name", ["repetition-41", "colour-5", "weak-spot"])
def test_exact_rates_near_1e_15(name, clock):
    dem, truth = rare.EXACT[name]()
    result = estimate_failure_rate(dem, max_seconds=3, seed=1)
    assert 1 / 1.5 < result.rate / truth < 1.5 and result.low / 1.1 < truth < result.high * 1.1
    assert name != "weak-spot" or (not result.converged and "weak spot" in str(result))
    checks, observables, _ = matrices_of(dem)
    events, flips = (matrix[:, list(result.lightest_failure)].sum(axis=1) % 2 for matrix in (checks, observables))
    assert (TrellisDecoder.from_detector_error_model(dem).decode(events) != flips).any()
    assert len(result.lightest_failure) == {"repetition-41": 21, "colour-5": 3, "weak-spot": 2}[name]


def test_runs_that_find_no_failure_to_start_from_are_made_up_for(clock, monkeypatch):
    real, runs = jobs.downward, []

    def unlucky(*arguments):
        runs.append(record := real(*arguments))
        return record | {"levels": []} if len(runs) <= 2 else record

    monkeypatch.setattr(jobs, "downward", unlucky)
    dem = stim.DetectorErrorModel("error(1e-7) D0 L0 \n error(1e-7) D0 D1 \n error(1e-7) D1")
    result = estimate_failure_rate(dem, max_seconds=0.001, seed=1)
    assert result.low < 3e-14 < result.high < 1e-9 and len(runs) == 4


def test_the_curve_follows_the_exact_one(clock):
    result = estimate_failure_rate(stim.DetectorErrorModel(rare.chain(15, 0.01)), max_seconds=3, seed=1)
    for scale, factor in ((0.05, 1.5), (0.2, 1.5), (1, 1.5), (3, 3), (20, 1.5)):
        assert 1 / factor < result.at(scale) / rare.majority(15, (1 - 0.98**scale) / 2) < factor
    with pytest.raises(ValueError, match="knows the rate from 0 to"):
        result.at(1e6)


@pytest.mark.parametrize("mask", ["all", [1, 0, 0, 0, 0, 1], None])
def test_postselection_against_enumeration(mask, clock):
    dem = stim.DetectorErrorModel(rare.chain(7, 0.003) + "error(0.3) D0\nerror(0.002) D2 D4\n")
    (chances, events, flips), watched = all_errors(dem), np.ones(6, int) if mask == "all" else mask or np.zeros(6, int)
    kept = events @ watched == 0
    wrong = (TrellisDecoder.from_detector_error_model(dem).decode_batch(events) != flips).any(axis=1)
    result = estimate_failure_rate(dem, postselect=mask, max_seconds=3, seed=1)
    assert result.kept_fraction == pytest.approx(chances[kept].sum(), rel=0.03)
    assert 1 / 1.5 < result.rate / (chances[kept & wrong].sum() / chances[kept].sum()) < 1.5


def test_likely_and_free_mechanisms_and_a_decoder_that_discards(clock):
    dem = stim.DetectorErrorModel(rare.chain(9, 0.004).replace("0.004) D3", "0.996) D3") + "error(0.5) D8 D9")
    assert 1 / 1.5 < estimate_failure_rate(dem, max_seconds=2, seed=1).rate / rare.majority(9, 0.004) < 1.5
    # With two of four faults the classes tie, and the shot is discarded.
    dem, fussy = stim.DetectorErrorModel(rare.chain(4, 0.1)), trellis_decoder(min_gap=1)
    result, chances = (
        estimate_failure_rate(dem, decoder=fussy, max_seconds=5, seed=1),
        scipy.stats.binom.pmf(range(5), 4, 0.1),
    )
    assert result.rate == pytest.approx(chances[3:].sum() / (1 - chances[2]), rel=0.2)
    assert "plainly" in str(result) and result.kept_fraction == pytest.approx(1 - chances[2], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "decoder"), [("surface:circuit:7:0.002", "pymatching"), ("color:circuit:5:0.0004", "trellis")]
)
def test_circuits_against_plain_sampling(name, decoder, clock):
    truth = rare.sampled(case_of(dem := families.model(name), decoder, None))
    assert 0.5 < without_plain_sampling(dem, 20, decoder=decoder).rate / truth < 2


def evidence(downward, upward, planted=None, covered=0):
    """Runs that fall from 1e-3 to these rates."""
    common = {"seconds": 1, "covered": {"1.0": covered} if covered else {}, "is_cut": False}
    records = [{"piece": "scan", "top": 4.0, "meeting": 4.0}]
    if planted:
        records += [{"piece": "survey", "limits": [np.log(planted)]}, {"piece": "planted", "sums": [[1e3] * 3]}]
    records += [common | {"piece": "downward", "levels": [[4, np.log(1e-3)], [1, np.log(rate)]]} for rate in downward]
    return Evidence(
        records + [common | {"piece": "upward", "levels": [[4, 0], [1, np.log(rate * 1e3)]]} for rate in upward]
    )


def test_it_converges_only_if_both_ways_and_all_runs_agree():
    steady = [1e-9, 1.1e-9, 0.9e-9, 1e-9]
    assert not evidence(steady, [1.2e-9, 1e-9]).point(1.0, 1).doubt
    apart = evidence(steady, [3e-8, 4e-8]).point(1.0, 1)
    assert "two ways disagree" in apart.doubt and apart.low < 1e-9 and apart.high > 3e-8
    assert "runs disagree" in evidence([4e-9, 1e-12, 1e-11, 1e-12], [1e-9, 1e-9]).point(1.0, 1).doubt
    assert evidence(steady, []).point(1.0, 1).doubt


def test_the_headline_follows_the_evidence_that_found_more():
    assert evidence([1e-6] * 4, [1e-9] * 2).point(1.0, 1).rate == pytest.approx(1e-6)
    found = evidence([1e-11] * 4, [1e-11] * 2)
    found.samples[1.0].update(shots=10**6, kept=10**6, failures=9)
    assert (point := found.point(1.0, 1)).rate == pytest.approx(9e-6) and "9 in 1,000,000" in point.doubt


def test_small_runs_that_agree_by_luck_do_not_converge():
    found = evidence([1e-9] * 3, [1e-9] * 2)
    assert not found.point(1.0, 1).doubt
    for run in found.runs["downward"]:
        run["variance"] = 1.0  # as from 24 sets over 15 levels
    assert found.point(1.0, 1).doubt


def test_planting_alone_bounds_nothing_from_above():
    found = evidence([], [], planted=2e-13)
    found.samples[1.0].update(shots=3000, kept=3000)
    assert (point := found.point(1.0, 1)).doubt and point.high > 1e-4


def test_scattered_runs_that_land_near_the_planted_share_confirm_nothing():
    assert not evidence([4e-29, 5e-29, 4e-29, 5e-29], [], planted=5e-29, covered=1).point(1.0, 1).doubt
    point = evidence([8e-29, 1.6e-30], [1e-19], planted=7e-29).point(1.0, 1)  # as on a surface code of distance 17
    assert point.doubt and point.high > 9e-20


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("error(0.1) D0", {}, "no observable"),
        ("error(0.1) D0\nlogical_observable L0", {}, "No fault of the model flips an observable"),
        ("error(0.1) D0 L0", {"max_seconds": 0.5}, "No failure was found"),
        ("error(0.1) D0 L0", {"decoder": "ds-lifetime"}, "is a sampler"),
        ("error(0.1) D0 L0", {"decoder": "nothing"}, "Unknown decoder"),
        ("error(0.1) D0 L0", {"postselect": [1, 0]}, "for each of 1 detectors"),
        ("error(0.1) D0 L0", {"max_seconds": 0}, "above 0"),
    ],
)
def test_what_it_cannot_treat_is_named(text, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_failure_rate(stim.DetectorErrorModel(text), **options)


@pytest.mark.parametrize(
    ("other", "failure", "whose"),
    [(0.01, 0, "code's"), (0.01, 1, "code's"), (1e-5, 0, "decoder's"), (1e-5, 1, "code's")],
)
def test_a_failure_is_the_codes_fault_unless_it_was_clearly_the_likeliest(other, failure, whose):
    dem = stim.DetectorErrorModel(f"error(0.01) D0 \n error({other}) D0 L0")
    assert f"the {whose} fault" in explained(dem, None, [failure])


def test_the_command_draws_explains_and_resumes(cli, tmp_path):
    flags = "--code steane --strategy GI1 --model C --p 1e-8 1e-9 --processes 1 --max-seconds 2 --out e"
    stats = sinter.TaskStats(strong_id="a", decoder="trellis", json_metadata={"p": 1e-4}, shots=1000, errors=5)
    (tmp_path / "s.csv").write_text(sampled := f"{sinter.CSV_HEADER}\n{stats.to_csv_line()}\n")
    output = cli(f"estimate {flags} --sampled s.csv")
    assert "has 1 fault:" in output and "after TICK" in output and "the code's fault" in output
    table, pieces = ((tmp_path / f"e/estimate.{ending}").read_text() for ending in ("csv", "jsonl"))
    high, low = (float(row["rate"]) for row in csv.DictReader(table.splitlines()) if row["scale"] == "1")
    assert high / low == pytest.approx(10, rel=0.4) and (tmp_path / "e/estimate.png").stat().st_size > 5000
    cli(f"estimate {flags.replace('seconds 2', 'seconds 0.1')}")
    assert (tmp_path / "e/estimate.jsonl").read_text() == pieces and (tmp_path / "s.csv").read_text() == sampled
    assert "Give either" in cli("estimate --out e", fails=True)
    assert "such as 0-7,12" in cli(f"estimate {flags} --postselect 9999", fails=True)
