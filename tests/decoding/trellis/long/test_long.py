"""Folded loops, streams and threads."""

import pickle

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import excess, matrices_of, sample, surface_circuit

import dstrellis
from dstrellis import Experiment, TrellisDecoder
from dstrellis.decoding.trellis import decoder as decoder_module


def decoder_for(circuit, **options):
    return TrellisDecoder.from_detector_error_model(circuit.detector_error_model(decompose_errors=True), **options)


@st.composite
def looped_models(draw):
    """Every detector is also an observable, up to a period, so a prediction shows whether it fits the events."""

    def part(shift):
        lines = [f"error(0.02) D{index} L{draw(st.integers(0, 2))}" for index in range(shift)]
        for _ in range(draw(st.integers(1, 5))):
            targets = draw(st.sets(st.integers(0, shift + 4), min_size=1, max_size=3))
            lines.append("error(0.03) " + " ".join(f"D{index}" for index in targets) + " L1" * draw(st.booleans()))
        return "\n".join([*lines, f"shift_detectors {shift}\n"])

    text = part(draw(st.integers(1, 4)))
    for _ in range(draw(st.integers(1, 2))):
        text += f"repeat {draw(st.integers(250, 400))} {{\n{part(draw(st.integers(2, 5)))}}}\n{part(5)}"
    return stim.DetectorErrorModel(text)


@settings(max_examples=15)
@given(looped_models(), st.integers(1, 700))
def test_folded_and_streamed_against_the_exact_trellis(dem, piece):
    events, flips, _ = dem.compile_sampler(seed=1).sample(40)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoder_module, "_MOST_UNROLLED", 0)
        folded = TrellisDecoder.from_detector_error_model(dem, method="search")
    assert folded._search.whole.short_model.problem.num_mechanisms < dem.num_errors == folded.num_mechanisms
    predicted, errors = folded.decode_batch(events), folded.decode_batch_to_errors(events)
    checks, observables, _ = matrices_of(dem)
    assert (errors.astype(np.float32) @ checks.T % 2 == events).all()
    # Ties may fall either way, so only the shots with a clear best class must agree.
    clear = TrellisDecoder.from_detector_error_model(dem, method="ml")
    chosen = clear.complementary_gaps(events) > 3
    assert (predicted == clear.decode_batch(events))[chosen].all()
    assert (predicted == errors @ observables.T % 2)[chosen].all() and flips.shape == predicted.shape
    stream = folded.stream(shots=40)
    for first in range(0, dem.num_detectors, piece):
        stream.push(events[:, first : first + piece])
        assert 0 <= stream.received - stream.decided <= stream.most_lag
    assert (stream.finish() == predicted).all()


def test_the_tables_do_not_grow_and_a_long_shot_is_right():
    short, long = surface_circuit(3, 2e-4, rounds=3_000), surface_circuit(3, 2e-4, rounds=3_000 + 840 * 10**5)
    searches = [decoder_for(circuit)._search.whole.short_model.search for circuit in (short, long)]
    sizes = [sum(each.table_bytes for each in search.sliding.pipelines) for search in searches]
    assert sizes[1] < 1.5 * sizes[0] < 5e6
    decoder, (events, flips) = decoder_for(short), sample(short, 300)
    unrolled = TrellisDecoder.from_detector_error_model(short.detector_error_model().flattened())
    ours, theirs = ((each.decode_batch(events) != flips).any(axis=1) for each in (decoder, unrolled))
    assert abs(excess(ours, theirs)) < 3 and ours.mean() < 0.1 < flips.mean()
    assert (pickle.loads(pickle.dumps(decoder)).decode_batch(events[:5]) == decoder.decode_batch(events[:5])).all()
    assert decoder.settled(events[:5]).all() and decoder.complementary_gaps(events[:2]).shape == (2,)
    with pytest.raises(ValueError, match="limit"):
        decoder_for(surface_circuit(3, 2e-4, rounds=10**5)).decode_to_errors(np.zeros(8 * 10**5, bool))


