"""--schedule and --write-schedule."""

import pytest
import stim

from dstrellis import Experiment
from dstrellis.circuits.schedule import ScheduleWarning

FOUR = "0:0\n0:1 1:0\n0:2 1:1\n0:3 1:2\n1:3\n"  # of XXXX and ZZZZ
FLAGS = "circuit --code code.txt --strategy GI1 --model SD6 --p 1e-3"


@pytest.fixture
def four(cli, tmp_path):
    (tmp_path / "code.txt").write_text("XXXX\nZZZZ\n")

    def run(text, *, fails=False):
        (tmp_path / "s.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli(f"{FLAGS} --schedule s.txt", fails=fails)

    return run


def test_each_line_is_a_layer(four):
    circuit = stim.Circuit(four(FOUR))
    layers = [[target.value for target in item.targets_copy()] for item in circuit if item.name == "CX"]
    assert layers == [[4, 0], [4, 1, 5, 0], [4, 2, 5, 1], [4, 3, 5, 2], [5, 3]]


@pytest.mark.parametrize(
    "text",
    [
        FOUR.encode("utf-16"),
        FOUR.encode("utf-8-sig").replace(b"\n", b"\r\n"),
        "My schedule\n\n" + FOUR.replace(" ", ";").replace("\n", "  # a layer\n\n"),
        FOUR.replace(" ", ",").replace(":", " : ").replace("\n", ",\r"),
    ],
)
def test_files_as_people_save_them(four, text):
    assert four(text) == four(FOUR)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:0 1:0\n", "line 1 uses qubit 0 twice"),
        ("# c\n0:0 0:1\n", "line 2 uses the ancilla of check 0 twice"),
        (FOUR.removesuffix("1:3\n"), "check 1 lacks its gate with qubit 3"),
        (FOUR.removesuffix("1:3\n").replace(":", ">"), "no line has 1>3 or 1<3"),
        (FOUR + "1:3\n", "line 6 repeats the gate 1:3 of line 5"),
        (FOUR + "2:0\n", "line 6 names check 2"),
        (FOUR + "1:4\n", "check 1 does not act on qubit 4"),
        (FOUR + "1:F\n", "the flag of check 1 needs two gates"),
        (FOUR + "1-3\n", "line 6 has '1-3'"),
        ("0:0 1:1\n0:1 1:0\n0:2\n0:3 1:2\n1:3\n", "cross wrongly, so their results would be random: 0 and 1"),
        ("", "no layers"),
    ],
)
def test_faults_are_named(four, text, message):
    assert message in four(text, fails=True)


@pytest.mark.parametrize("flags", ["--strategy GR", "--strategy GI1 --extraction flag"])
def test_a_written_schedule_gives_the_same_circuit(cli, flags):
    common = "circuit --code steane --model SI1000 --p 1e-3 --rounds 2"
    first = cli(f"{common} {flags} --write-schedule s.txt")
    assert cli(f"{common} {flags.split(' --ext')[0]} --schedule s.txt") == first


def test_one_file_cannot_hold_two_schedules(cli, tmp_path):
    command = "circuits --code steane --model C --p 1e-3 2e-3 --write-schedule s.txt --out d --strategy GI1"
    assert "have 2" in cli(command + " GR", fails=True) and not list(tmp_path.iterdir())
    assert len(cli(command).splitlines()) == 2 and (tmp_path / "s.txt").exists()


def test_dependent_rows_keep_their_numbers(tmp_path):
    rows = ["IIIXXXX", "IXXIIXX", "IXXXXII", "XIXIXIX", "IIIZZZZ", "IZZIIZZ", "ZIZIZIZ", "ZZIIZZI"]
    settings = {"code": rows, "strategy": "repeat:2", "model": "SD6", "p": 3e-3, "rounds": 3}
    circuit = Experiment(**settings, write_schedule=tmp_path / "s").circuit()
    entries = {tuple(map(int, word.split(":"))) for word in (tmp_path / "s").read_text().split()}
    assert {qubit for check, qubit in entries if check == 2} == {1, 2, 3, 4}
    assert Experiment(**settings, schedule=tmp_path / "s").circuit() == circuit


def test_a_deeper_search_warns():
    with pytest.warns(ScheduleWarning, match="--extraction optimized"):
        Experiment(code="qcc:6", strategy="GA", model="SD6", p=1e-3, extraction="flag").circuit()
