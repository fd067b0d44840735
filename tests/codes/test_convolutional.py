import itertools
import random
import re
import warnings

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc import mod2
from oracles import has_light_logical

import dstrellis
from dstrellis import convolutional_code
from dstrellis.codes import f4
from dstrellis.codes.convolutional.catalog import SHIPPED
from dstrellis.studies.code_search.cliffords import Cliffords

PAPER = "XXX|XZY\nZZZ|ZYX"
CYLINDER = ["X: 1+D, 0, 1, 1", "X: 0, 1+D, 1, 1", "Z: D, D, 1+D, 0", "Z: D, D, 0, 1+D"]  # a toric code, two wide


def rank(rows):
    return mod2.rank(f4.to_binary(rows))


@st.composite
def random_codes(draw):
    frame, chance = draw(st.integers(3, 4)), random.Random(draw(st.integers(0, 10**6)))
    family = Cliffords(frame, 1, 8, css=draw(st.booleans()))
    states = itertools.accumulate(range(60), lambda state, _: family.moved(state, chance), initial=family.start(chance))
    return convolutional_code(str(family.code([state for state in states if state.shape[1] <= 3][-1])).split("\n"))


@settings(max_examples=12)
@given(random_codes())
def test_the_parameters_are_those_of_a_long_ring(code):
    distance, ring = code.free_distance(), code.tail_biting(frames := 14)
    assert distance.lower == distance.upper == ring.distance().value
    assert ring.k == code.rate * ring.n and not code.is_catastrophic
    # A cut's bits are the stabilizers that fit on neither side of it.
    with warnings.catch_warnings(action="ignore"):
        rows = code.terminated(frames).generators
    cuts = range(6 * code.frame, 7 * code.frame)
    assert code.width == max(rank(rows[:, :cut]) + rank(rows[:, cut:]) - len(rows) for cut in cuts)
    rough = code.free_distance(effort=1e-9)
    assert rough.lower <= distance.lower <= rough.upper


@given(random_codes(), st.integers(1, 3))
def test_a_redundant_generator_changes_nothing_but_a_common_factor_is_catastrophic(code, shift):
    padded = np.pad(code.generators, ((0, 0), (0, shift), (0, 0)))
    product = padded[0] ^ np.roll(padded[0], shift, axis=0)
    line = "|".join("".join(f4.PAULIS[pauli] for pauli in frame) for frame in product)
    lines = str(code).split("\n")
    more = convolutional_code([line, *lines])
    assert (more.rate, more.width, more.is_catastrophic) == (code.rate, code.width, False)
    assert more.free_distance() == code.free_distance()
    worse = convolutional_code([line, *lines[1:]])
    assert worse.is_catastrophic and worse.tail_biting(12).k > code.tail_biting(12).k
    assert worse.free_distance().upper <= code.weights[0]


def test_a_loop_around_a_cylinder_is_logical():
    code = convolutional_code(CYLINDER)
    assert (code.rate, code.is_catastrophic, code.free_distance().upper) == (0, True, 2)
    assert code.tail_biting(5).k == 2
    assert str(convolutional_code(["XZX".replace("", "|").strip("|")]).free_distance()) == "none"


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * ("w6d1" in name)) for name in SHIPPED])
def test_a_shipped_code_is_what_its_name_says(name):
    code = convolutional_code(name)
    distance = code.free_distance(effort=10)
    assert name.startswith(f"n{code.frame}k{code.rate * code.frame}w{max(code.weights)}d{distance.lower}")
    assert distance.lower == distance.upper and name.endswith("-css") == is_css(code)
    if code.frame <= 13 and distance.lower <= 8:  # The solver is too slow on the others.
        assert [has_light_logical(code.generators, distance.lower - less) for less in (1, 0)] == [False, True]


def is_css(code):
    return all(len(set(generator.ravel().tolist()) - {0}) == 1 for generator in code.generators)