def test_sinter_takes_a_model_past_the_unrolled_limit():
    circuit = surface_circuit(3, 2e-5, rounds=200_000)
    events, flips = sample(circuit, 8, packed=True)
    compiled = dstrellis.sinter_decoders()["trellis"].compile_decoder_for_dem(dem=circuit.detector_error_model())
    assert (compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) == flips).all() and flips.any()
    assert isinstance(compiled, sinter.CompiledDecoder)


@pytest.mark.parametrize("rounds", [6, 23, 61])
def test_a_stream_may_end_after_any_number_of_cycles(rounds):
    settings = {"code": "steane", "strategy": "GI1", "model": "B", "p": 0.01}
    model, circuit = (Experiment(**settings, rounds=count).circuit() for count in (40, rounds))
    events, flips = sample(circuit, 3000)
    stream = TrellisDecoder.from_detector_error_model(model.detector_error_model()).stream(shots=3000)
    for cycle in range(rounds):
        stream.push(events[:, 6 * cycle : 6 * cycle + 6])
    streamed = stream.finish(events[:, -6:])
    whole = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), method="ml").decode_batch(events)
    assert (streamed != flips).any(axis=1).sum() <= 1.05 * (whole != flips).any(axis=1).sum() + 5


def test_the_correction_so_far_follows_a_fault_within_the_lag():
    dem = stim.DetectorErrorModel("error(0.9) D0 L1\nrepeat 900 {\nerror(0.1) D0 L0\nshift_detectors 1\n}")
    stream = TrellisDecoder.from_detector_error_model(dem).stream()
    seen = [stream.push([int(index in (0, 300))]).tolist() for index in range(900)]
    assert seen[299] == [0, 1] and seen[300 + stream.most_lag] == [1, 1] == stream.finish().tolist()


def test_a_stream_names_its_misuse():
    decoder = decoder_for(surface_circuit(3, 1e-3, rounds=30))
    stream = decoder.stream()
    for events, message in (([[0, 1]], r"stream\(shots=N\)"), ([2], "0 or 1")):
        with pytest.raises(ValueError, match=message):
            stream.push(events)
    with pytest.raises(ValueError, match="ended after 3 detectors"):
        stream.finish([0, 0, 0])
    assert stream.finish(np.zeros(240)).tolist() == [0]
    with pytest.raises(ValueError, match="has ended"):
        stream.push([0])
    with pytest.raises(ValueError, match="only 1 detectors"):
        TrellisDecoder.from_check_matrix([[1]], priors=0.1).stream().push([0, 0])


@pytest.mark.parametrize("method", ["search", "viterbi"])
def test_threads_change_no_answer(method):
    circuit = surface_circuit(5 if method == "search" else 3, 8e-3, rounds=3)
    events = sample(circuit, 1500)[0]
    priors = np.random.default_rng(1).uniform(0.001, 0.02, (30, decoder_for(circuit).num_mechanisms))

    def answers(threads):
        decoder = decoder_for(circuit, method=method)
        yield decoder.decode_batch(events, threads=threads)
        yield decoder.decode_batch(events[:30], priors=priors, threads=threads)
        for name in ("decode_batch_to_errors", "path_weights", "settled", "complementary_gaps"):
            yield getattr(decoder, name)(events[:100], threads=threads)

    for one, two, seven in zip(answers(1), answers(2), answers(7), strict=True):
        assert np.array_equal(one, two) and np.array_equal(one, seven)


def test_threads_name_the_impossible_shot_and_a_bad_count():
    decoder = TrellisDecoder.from_detector_error_model(stim.DetectorErrorModel("error(0.1) D0 D1 L0"), method="search")
    with pytest.raises(ValueError, match="shot 3 are impossible"):
        decoder.decode_batch_to_errors([[0, 0], [1, 1], [0, 0], [1, 0]], threads=2)
    with pytest.raises(ValueError, match="number of threads"):
        decoder.decode_batch([[0, 0]], threads=0)
