"""What release 0.1 offered and wrote, recorded from that release in data/release_0.1, still works."""

import hashlib
import inspect
import json
import operator
import pathlib
import re
import shutil

import pytest

import dstrellis
from dstrellis.cli.main import _parser

RELEASE = pathlib.Path(__file__).parent / "data/release_0.1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_public_name_takes_the_same_calls(name):
    member, old = operator.attrgetter(name)(dstrellis), INTERFACE["names"][name]
    assert name.split(".")[0] in dstrellis.__all__
    if old is not None:
        new = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(member).parameters.values()
        ]
        positional = [entry for entry in old if entry[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional
        assert all(entry in new for entry in old) and all(entry in old or entry[2] for entry in new)


def test_the_decoders_keep_their_names():
    assert set(INTERFACE["decoders"]) <= set(dstrellis.sinter_decoders())


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_taken_with_dashes_or_underscores(command):
    flags, parser = INTERFACE["flags"][command], _parser([command])
    values = {"format": "01", "func": "auto", "objective": "time"}

    def words(flag):
        value = next((value for end, value in values.items() if flag.endswith(end)), "1")
        return [flag] + [value] * {0: 0, "+": 2}.get(flags[flag][0], 1)

    needed = [word for flag, (_, required) in flags.items() if required for word in words(flag)]
    start = [command, *["c.stim"] * (command == "benchmark"), *needed]
    for flag in flags:
        spellings = (flag, flag.replace("_", "-"), "--" + flag[2:].replace("-", "_"))
        first, *others = (parser.parse_args([*start, spelling, *words(flag)[1:]]) for spelling in spellings)
        assert others == [first, first]


@pytest.mark.parametrize("flags", INTERFACE["circuits"])
def test_the_same_flags_give_the_same_circuit(cli, flags):
    assert hashlib.sha256(cli(f"circuit {flags}").encode()).hexdigest()[:16] == INTERFACE["circuits"][flags]


@pytest.mark.parametrize(
    "command",
    [
        "reproduce --quick",
        "design --code steane --model C --p 3e-4 --q 3e-3 --max-ancillas 6 --sets 3000 --finalists 2 --max-errors 60"
        " --effort 0.02",
    ],
)
def test_a_finished_folder_resumes_with_nothing_sampled_twice(cli, tmp_path, command):
    stored = RELEASE / command.split()[0]
    shutil.copytree(stored, tmp_path / "out")
    cli(f"{command} --out out")
    for path in stored.iterdir():
        old, new = path.read_text(), (tmp_path / "out" / path.name).read_text()
        if path.name == "best.flags" and new != old:  # A new candidate has won.
            new = (tmp_path / "out/earlier.flags").read_text()
        # `design` has more candidates than it had, so it may add lines, but none for a task that was done.
        assert new.startswith(old) and not any(key in old for key in re.findall(r"[0-9a-f]{24,}", new[len(old) :]))
        assert new == old or command.startswith("design")
