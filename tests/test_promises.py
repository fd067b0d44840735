"""What each release offered and wrote, recorded from that release in data/, still works."""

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

DATA = pathlib.Path(__file__).parent / "data"
INTERFACES = {path.parent.name: json.loads(path.read_text()) for path in sorted(DATA.glob("release_*/interface.json"))}


def recorded(part):
    return [(release, key) for release, interface in INTERFACES.items() for key in interface[part]]


@pytest.mark.parametrize(("release", "name"), recorded("names"))
def test_a_public_name_takes_the_same_calls(release, name):
    member, old = operator.attrgetter(name)(dstrellis), INTERFACES[release]["names"][name]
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
    assert {name for _, name in recorded("decoders")} <= set(dstrellis.sinter_decoders())


@pytest.mark.parametrize(("release", "command"), recorded("flags"))
def test_every_flag_is_taken_with_dashes_or_underscores(release, command):
    flags, parser = INTERFACES[release]["flags"][command], _parser([command])
    values = {"format": "01", "func": "auto", "objective": "time", "rate": "1/3", "family": "linear"}

    def words(flag):
        value = next((value for end, value in values.items() if flag.endswith(end)), "1")
        return [flag] + [value] * {0: 0, "+": 2}.get(flags[flag][0], 1)

    needed = [word for flag, (_, required) in flags.items() if required for word in words(flag)]
    start = [command, *["c.stim"] * (command == "benchmark"), *needed]
    for flag in flags:
        spellings = (flag, flag.replace("_", "-"), "--" + flag[2:].replace("-", "_"))
        model = ["--dem", "1"] * ("--dem" in flags and flag != "--circuit")  # One of the two is needed.
        first, *others = (parser.parse_args([*start, *model, spelling, *words(flag)[1:]]) for spelling in spellings)
        assert others == [first, first]


@pytest.mark.parametrize(("release", "flags"), recorded("circuits"))
def test_the_same_flags_give_the_same_circuit(cli, release, flags):
    digest = hashlib.sha256(cli(f"circuit {flags}").encode()).hexdigest()[:16]
    assert digest == INTERFACES[release]["circuits"][flags]


DESIGN = "design --code steane --model C --p 3e-4 --q 3e-3 --max-ancillas 6 --sets 3000 --finalists 2 --max-errors 60"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "command"),
    [
        ("release_0.1", "reproduce --quick"),
        ("release_0.1", f"{DESIGN} --effort 0.02"),
        ("release_0.2", f"{DESIGN} --effort 0.02"),
        ("release_0.2", "search-codes --rate 1/3 --family linear --max-memory 2"),
    ],
)
def test_a_finished_folder_resumes_with_nothing_sampled_twice(cli, tmp_path, release, command):
    stored = DATA / release / command.split()[0]
    shutil.copytree(stored, tmp_path / "out")
    cli(f"{command} --out out")
    for path in stored.iterdir():
        old, new = path.read_text(), (tmp_path / "out" / path.name).read_text()
        if path.name == "best.flags" and new != old:  # A new candidate has won.
            new = (tmp_path / "out/earlier.flags").read_text()
        # `design` has more candidates than it had, so it may add lines, but none for a task that was done.
        assert new.startswith(old) and not any(key in old for key in re.findall(r"[0-9a-f]{24,}", new[len(old) :]))
        assert new == old or command.startswith("design")
        if (release, path.name) == ("release_0.2", "screening.jsonl"):  # Its screenings are found under their keys.
            assert new.count("\n") < 1.5 * old.count("\n")
