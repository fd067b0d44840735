"""Wherever a run stops, what is saved must be a fair sample."""

import contextlib
import heapq
import itertools
import resource
import time

import numpy as np
import pytest
import sinter
import stim

from dstrellis.core.progress import Progress
from dstrellis.sampling.collecting import collect, make_tasks
from dstrellis.sampling.dispatching import Dispatcher
from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.pieces import PieceSampler
from dstrellis.sampling.work import Workers

RATE = 1e-3


def tasks(**limits):
    return make_tasks(stim.Circuit("M 0"), ["known"], None, **{"max_shots": 10**9, "max_errors": 100} | limits)


def simulate(path, random, error_seconds, until):
    """64 workers, on a simulated clock, on which a shot takes 1 and an error so much more."""
    ledger, running, now, serial = Ledger({path: tasks()}, Progress("")), [], 0, itertools.count()
    dispatcher = Dispatcher(ledger)
    while running or ledger.unfinished():
        while len(running) < 64 and (chosen := dispatcher.next_piece(64)):
            result = sinter.AnonTaskStats(shots=chosen[1].shots, errors=int(random.binomial(chosen[1].shots, RATE)))
            heapq.heappush(running, (now + result.shots + error_seconds * result.errors, next(serial), chosen, result))
        now, _, chosen, result = heapq.heappop(running)
        if now > until:
            break
        dispatcher.finish(*chosen, result)
    (stats,) = sinter.read_stats_from_csv_files(path) or [sinter.AnonTaskStats()]
    return stats.errors, stats.shots


@pytest.mark.parametrize(("error_seconds", "until"), [(0, np.inf), (-30, np.inf), (0, 1500), (100, 3000)])
def test_the_saved_rate_is_true_at_the_end_and_after_a_kill(tmp_path, error_seconds, until):
    random, paths = np.random.default_rng(1), [tmp_path / f"{run}.csv" for run in range(40)]
    errors, shots = np.sum([simulate(path, random, error_seconds, until) for path in paths], axis=0)
    assert errors > 1000 and abs(errors - RATE * shots) < 3 * errors**0.5
    errors, shots = np.sum([simulate(path, random, error_seconds, np.inf) for path in paths], axis=0)
    assert 4000 <= errors < 6000 and abs(errors - RATE * shots) < 3 * errors**0.5


class Known(sinter.Sampler, sinter.CompiledSampler):
    """Every shot fails, and at most one is taken a call."""

    def compiled_sampler_for_task(self, task):
        return self

    def sample(self, shots):
        time.sleep(1e-4)
        return sinter.AnonTaskStats(shots=1, errors=1)


def test_a_piece_does_not_end_on_its_errors():
    assert PieceSampler(tasks(max_errors=1)[0], {"known": Known()}).take(50, seconds=60).shots == 50


def test_a_decoder_that_works_through_files_runs_in_pieces():
    from ldpc.sinter_decoders import SinterLsdDecoder

    circuit = stim.Circuit("X_ERROR(0.2) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (task,) = make_tasks(circuit, ["lsd"], None, max_shots=100, max_errors=None)
    result = PieceSampler(task, {"lsd": SinterLsdDecoder(max_iter=5)}).take(100, seconds=60)
    assert (result.shots, result.errors) == (100, 0)


class Scripted(sinter.Decoder, sinter.CompiledDecoder):
    """Gives the same bytes for every shot."""

    def __init__(self, prediction):
        self.prediction = np.array(prediction, np.uint8)

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.tile(self.prediction, (len(bit_packed_detection_event_data), 1))


def scripted_counts(prediction, **masks):
    """Over 40 shots, in each of which the detector fires and the observable flips."""
    circuit = stim.Circuit("X_ERROR(1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    task = sinter.Task(circuit=circuit, decoder="own", detector_error_model=circuit.detector_error_model(), **masks)
    result = PieceSampler(task, {"own": Scripted(prediction)}).take(40, seconds=60)
    return result.shots, result.errors, result.discards


def test_errors_and_discards_mean_what_they_do_in_sinter():
    first_bit = np.ones(1, np.uint8)
    assert scripted_counts([1]) == scripted_counts([1, 0]) == (40, 0, 0)
    assert scripted_counts([0]) == scripted_counts([0, 0]) == (40, 40, 0)
    assert scripted_counts([0, 1]) == (40, 0, 40)
    assert scripted_counts([0], postselection_mask=first_bit) == (40, 0, 40)
    assert scripted_counts([0], postselected_observables_mask=first_bit) == (40, 0, 40)
    assert scripted_counts([1], postselected_observables_mask=first_bit) == (40, 0, 0)


def test_a_wrong_decoder_is_named():
    with pytest.raises(ValueError, match=r"own gave uint8 predictions of shape \(1, 3\)"):
        scripted_counts([0, 0, 0])
    with pytest.raises(ValueError, match="Unknown decoder 'known'"):
        PieceSampler(tasks()[0], {})


def test_no_private_module_of_sinter_is_used(root):
    assert not [path.name for path in (root / "src").rglob("*.py") if "sinter._" in path.read_text("utf-8")]


@contextlib.contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_names_the_file_and_leaves_whole_lines(tmp_path):
    ledger = Ledger({tmp_path / "s.csv": tasks()}, Progress(""))
    before = (tmp_path / "s.csv").read_bytes()
    with pytest.raises(OSError, match=r"s\.csv"), file_size_limit(len(before) + 20):
        ledger.add(ledger.stats_for(ledger.order[0], sinter.AnonTaskStats(shots=5)))
    assert (tmp_path / "s.csv").read_bytes() == before


def test_nine_and_nine_point_zero_are_one_task(tmp_path):
    circuit, path = stim.Circuit("M 0"), tmp_path / "s.csv"

    def shots(limit, **metadata):
        task = make_tasks(circuit, ["vacuous"], metadata, max_shots=limit, max_errors=None)
        return collect({path: task}, Workers(processes=1))[0].shots

    assert (shots(10, z=9.0, a=1), shots(5, z=9, a=1), shots(30, z=9, a=1.0)) == (10, 10, 30)
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(path)] == [30]