@pytest.mark.parametrize(
    "text",
    [
        "The paper's code, rate 1/3\r\n\r\nxxx | xzy  # g\r\n+ZZZ|ZYX\r\n",
        "XXX XZY\nZZZ ZYX",
        "| first | second |\n|---|---|\n| XXX | XZY |\n| ZZZ | ZYX |\n|",
        "XXX,XZY\nIII;ZZZ;ZYX;___",
        "X,X,X|X,Z,Y\nZ Z Z | Z Y X",
        "F4: 1+D, 1+wD, 1+w^2 D",
        "f4: (1 + D)  (1 + ω*D)  (1 + ω²D)",
        "(1+D, 1, 1+D | 0, D, D)\n[0 1 0 | D^-1+1, D^-1+1, D^-1] ".replace("[0 1 0 ", "[0, 1, 1 "),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_write_it(text, encoding, tmp_path):
    (path := tmp_path / "My Code: 1.txt").write_bytes(text.encode(encoding))
    assert str(convolutional_code(path)) == PAPER
    for form in ("tailbiting", "terminated"):
        by_file, by_digits = (dstrellis.stabilizer_code(f"{form}:{code}:5") for code in (path, "111|123"))
        np.testing.assert_array_equal(by_file.generators, by_digits.generators)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XXI|IIX\n\nZZI|ZII", "line 1, shifted by 1 frame, anticommutes with line 3"),
        ("XXX|XZ", "frame 2 of line 1 has 2 qubits"),
        ("XXX|XZY\nZZ|ZY", "line 2 has 2 qubits a frame"),
        ("X: 1+D, 1+E", "line 1 has '1\\+E'"),
        ("X: 1,,D", "line 1 has ''"),
        ("X: 1+wD, 1", "must begin with F4"),
        ("1+D, 1, 1", "line 1 is not"),
        ("111|101", "line 1 is not"),
        ("X: D+D, 0", "identity"),
        ("X: 1+D^999999999, 1", "limit"),
        ("# nothing", "no generators"),
    ],
)
def test_a_bad_file_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        convolutional_code(text.split("\n"))


def test_the_commands(cli, tmp_path):
    (tmp_path / "g.txt").write_text(PAPER)
    shown = cli("inspect convolutional:g.txt")
    assert all(part in shown for part in ("1/3", "2 of weight 6", "3, exactly", "4 bits")) and shown.count(" no\n") == 2
    assert shown in cli("inspect tailbiting:g.txt:3 --model B --shots 1")
    assert "at least 2 blocks" in cli("circuit --code tailbiting:g.txt:1 --p 0.1", fails=True)
    assert "no such file" in cli("circuit --code terminated:h.txt:9 --p 0.1", fails=True)
    with pytest.warns(UserWarning, match="tailbiting:FILE"):
        dstrellis.stabilizer_code(tmp_path / "g.txt")
    circuit = stim.Circuit(cli("circuit --code terminated:n5k1w6d5-css:12 --strategy GI1 --model SD6 --p 0.001"))
    assert circuit.detector_error_model().num_errors


@pytest.mark.parametrize("name", ["five-qubit", "steane", "surface:3", "qcc:2", "bb:3:1:1+x:1+x2"])
@pytest.mark.parametrize("distance", [2, 3, 5])
def test_the_lightest_checks_reach_the_distance_of_the_syndrome_code(name, distance):
    ds = dstrellis.data_syndrome_code(name, f"lightest:{distance}")
    syndromes = np.array(list(itertools.product((0, 1), repeat=len(ds.code.generators))))[1:]
    assert (syndromes.sum(axis=1) + (syndromes @ ds.a.T % 2).sum(axis=1)).min() >= distance
    assert f4.weights(ds.checks).max() == f4.weights(ds.code.generators).max()
    assert len(ds.checks) <= distance * len(ds.code.generators)


def test_lightest_beats_repetition_where_the_code_has_other_light_stabilizers():
    assert len(dstrellis.data_syndrome_code("five-qubit", "lightest").checks) <= 8  # Repeating takes 12.
    assert len(dstrellis.data_syndrome_code("qcc:60", "lightest").checks) < 2.6 * 126
    with pytest.raises(ValueError, match="from 2 to"):
        dstrellis.data_syndrome_code("steane", "lightest:99")


def test_a_terminated_code_warns_of_what_its_ends_cost():
    with pytest.warns(UserWarning, match="write tailbiting in place of terminated") as caught:
        code = dstrellis.stabilizer_code("terminated:n5k1w6d5-css:12")
    message = str(caught[0].message)
    ring = dstrellis.stabilizer_code("tailbiting:n5k1w6d5-css:12")
    assert f"k = {code.k}, where a ring of the same length has k = {ring.k}" in message
    assert (
        f"weights up to {np.count_nonzero(code.generators, axis=1).max()}, where the others have at most 6" in message
    )
    assert "no longer a CSS code" in message


@pytest.mark.filterwarnings("ignore:The ends of")
@pytest.mark.parametrize("name", ["111|123", "n3k1w6d4", "n5k1w6d5"])
def test_the_least_length_that_is_offered_is_the_first_with_a_logical_qubit(name):
    code = dstrellis.convolutional_code(name)
    with pytest.raises(ValueError, match="needs at least") as error:
        code.terminated(1)
    least = int(re.search(r"at least (\d+) blocks", str(error.value))[1])
    assert code.terminated(least).k > 0
    assert least == 2 * code.memory + 1 or code.terminated(least - 1).k == 0
