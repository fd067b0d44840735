"""Random looped models: folded, flattened and streamed decoding agree, for any number of cycles."""

import dataclasses

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import excess, sample, surface_circuit

from dstrellis import TrellisDecoder
from dstrellis.decoding.trellis import decoder as decoder_module


def folded(dem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoder_module, "_MOST_UNROLLED", 0)
        return TrellisDecoder.from_detector_error_model(dem, method="search")


def streamed(decoder, events, piece):
    stream = decoder.stream(shots=len(events))
    for first in range(0, events.shape[1], piece):
        stream.push(events[:, first : first + piece])
        assert 0 <= stream.received - stream.decided <= stream.most_lag
    return stream.finish()


@dataclasses.dataclass
class Family:
    start: str
    cycle: str
    end: str
    cycles_a_turn: int

    def model(self, cycles):
        turns, rest = divmod(cycles, self.cycles_a_turn)
        loop = f"repeat {turns} {{\n{self.cycle * self.cycles_a_turn}}}\n" * (turns > 0)
        return stim.DetectorErrorModel(self.start + loop + self.cycle * rest + self.end)


@st.composite
def families_of_models(draw):
    """Each can have heralds, likely flips, flips that no detector sees, and long loops before its last."""
    heralded, likely, unseen, nested = (draw(st.booleans()) for _ in range(4))
    rare = st.sampled_from([0.004, 0.011, 0.023])

    def part(shift):
        lines = [f"error({draw(rare)}) D{index} L{draw(st.integers(0, 2))}" for index in range(shift)]
        for _ in range(draw(st.integers(1, 5))):
            targets = " ".join(f"D{at}" for at in draw(st.sets(st.integers(0, shift - 1), min_size=1, max_size=2)))
            chance = draw(st.sampled_from([0.98, 1])) if likely and draw(st.booleans()) else draw(rare)
            lines.append(
                f"error({chance}) {targets}"
                + f" D{shift + heralded}" * draw(st.booleans())
                + " L1" * draw(st.booleans())
            )
        if unseen:
            lines.append(f"error({draw(st.sampled_from([1e-6, 1] if likely else [1e-6]))}) L2")
        herald = "error(0.1) D0\nerror(0.09) D0 D1 D2 L0\nshift_detectors 1\n" * heralded
        return herald + "\n".join([*lines, f"shift_detectors {shift}\n"])

    start = part(draw(st.integers(2, 4)))
    if nested:
        inner = f"repeat {draw(st.sampled_from([3, 130]))} {{\n{part(3)}}}\n{part(draw(st.integers(2, 3)))}"
        start += f"repeat {draw(st.sampled_from([2, 5]))} {{\n{inner}}}\n"
    end = part(3) + "".join(f"error(0.01) D{index}\n" for index in range(2))
    return Family(start, part(draw(st.integers(2, 5))), end, 1 if likely else draw(st.integers(1, 3)))


@settings(max_examples=25)
@given(families_of_models(), st.integers(200, 260), st.integers(0, 400), st.integers(1, 700), st.booleans())
def test_folded_flattened_and_streamed_agree(family, own_cycles, cycles, piece, by_heralds):
    with pytest.MonkeyPatch.context() as patch:
        if by_heralds:  # These models are too easy for heralds to pay.
            patch.setattr("dstrellis.decoding.trellis.search.solver._BRANCHINGS_PER_GRAPH", -1e9)
        dem = family.model(cycles)
        events = dem.compile_sampler(seed=1).sample(12)[0]
        stream = streamed(folded(family.model(own_cycles - own_cycles % family.cycles_a_turn)), events, piece)
        exact = TrellisDecoder.from_detector_error_model(dem.flattened(), method="viterbi")
        # Sums may overrule the lightest error, and ties may fall either way.
        best, gaps = exact.decode_batch(events), exact.complementary_gaps(events)
        for decoder in (folded(dem), folded(dem.flattened())):
            assert (decoder.decode_batch(events) == best)[gaps > 2.5].all()
            assert (decoder.complementary_gaps(events) < gaps + 2.5).all()
        assert (stream == best)[gaps > 2.5].all()
        assert (streamed(decoder := folded(dem), events, piece) == decoder.decode_batch(events))[gaps > 0.01].all()


@pytest.mark.parametrize("turns", [40_000, 40_043])
def test_a_certain_flip_counts_once_a_turn(turns):
    dem = stim.DetectorErrorModel(
        f"repeat {turns} {{\nerror(1) L0\nerror(1) D0 L1\nerror(0.01) D0 D1\nshift_detectors 1\n}}"
    )
    events, flips, _ = dem.compile_sampler(seed=1).sample(3)
    assert (folded(dem).decode_batch(events) == flips).all() and (flips == turns % 2).all()


