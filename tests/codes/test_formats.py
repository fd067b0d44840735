"""Codes in the forms that people publish, each written here by its usual tool."""

import io
import json
import pathlib
import struct
import warnings
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import stim
from hypothesis import given
from hypothesis import strategies as st

from dstrellis import StabilizerCode, data_syndrome_code, stabilizer_code
from dstrellis.cli.main import main

FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
XS, ZS = (np.array(part, int) for part in zip(*(stim.PauliString(row).to_numpy() for row in FIVE), strict=True))


def bicycle():
    """[[72,12,6]]: it has dependent rows, and numpy wraps its lines."""
    x, y = (np.kron(np.roll(np.eye(6, dtype=int), a, 1), np.roll(np.eye(6, dtype=int), 1 - a, 1)) for a in (1, 0))
    power = np.linalg.matrix_power
    a, b = power(x, 3) + y + y @ y, power(y, 3) + x + x @ x
    return np.hstack([a, b]), np.hstack([b.T, a.T])


HX, HZ = bicycle()


def lines(matrix, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in matrix)


def written(writer, *args, **options):
    writer(file := io.BytesIO(), *args, **options)
    return file.getvalue()


def market(matrix, **options):
    return written(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), **options)


def alist(matrix, padded=True):
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in side] for side in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in sides]
    lists = [ones + [0] * (top - len(ones)) * padded for side, top in zip(sides, most, strict=True) for ones in side]
    return lines([matrix.T.shape, most, *(map(len, side) for side in sides), *lists])


def supports(matrix, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in matrix]


def printed(matrix, show=str):
    with np.printoptions(threshold=10**6):
        return show(matrix)


