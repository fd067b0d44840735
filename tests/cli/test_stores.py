"""Nothing that is stored is taken for something else, or written over."""

import dataclasses
import os

import numpy as np
import pytest

from dstrellis import Experiment, data_syndrome_code, stabilizer_code
from dstrellis.cli.main import main
from dstrellis.core.storage import Results, key_of
from dstrellis.scheduling.optimized import cache

INPUTS = {"four.txt": "XXXX\nZZZZ\n", "a.txt": "1 1\n", "four.schedule": "0:0 1:2\n0:1 1:3\n0:2 1:0\n0:3 1:1\n"}


@pytest.mark.parametrize(
    "flags",
    [
        "circuit --strategy GI1 --schedule four.schedule --out four.txt",
        "circuit --strategy GI1 --schedule four.schedule --out ./four.schedule",
        "circuit --strategy GI1 --write-schedule link",
        "circuit --strategy a.txt --out a.txt",
        "circuits --strategy GI1 --write-schedule four.txt --out folder",
    ],
)
def test_no_command_writes_over_its_input(cli, tmp_path, flags):
    for name, text in INPUTS.items():
        (tmp_path / name).write_text(text)
    os.symlink("four.txt", tmp_path / "link")
    assert "would overwrite the input" in cli(f"{flags} --code four.txt --model SD6 --p 1e-3", fails=True)
    assert {name: (tmp_path / name).read_text() for name in INPUTS} == INPUTS


def test_nor_does_an_experiment_and_two_outputs_need_two_files(cli, tmp_path):
    (path := tmp_path / "four.txt").write_text(INPUTS["four.txt"])
    with pytest.raises(ValueError, match="would overwrite"):
        Experiment(code=path, strategy="GI1", model="C", p=1e-3, write_schedule=path).circuit()
    assert "two outputs" in cli("circuit --model C --p 1e-3 --out same --write-schedule same", fails=True)


def test_a_key_counts_every_field_and_every_entry():
    ds, big = data_syndrome_code("steane", "GI1"), np.zeros(5000)
    assert key_of(ds) == key_of(data_syndrome_code("steane", "GI1")) != key_of(dataclasses.replace(ds, decoding="vote"))
    assert key_of(big) != key_of(np.where(np.arange(5000) == 2500, 1.0, big))
    with pytest.raises(TypeError):
        key_of(object())


def test_results_survive_a_line_that_was_cut_short(tmp_path):
    Results(path := tmp_path / "results").save(key_of(1), [2])
    path.write_text(path.read_text() + '\n{"ab": [1')
    Results(path).save(key_of(3), [4])
    assert Results(path) == {key_of(1): [2], key_of(3): [4]}


@pytest.mark.slow
def test_a_schedule_does_not_depend_on_what_ran_before(tmp_path, monkeypatch):
    def circuit(strategy, folder):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / folder))
        monkeypatch.setattr(cache, "_remembered", {})
        return Experiment(
            code="qcc:12", strategy=strategy, model="C", p=1e-3, extraction="optimized", effort=0.002
        ).circuit()

    circuit(np.eye(len(stabilizer_code("qcc:12").generators), dtype=int), "two")
    assert circuit("repeat:2", "two") == circuit("repeat:2", "one")


@pytest.mark.slow
def test_another_seed_leaves_the_saved_codes_and_a_claim_names_its_limit(cli, tmp_path):
    flags, seen = "search-codes --max-weight 6 --processes 1 --out s --rate", {}
    for seed in (0, 3):
        cli(f"{flags} 1/4 --frame 4 --family general --distance 3 --effort 0.01 --seed {seed}")
        assert all(seen.setdefault(path, path.read_text()) == path.read_text() for path in tmp_path.glob("s/codes/*"))
    assert any(path.stem.endswith("-2") for path in seen)
    assert "up to memory 2, weight 6." in cli(f"{flags} 1/3 --family linear --max-memory 2")


@pytest.mark.parametrize(
    ("flags", "count"), [("--code steane", 1), ("--code qcc:2", 0), ("--code steane --extraction bare", 0)]
)
def test_the_default_schedule_is_remarked_on_once(capsys, tmp_path, flags, count):
    assert main(f"circuits {flags} --strategy GI1 --model SD6 --p 0.001 0.002 --out {tmp_path}".split()) == 0
    assert capsys.readouterr().err.count("may fail far less often") == count


@pytest.mark.parametrize(("strategy", "count"), [("GA", 1), ("GR", 0), ("GI1", 0)])
def test_checks_much_heavier_than_the_codes_own_are_remarked_on(capsys, tmp_path, strategy, count):
    flags = f"--code tailbiting:n5k1w6d6:10 --strategy {strategy} --model B --p 0.001 0.002 --out {tmp_path}"
    assert main(["circuits", *flags.split()]) == 0
    notes = [line for line in capsys.readouterr().err.splitlines() if "`--strategy GI1`" in line]
    assert len(notes) == count
    assert all("the code's own have at most 6" in line for line in notes)
