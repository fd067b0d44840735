import codecs

import numpy as np
import pytest
import scipy.sparse
import stim
from hypothesis import given
from hypothesis import strategies as st
from ldpc import mod2
from oracles import bits_of

from dstrellis import Experiment, StabilizerCode, data_syndrome_code, stabilizer_code
from dstrellis.codes import f4
from dstrellis.core.distance.exact import fewest_faults

FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
FIVE_TEXT = "\n".join(FIVE) + "\n"
MATRIX_TEXT = "1 1 0 0\n0 1 1 1\n"


def pauli(row):
    return stim.PauliString("".join("IXZY"[value] for value in row))


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=9))
def test_f4_is_stims_pauli_algebra(pairs):
    a, b = np.array(pairs, np.uint8).T
    assert f4.trace_product(a[None], b[None]).item() == (not pauli(a).commutes(pauli(b)))
    assert list(pauli(a ^ b)) == list(pauli(a) * pauli(b))
    assert not (a ^ f4.times_omega(a) ^ f4.times_omega(f4.times_omega(a))).any()


def test_q1_is_the_papers_matrix():
    rows = ["123000000", "321000000", "111123000", "222231000", "000111123", "000222231", "000000321", "000000111"]
    assert ["".join(map(str, row)) for row in stabilizer_code("qcc:1").generators] == rows


@pytest.mark.parametrize(
    ("name", "n", "k", "d"),
    [
        ("qcc:6", 24, 6, 3),
        ("QCC:31", 99, 31, 3),
        ("[[9,3,3]]", 9, 3, 3),
        ("tailbiting:111|121|110:5", 15, 5, 4),
        ("24-8-5", 24, 8, 5),
        ("terminated:111|123:8", 24, 6, 3),
        ("terminated:111-121-110:10", 30, 6, 4),
        ("five-qubit", 5, 1, 3),
        ("Steane", 7, 1, 3),
        ("surface:3", 9, 1, 3),
        ("surface:4", 16, 1, 4),
        ("surface:5", 25, 1, 5),
    ],
)
def test_parameters_and_logical_operators(name, n, k, d):
    code = stabilizer_code(name)
    assert (code.n, code.k, code.distance().value, code.distance().exact) == (n, k, d, True)
    generators, logicals = list(map(pauli, code.generators)), list(map(pauli, code.logicals))
    stim.Tableau.from_stabilizers(generators + logicals[::2])  # commuting, independent and complete
    stim.Tableau.from_stabilizers(generators + logicals[1::2])
    assert [[not x.commutes(z) for z in logicals[1::2]] for x in logicals[::2]] == np.eye(k, dtype=bool).tolist()
    assert stabilizer_code(code.name).generators.tolist() == code.generators.tolist()


def test_computed_logical_operators_stay_local():
    for code in (
        stabilizer_code(list(map(pauli, stabilizer_code("qcc:60").generators))),
        stabilizer_code("terminated:111-121-110:60"),
    ):
        assert max(np.ptp(np.flatnonzero(row)) for row in code.logicals) < 12


@given(st.lists(st.tuples(st.integers(0, 31), st.integers(0, 3)), max_size=9))
def test_fewest_faults_equals_enumeration(faults):
    syndromes, logicals = np.array(faults, np.int64).reshape(-1, 2).T
    sets = bits_of(len(faults))
    silent, harmful = (np.bitwise_xor.reduce(sets * masks, axis=1) for masks in (syndromes, logicals))
    weights = sets[(silent == 0) & (harmful != 0)].sum(axis=1)
    found = fewest_faults(syndromes.tolist(), logicals.tolist(), max_weight=9, max_steps=20_000)
    if len(weights):
        assert found.value == weights.min() if found.exact else found.value <= weights.min()
    else:
        assert not found.witness


def test_a_search_past_its_limit_gives_a_bound():
    distance = stabilizer_code("surface:15").distance()
    assert not distance.exact and 5 <= distance.value <= 15 and str(distance).startswith(">=")


@pytest.mark.parametrize(("strategy", "checks", "d_ds"), [("GA", 58, 3), ("GR", 54, 3), ("GI1", 18, 2)])
def test_the_ds_matrices(strategy, checks, d_ds):
    ds = data_syndrome_code("qcc:6", strategy)

    def star(a, b):
        return f4.trace_product(a[:, :24], b[:, :24]) ^ (a[:, 24:] @ b[:, 24:].T & 1)

    def rank(rows):
        return mod2.rank(np.hstack([f4.to_binary(rows[:, :24]), rows[:, 24:]]))

    assert not star(ds.g_ds, ds.h_ds).any() and not star(ds.g_ds_prime, ds.h_ds).any()
    assert (rank(ds.g_ds), rank(np.vstack([ds.g_ds, ds.g_ds_prime])), rank(ds.h_ds)) == (checks, checks, 48)
    assert ds.distance().value == d_ds
    limits = dict.fromkeys(
        ("dont_explore_detection_event_sets_with_size_above", "dont_explore_edges_with_degree_above"), 9
    )
    circuit = Experiment(strategy=strategy, p=0.01).circuit()
    assert circuit.num_detectors == checks
    assert (
        len(
            circuit.search_for_undetectable_logical_errors(**limits, dont_explore_edges_increasing_symptom_degree=False)
        )
        == d_ds
    )


def test_ga_has_the_papers_generator_and_weight_eight():
    ds = data_syndrome_code("qcc:6", "GA")
    assert ds.a.T[1].tolist() == [0, 0, 1, 1, 0, 1, 1, 1] + [0] * 32
    assert f4.weights(ds.checks).max() == 8
    assert data_syndrome_code("qcc:6", "11|01|11").products == ds.products
    assert data_syndrome_code("qcc:6", "11").products == data_syndrome_code("qcc:6", "GR").products