def matlab_string():
    """The variable that MATLAB saves for name = "steane". It is an opaque object, with no dimensions."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    handle += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, name) for name in (b"name", b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, handle))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*contents, prefix=""):
        names = ["h:x", "hz"][: len(contents)]
        for name, content in zip(names, contents, strict=True):
            pathlib.Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return stabilizer_code(("css:" if len(contents) == 2 else prefix) + ":".join(names))

    return run


TABLE = "".join(f"      [{lines([x]).strip()}|{lines([z]).strip()}]\n" for x, z in zip(XS, ZS, strict=True))
FIVE_FORMS = {
    "table": TABLE,
    "table page": "Construction of a [[5,1,3]] quantum code:\n[1]:  [[5, 1, 3]] quantum code over GF(2^2)\n"
    f"     cyclic code\n\n    stabilizer matrix:\n\n{TABLE}\nlast modified: 2005-06-24\n",
    "no spaces": TABLE.replace(" ", ""),
    "csv": lines(np.hstack([XS, ZS]), ","),
    "json": json.dumps(np.hstack([XS, ZS]).tolist()),
    "indented json": json.dumps(np.hstack([XS, ZS]).tolist(), indent=1),
    "repr": "H = np." + repr(np.hstack([XS, ZS]).astype(np.uint8)),
    "matlab": "H = [" + lines(np.hstack([XS, ZS])).strip().replace("\n", "; ") + "];",
    "npy": written(np.save, np.hstack([XS, ZS]).astype(bool)),
    "complex": market(XS + 1j * ZS, comment="Field: GF(2)"),
    "signed complex": market(XS - 1j * ZS),
    "separated": market(np.hstack([XS, ZS])),
    "interleaved": market(np.stack([XS, ZS], axis=2).reshape(4, 10)),
    "sparse": "X0*Z1*Z2*X3\nX1*Z2*Z3*X4\n-X0*X2*Z3*Z4\n+Z0*X1*X3*Z4",
    "spaced": "The [[5,1,3]] code\nx0 z1 z2 x3\nX1 Z2 Z3 X4\nX0,X2,Z3,Z4\nZ4 X3 X1 Z0",
    "from one": "X_1 Z_2 Z_3 X_4\nX₂Z₃Z₄X₅\nX1X3Z4Z5\nZ_{1}X_{2}X_{4}Z_{5}",
    "sparse list": '["X0*Z1*Z2*X3", "X1*Z2*Z3*X4", "X0*X2*Z3*Z4", "Z0*X1*X3*Z4"]',
    "labelled": "Stabilizers: X0 Z1 Z2 X3\ng2 = X1*Z2*Z3*X4\nS_3: X0*X2*Z3*Z4\nZ0*X1*X3*Z4",
    "keyed": json.dumps(
        {
            "d": 3,
            "check_order": [[0, 1, 2], [2, 1, 0]],
            "Xbar": ["XXXXX"],
            "logicals": ["XXXXX", "ZZZZZ"],
            "code": {"stabilizers": FIVE},
        }
    ),
    "key for each": json.dumps({f"g{index}": row for index, row in enumerate(FIVE)}),
    "mat": written(scipy.io.savemat, {"H": np.hstack([XS, ZS]), "n": 5, "note": "perfect"}),
    "qubits by Pauli": json.dumps(
        {
            "n": 5,
            "checks": {"S": [{"X": x, "Z": z} for x, z in zip(supports(XS), supports(ZS), strict=True)]},
            "distance": {"P": {"witness": {"X": [1], "Z": [0, 2]}}},
        }
    ),
    "key for each, with logicals": json.dumps({"stabilizers": {**dict(enumerate(FIVE)), "logical_x": "XXXXX"}}),
    "signed lower case": "+xzzxi\n-ixzzx\n+xixzz\n+zxixz",
    "i for I": "XZZXi\niXZZX\nXiXZZ\nZXiXZ",
}
CSS_FORMS = {
    "blank line": lines(HX) + "\n" + lines(HZ),
    "nothing between": lines(HX) + lines(HZ),
    "numpy": printed(HX) + "\n" + printed(HZ),
    "named": f"Hx = {printed(HX, repr)}\nHz = {printed(HZ, repr)}",
    "headings": f"The [[72,12,6]] code\nX checks\n{lines(HX, '')}\nZ checks:\n{lines(HZ, '')}",
    "comments": f"# H_X\n{lines(HX, ',')}# H_Z\n{lines(HZ, ',')}",
    "json": json.dumps({"hx": HX.tolist(), "hz": HZ.tolist()}),
    "json with others": json.dumps(
        {"n": 72, "pcm_x": HX.tolist(), "lx": [[1] * 72], "pcm_z": HZ.tolist(), "xy": [[7, 2]]}
    ),
    "qubit lists": json.dumps(
        {"n": 72, "checks": {"X": supports(HX), "Z": supports(HZ)}, "distance": {"X": {"witness": [1]}}}
    ),
    "qubit lists from one": json.dumps({"xChecks": supports(HX, 1), "zChecks": supports(HZ, 1)}),
    "mat": written(
        scipy.io.savemat, {"Hz": scipy.sparse.csc_array(HZ * 1.0), "Hx": HX, "Lx": HX[:1]}, do_compression=True
    ),
    "mat struct": written(
        scipy.io.savemat,
        {"bb": {"name": "gross", "d": 6, "checks": {"hz": scipy.sparse.csc_array(HZ * 1.0), "hx": HX}}, "p": 0.1},
        do_compression=True,
    ),
    "mat, half in a struct": written(scipy.io.savemat, {"hx": HX, "s": {"hz": HZ}}),
    "mat with a string": written(scipy.io.savemat, {"hx": HX, "hz": HZ}) + matlab_string(),
    "zero rows": lines([0 * HX[0], *HX, 0 * HX[0], *HZ]),
    "prose": f"Hx\n{lines(HX[:5])}# these overlap each Z check evenly\n{lines(HX[5:])}Hz\n{lines(HZ)}",
    "loose json": f'// bicycle\n{{"X": {supports(HX)}, "Z": {[[float(q) for q in row] for row in supports(HZ)]},}}',
    "two lists": json.dumps([HX.tolist(), HZ.tolist()]),
    "block diagonal": lines(np.block([[HX, 0 * HX]])) + "\n" + lines(np.block([[0 * HZ, HZ]])),
    "npz": written(np.savez_compressed, Hz=HZ, Hx=HX, lx=HX[:1], note=np.array([{}])),
}
WRITERS = {
    "text": lines,
    "csv": lambda matrix: lines(matrix, ";").replace("\n", "\r\n").encode("utf-16"),
    "savetxt": lambda matrix: written(np.savetxt, matrix),
    "market": market,
    "pattern": lambda matrix: market(matrix, field="pattern"),
    "dense market": lambda matrix: written(scipy.io.mmwrite, matrix),
    "alist": alist,
    "alist, checks first": lambda matrix: alist(matrix.T, padded=False),
    "mat": lambda matrix: written(scipy.io.savemat, {"H": matrix}),
    "qubit lists": lambda matrix: json.dumps({"n": matrix.shape[1], "checks": supports(matrix)}),
    "npy": lambda matrix: written(np.save, matrix.astype(float)),
    "csr": lambda matrix: written(scipy.sparse.save_npz, scipy.sparse.csr_matrix(matrix)),
    "coo": lambda matrix: written(scipy.sparse.save_npz, scipy.sparse.coo_array(matrix)),
}


@pytest.mark.parametrize("form", FIVE_FORMS)
def test_the_five_qubit_code_in_one_file(read, form):
    assert read(FIVE_FORMS[form]).name == stabilizer_code(FIVE).name  # The name is a hash of the rows.


@pytest.mark.parametrize("form", CSS_FORMS)
def test_a_bicycle_code_in_one_file(read, form):
    code = read(CSS_FORMS[form])
    assert (code.n, code.k, code.name) == (72, 12, StabilizerCode.from_css(HX, HZ).name)


@pytest.mark.parametrize("form", WRITERS)
def test_a_css_code_in_two_files(read, form):
    surface = stabilizer_code("surface:4").generators
    for hx, hz in ((HX, HZ), (surface[(surface == 1).any(axis=1)], surface[(surface == 2).any(axis=1)] // 2)):
        assert read(WRITERS[form](hx), WRITERS[form](hz)).name == StabilizerCode.from_css(hx, hz).name


@pytest.mark.parametrize(
    "name", ["H%s", "S%s =", "H^%s =", "# %s", "pcm%s:", "%% %s-type stabilizers (36 rows)", "my_%s ="]
)
def test_names_outrank_order(read, name):
    assert (read(f"{name % 'Z'}\n{lines(HZ)}{name % 'X'}\n{lines(HX)}").generators[0] == 2 * HZ[0]).all()


def test_other_names_leave_hx_first_and_the_command_says_so(cli, tmp_path, capsys):
    (tmp_path / "h.txt").write_text(f"first =\n{lines(HX)}second =\n{lines(HZ)}")
    assert main(["circuits", "--code", "h.txt", "--strategy", "GI1", "--p", "0.01", "0.02", "--out", "c"]) == 0
    assert capsys.readouterr().err.splitlines() == [
        "dstrellis: warning: 'first' is taken as Hx and 'second' as Hz, as their names do not say.",
        "dstrellis: read h.txt as Hx above Hz, which starts at line 39: [[72,12]], with independent checks 30 X, 30 Z.",
    ]


@given(st.sampled_from(["blank line", "headings", "numpy", "nothing between"]), st.data())
def test_a_comment_of_prose_changes_nothing(tmp_path_factory, form, data):
    rows, path = CSS_FORMS[form].split("\n"), tmp_path_factory.mktemp("code") / "h"
    words = st.lists(st.sampled_from(["Hz", "X", "checks", "[[1 0]", "=", "1 1 0", ";"]), max_size=4).map(" ".join)
    for _ in range(3):
        rows.insert(data.draw(st.integers(3, len(rows))), f"# see {data.draw(words)}")
    path.write_text("\n".join(rows))
    assert stabilizer_code(path).name == StabilizerCode.from_css(HX, HZ).name


FOUR = [[1, 1, 1, 1]]


@pytest.mark.parametrize(
    ("content", "n", "k"),
    [
        ({"code": {"n": 5, "hx": [[0, 1, 2, 3]], "hz": [[0, 1, 2, 3]]}}, 5, 3),
        ({"n": 6, "a": {"b": {"hx": [[0, 1, 2, 3]], "hz": [[0, 1, 2, 3]]}}}, 6, 4),
        ({"n": 5, "stabilizers": ["X0*X1*X2*X3", "Z0*Z1*Z2*Z3"]}, 5, 3),
        ({"n": 4, "stabilizers": ["X1*X2*X3*X4", "Z1*Z2*Z3*Z4"]}, 4, 2),
        ({"n": 5, "checks": [{"X": [0, 1], "Z": [1, 2]}, {"Y": [1]}]}, 5, 3),
        ({"codes": [{"n": "5", "hx": [[0, 1, 2, 3]], "hz": [[0, 1, 2, 3]]}]}, 5, 3),
        ({"checks": [{"X": [0, 1, 2, 3], "name": "a"}, {"Z": [0, 1, 2, 3], "weight": 4}]}, 4, 2),
        ({"n": 3, "hx": [[0, 1]], "hz": [[0, 1]]}, 3, 1),
        ({"hx": FOUR, "hz": FOUR, "lx": [[1, 1, 0, 0]], "authors": ["a", "b"], "p": [0.1], "name": "XZZX"}, 4, 2),
    ],
)
def test_json_is_read_whole_and_in_silence(read, content, n, k):
    with warnings.catch_warnings(action="error"):
        code = read(json.dumps(content))
    assert (code.n, code.k) == (n, k)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps({"x_checks": FOUR, "z_checks": FOUR, "y_checks": [[1, 1, 0, 0]]}), "also has y_checks"),
        (json.dumps({"hx": FOUR, "hz": FOUR, "more": ["XXII"]}), "also has more"),
        (json.dumps({"hx": FOUR, "hz": FOUR, "last_check": [0, 1]}), "also has last_check"),
        (json.dumps({"hx": FOUR, "hz": FOUR, "parts": [{"hx": [[1, 1, 0, 0]]}]}), "also has parts,"),
        (json.dumps({"stabilizers": ["XXXX", "ZZZZ"], "g3": "XXII"}), "also has g3"),
        (json.dumps({"stabilizers": ["XXXX", "ZZZZ"], "extra": [[1, 1, 0, 0]]}), "also has extra"),
        (json.dumps({"n": 5, "hx": FOUR, "hz": FOUR}), "n is 5, but its rows have 4"),
        (json.dumps({"n": 5, "stabilizers": ["XXXX", "ZZZZ"]}), "n is 5, but its rows have 4"),
        (json.dumps({"n": 2, "stabilizers": ["X0*X1*X2*X3", "Z0*Z1*Z2*Z3"]}), "n is 2, but its rows have 4"),
        ('{"stabilizers": ["XXXX", "ZZZZ"], "a": ' + '{"a": ' * 20 + "1" + "}" * 21, "nested more than 16 deep"),
        (written(np.savez, hx=FOUR, hz=FOUR, hy=[[1, 1, 0, 0]]), "also has hy"),
        (written(scipy.io.savemat, {"hx": FOUR, "hz": FOUR, "old": {"hx": FOUR}}), "also has old.hx"),
        (written(scipy.io.savemat, {"code": {"hx": FOUR, "hz": FOUR, "rest": ["XXII", "ZZII"]}}), "also has code.rest"),
        (written(scipy.io.savemat, {"hx": FOUR, "hz": FOUR, "more": np.array(["XXII"], object)}), "also has more"),
        (written(np.savez, hx=FOUR, hz=FOUR, more=["XXII"]), "also has more"),
        (written(np.savez, hx=FOUR, hz=FOUR, last_check=[0, 1]), "also has last_check"),
        (json.dumps({"stabilizers": ["XXXX", "ZZZZ"], "boundary": [{"pauli": "XXII"}]}), "also has boundary,"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_whatever_is_left_out_is_named(read, content, message):
    with pytest.warns(UserWarning, match=message):
        assert read(content).name == stabilizer_code(["XXXX", "ZZZZ"]).name


def test_the_matrix_a_in_a_binary_format(tmp_path):
    (tmp_path / "a").write_bytes(WRITERS["csr"](np.array([[1, 1, 0, 0], [0, 1, 1, 1]])))
    assert data_syndrome_code("five-qubit", tmp_path / "a").products == ((0, 1), (1, 2, 3))


def test_two_readings_are_both_named_and_either_can_be_chosen(read):
    content = market(np.array([[1, 1, 1, 1, 1, 1, 1, 1], [1, 0, 1, 0, 0, 1, 0, 1]]))
    with pytest.raises(ValueError, match=r"could be read as .*xz:FILE.* or as .*interleaved:FILE"):
        read(content)
    assert read(content, prefix="xz:").name == stabilizer_code(["YYYY", "XZXZ"]).name
    assert read(content, prefix="interleaved:").name == stabilizer_code(["YYYY", "XXZZ"]).name
    with pytest.raises(ValueError, match=r"xz:FILE.* or as Hx above Hz, which starts at line 4"):
        read("11110000\n00001111\n\n11110000\n00001111")
    assert read("11110000\n00001111\n\n11110000\n00001111", prefix="css:").n == 8


@given(st.integers(2, 7), st.integers(0, 2**32 - 1), st.sampled_from(["text", "market", "npy"]))
def test_an_unmarked_matrix_is_never_misread_as_a_weaker_code(tmp_path_factory, qubits, seed, form):
    random = np.random.default_rng(seed)
    gates = (f"{random.choice(['CX', 'CY', 'XCY'])} {a} {b}" for a, b, *_ in map(random.permutation, [qubits] * 30))
    rows = stim.Tableau.from_circuit(stim.Circuit("\n".join([f"I {qubits - 1}", *gates]))).to_stabilizers()[1:]
    content = WRITERS[form](np.array([np.concatenate(row.to_numpy()) for row in rows], int))
    path, expected = tmp_path_factory.mktemp("code") / "h", stabilizer_code(rows)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert stabilizer_code(f"xz:{path}").name == expected.name
    try:
        code = stabilizer_code(path)
    except ValueError as error:
        assert "xz:FILE" in str(error)
    else:
        assert code.name == expected.name or expected.distance().value == 1


def test_sparse_and_ragged_paulis_in_python():
    sparse = ["X0*Z1*Z2*X3", "X1 Z2 Z3 X4", "x0*x2*z3*z4", "-Z0*X1*X3*Z4"]
    for rows in (sparse, [stim.PauliString(row.rstrip("I")) for row in FIVE]):
        assert stabilizer_code(rows).name == stabilizer_code(FIVE).name
    for rows, message in ((["XXI", "ZZ"], "has 2 qubits"), (["+iXXXX"], "a phase"), (["X99999999999"], "limit")):
        with pytest.raises(ValueError, match=message):
            stabilizer_code(rows)


def header_only(shape):
    return written(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape})


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return file.getvalue()


BANNER = "%%MatrixMarket matrix coordinate integer general\n"
REFUSED = [
    ("+iXXXX\n+iZZZZ", "line 1 starts with '+i', which could be a phase"),
    ("IZZZZ\niXXXX", "line 2 starts with 'i'"),
    ("-ixxxx\n-izzzz", "could be a phase"),
    ("+iX0*X1\nZ0*Z1", "line 1 has 'I'"),
    ("X0*X1*X0\nZ0*Z1", "names qubit 0 twice"),
    ("X0 X3\nZ0 Z3", "no check names qubit 1"),
    ("X0*X1*X2*X3 Z4*Z5", "one stabilizer or several"),
    ("X0 X1 the first row\nZ0 Z1", "line 1 has 'THE'"),
    ("X0 X99999999999", "limit"),
    ("[1 0|0 0]\n[0 0|1 0]", "anticommute: line 1 and line 2"),
    (lines(HX), "If it is only Hx or Hz, use --code css:HX:HZ"),
    ("Hx\n" + lines(HX), "names only Hx"),
    (f"Hx =\n{lines(HX)}Hz =\n{lines(HZ)}Lx =\n{lines(HX[:1])}", "expected only Hx and Hz"),
    (str(HX), "has '...'"),
    (json.dumps(HX.tolist())[:-40], "brackets do not match"),
    ("1" * 30_000, "limit"),
    (BANNER + "% Field: GF(7)\n1 2 1\n1 1 1\n", "GF(7)"),
    (BANNER + "1 2 2\n1 1 1\n", "announces 2 entries, but has 1"),
    (BANNER + "1 2 1\n1 1 1 1\n", "expected 3 whole numbers"),
    (BANNER + "1 2 1\n1 3 1\n", "not valid MatrixMarket"),
    (BANNER + "1 2 2\n1 1 1\n1 1 1\n", "row 1 has 2"),
    (BANNER + "9 999999999999 1\n1 1 1\n", "limit"),
    (alist(HX)[:-20], "cut short"),
    ("99999999 99999999\n3 3\n1\n1\n1\n", "limit"),
    (header_only((10**6, 10**6)), "limit"),
    (zipped(hx=header_only((10**10,)), hz=b""), "limit"),
    (written(np.save, np.array([{}])), "pickled"),
    (written(np.savez, hx=scipy.sparse.csr_array(HX), hz=HZ), "pickled"),
    (written(np.savez, a=HX, b=HZ, c=HZ), "two named hx and hz, but it has a, b, c"),
    (f"# First come the Z checks\n{lines(HZ)}\n{lines(HX)}", "a comment speaks of Z checks"),
    ("Generators are X0 X1 X2 X3\nZ0 Z1 Z2 Z3", "line 1 has 'GENERATORS'"),
    (f"# Hz (detects X errors)\n{lines(HZ)}\n{lines(HX)}", "a comment speaks of Z checks"),
    (f"Hx\n{lines(HX)}Hz\n{lines(HZ)}# Lz\n{lines(HZ[:1])}", "expected only Hx and Hz"),
    ("XXXX\nZZZZ\n# logical Z\nZZII", "expected only stabilizers"),
    ('{"x_stabilizers": ["XXXX"], "z_stabilizers": ["ZZ.."]}', "z_stabilizers is not all Pauli strings"),
    ('{"x_stabilizers": ["XXXX"], "z_stabilizers": [[1, 1, 1, 1]]}', "others are numbers"),
    ("g1 = XXXX\nLogical X = XXII", "expected only stabilizers"),
    ('{"X": [[0, 1, 2, 5]], "Z": [[0, 1, 2, 5]]}', "no check names qubit 3"),
    ('{"n": 3, "X": [[0, 1, 2, 3]], "Z": [[0, 1, 2, 3]]}', "qubit 3, but n is 3"),
    ('{"X": [[0, 1, 2, 99999999999]], "Z": [[0, 1]]}', "limit"),
    ('{"hx": [[1, 1, 2, 1]], "hz": [[1, 1, 1, 1]]}', "hx row 1 has 2"),
    ('{"bulk_checks": ["XXXX"], "edge_checks": ["ZZZZ"]}', "under one key"),
    ('{"hx": [[1, 1, 0, 0]], "hx": [[0, 0, 1, 1]], "hz": [[1, 1, 1, 1]]}', "it has hx, hx (2), hz"),
    ('{"stabilizers": ["XXXX"], "stabilizers": ["ZZZZ"]}', "under one key"),
    ('{"checks": [{"X": [0, 1], "Y": [1]}]}', "gives qubit 1 two Paulis"),
    ('{"checks": [{"X": [0, 0]}]}', "different qubit numbers"),
    (json.dumps([{"hx": [[1, 1]], "hz": [[1, 1]]}] * 2), "it has 1.hx, 1.hz, 2.hx, 2.hz"),
    ("[" * 200_000, "no rows"),
    (written(scipy.io.savemat, {"Hx": HX, "Hz": HZ})[:300], "damaged"),
    (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
    (written(np.savez, hx=HX, hz=HZ.T), "Is one transposed?"),
    (written(np.savez, hx=HX, hz=HZ)[:500], "damaged"),
    (written(np.savez, format="csr", shape=[1, 2], data=[1], indices=[10**9], indptr=[0, 1]), "must be < 2"),
    (written(scipy.sparse.save_npz, scipy.sparse.coo_array((10**6, 10**6))), "limit"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match="In the code file h:x") as error:
        read(content)
    assert message in str(error.value)


def test_bad_pairs_of_files(read, cli):
    with pytest.raises(ValueError, match="anticommute: Hx line 1 and Hz line 2"):
        read("1100", "1100\n0110")
    with pytest.raises(ValueError, match="names Hz, but was given as Hx"):
        read("Hz\n1111", "Hx\n1111")
    assert "There is no file 'nowhere'" in cli("circuit --p 0.01 --code css:hz:nowhere", fails=True)