def test_flips_that_no_detector_sees_add_up_over_all_turns():
    dem = stim.DetectorErrorModel("repeat 32000 {\nerror(0.00001) L0\nerror(0.001) D0 D1\nshift_detectors 1\n}")
    chance = (1 - (1 - 2e-5) ** 32000) / 2
    assert folded(dem).complementary_gaps(np.zeros((1, 32001), bool)) == pytest.approx(np.log(1 / chance - 1))


def test_a_loop_in_two_parts_is_one():
    body = "{\nerror(0.9) D0 L0\nerror(0.01) D0 D1\nshift_detectors 1\n}\n"
    decoder = folded(stim.DetectorErrorModel(f"repeat 990 {body}repeat 9 {body}"))
    assert decoder.stream().finish([1] * 51 + [0]).tolist() == [1]


def test_nested_loops_stay_folded():
    def model(outer, inner):
        cycle = "error(0.05) D0 L0\nerror(0.02) D0 D1\nerror(0.02) D1\nerror(0.01) D1 D3\nshift_detectors 2\n"
        seam = "error(0.1) D0 L1\nerror(0.001) D1 L2\nerror(0.03) D2\nshift_detectors 3\n"
        return stim.DetectorErrorModel(f"repeat {outer} {{\nrepeat {inner} {{\n{cycle}}}\n{seam}}}")

    assert folded(model(10**5, 10**5))._folded.whole.short_model.problem.num_mechanisms < 500_000
    dem = model(300, 400)
    decoder, events = folded(dem), dem.compile_sampler(seed=1).sample(8)[0]
    assert len(decoder._folded.whole.repeats) > 100 and decoder._folded.whole.repeats[0].windows > 1
    unrolled = decoder._folded._unrolled.predict(decoder._inputs(events, False, None)[0])
    assert (decoder.decode_batch(events, bit_packed_predictions=True) == unrolled).all()


@pytest.mark.parametrize(
    ("task", "lengths"),
    [("surface_code:rotated_memory_z", (2, 3, 4, 57, 58)), ("color_code:memory_xyz", (4, 7, 58, 61))],
)
def test_a_stream_ends_after_any_number_of_stims_cycles(task, lengths):
    def memory(rounds):
        return stim.Circuit.generated(task, distance=3, rounds=rounds, after_clifford_depolarization=1e-3)

    decoder = TrellisDecoder.from_detector_error_model(memory(100).detector_error_model())
    for rounds in lengths:
        events, flips = sample(memory(rounds), 2000)
        own = TrellisDecoder.from_detector_error_model(memory(rounds).detector_error_model(), method="search")
        assert (streamed(decoder, events, 50) != own.decode_batch(events)).mean() < 0.003 < flips.mean()


def test_a_stream_refuses_part_of_a_cycle():
    stream = TrellisDecoder.from_detector_error_model(
        surface_circuit(3, 1e-3, rounds=100).detector_error_model()
    ).stream()
    with pytest.raises(ValueError, match="repeats every 8, and they must differ by a multiple"):
        stream.finish(np.zeros(404, bool))


@pytest.mark.parametrize("erasure", [0.0019, 0.15])
def test_a_stream_takes_heralded_erasure(erasure):
    size = 11
    data, checks = " ".join(map(str, range(size))), " ".join(f"Z{at}*Z{at + 1}" for at in range(size - 1))
    lines = [f"MPP {checks}", "REPEAT 40 {", f"HERALDED_ERASE({erasure}) {data}"]
    lines += [f"DETECTOR rec[-{at + 1}]" for at in range(size)] + [f"X_ERROR(0.06) {data}", f"MPP(0.06) {checks}"]
    lines += [f"DETECTOR rec[-{at + 1}] rec[-{at + 2 * size}]" for at in range(size - 1)] + ["}", f"M {data}"]
    lines += [f"DETECTOR rec[-{at + 1}] rec[-{at + 2}] rec[-{at + 1 + size}]" for at in range(size - 1)]
    circuit = stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    dem, (events, flips) = circuit.detector_error_model(approximate_disjoint_errors=True), sample(circuit, 300)
    best = TrellisDecoder.from_detector_error_model(dem, method="viterbi").decode_batch(events) != flips
    assert best.sum() > 5 and excess((streamed(folded(dem), events, 21) != flips)[:, 0], best[:, 0]) < 2