@pytest.mark.parametrize(
    ("strategy", "distance"),
    [("block:parity", 2), ("block:hamming", 3), ("secded", 4), ("golay", 7), ("repeat:5", 5), ("hamming:4", 3)],
)
def test_the_syndrome_codes_have_their_distance(strategy, distance):
    a, messages = data_syndrome_code("qcc:3", strategy).a, bits_of(12)[1:]
    assert (messages.sum(axis=1) + (messages @ a.T & 1).sum(axis=1)).min() == distance


def test_products_and_listed_rows():
    ds = data_syndrome_code("surface:3", "products:4,rows:0+1+2")
    assert ds.products[-1] == (0, 1, 2) and len(ds.products) > 1 and f4.weights(ds.checks[:-1]).max() == 4


def test_codes_from_python_objects():
    xs, zs = (
        np.array(part, np.uint8) for part in zip(*(stim.PauliString(row).to_numpy() for row in FIVE), strict=True)
    )
    expected = Experiment(code="five-qubit", p=0.01).circuit()
    for code in (
        FIVE,
        [-stim.PauliString(row) for row in FIVE],
        np.hstack([xs, zs]),
        scipy.sparse.csr_matrix(np.hstack([xs, zs])),
    ):
        assert Experiment(code=code, p=0.01).circuit() == expected
    hamming = bits_of(3)[1:].T
    assert StabilizerCode.from_css(hamming, scipy.sparse.csr_array(hamming)).distance().value == 3
    a = data_syndrome_code("five-qubit", "GA").a
    assert Experiment(code=FIVE, strategy=scipy.sparse.csr_array(a), p=0.01).circuit() == expected


def test_dependent_rows_are_redundant_checks():
    ds = data_syndrome_code([*FIVE, "ZZXIX"], "GI1")
    assert (ds.code.k, ds.products, str(pauli(ds.checks[-1]))) == (1, ((0, 1, 2, 3),), "+ZZX_X")
    with pytest.raises(ValueError, match="dependent rows"):
        data_syndrome_code([*FIVE, "ZZXIX"], "GI")


def saved_forms(text):
    lines = text.splitlines()
    spaced = [" ".join(line.replace(" ", "")) for line in lines]
    texts = [
        text.lower(),
        text.replace("I", "_"),
        text.replace("\n", "\r\n"),
        text.replace("\n", "\r"),
        text.rstrip(),
        text.replace(" ", ""),
        "# café\n\n" + text.replace("\n", "  // note\n\n"),
        "Stabilizers of my code\n" + text,
        f"```text\n{text}```\n",
        *("\n".join(line.replace(" ", separator) for line in spaced) for separator in (" ", ",", ", ", ";", "\t")),
        "[" + ",\n".join(f'"{line}"' for line in lines) + "]",
    ]
    encoded = [text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")]
    return [
        *(form.encode() for form in texts),
        *encoded,
        codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        ("# é\n" + text).encode("cp1252"),
    ]


@pytest.mark.parametrize(
    "data", [*saved_forms(FIVE_TEXT), b"+XZZXI\n-IXZZX\n- XIXZZ\n+,Z,X,I,X,Z", ", ".join(FIVE).encode()]
)
def test_a_code_file_as_people_save_it(tmp_path, data):
    (tmp_path / "a,b=c.txt").write_bytes(data)
    ours, expected = (Experiment(code=code, p=0.01) for code in (tmp_path / "a,b=c.txt", FIVE))
    assert (ours.circuit(), ours.file_name()) == (expected.circuit(), expected.file_name())


@pytest.mark.parametrize(
    "data", [*saved_forms(MATRIX_TEXT), b"1.000e+00 1.000e+00 0.000e+00 0.000e+00\n0.0 1.0 1.0 1.0"]
)
def test_a_matrix_file_as_people_save_it(tmp_path, data):
    (tmp_path / "a.txt").write_bytes(data)
    assert data_syndrome_code("five-qubit", tmp_path / "a.txt").products == ((0, 1), (1, 2, 3))


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("code", "# pair\nXXI\n\nZIZ\n", "anticommute: line 2 and line 4"),
        ("code", "XXI\nZZ\n", "line 2 has 2 qubits, but line 1 has 3"),
        ("code", "XZQXI\nIXZZX\n", "line 1 has 'Q'"),
        ("code", "XXXX ZZZZ", "one stabilizer or several"),
        ("code", "XX\nZZ", "encodes no qubit"),
        ("code", "# nothing", "no rows"),
        ("strategy", "110\n011\n", "line 1 to line 2 have 3 entries each; expected 18"),
        ("strategy", "110\n\n01\n", "line 3 has 2 entries, but line 1 has 3"),
        ("strategy", "NaN,1,0\n1,1,0\n", "line 1 has 'NaN'"),
        ("strategy", "#DIV/0!,1,0\n1,1,0\n", "line 1 has '#DIV/0!'"),
        ("code", "XZZXI first row\nIXZZX\n", "line 1 has 'F'"),
        ("code", "X,,X\nZ,,Z\n", "line 1 has an empty cell"),
        ("strategy", "1 2\n", "line 1 has '2'"),
    ],
)
def test_a_bad_file_names_its_lines(cli, tmp_path, flag, text, message):
    (tmp_path / "bad.txt").write_text(text)
    assert message in cli(f"circuit --p 0.01 --{flag} bad.txt", fails=True)
