"""design."""

import csv

import pytest
from oracles import is_png


def test_design_under_model_c(cli, tmp_path):
    command = "design --code steane --model C --p 3e-4 --q 3e-3 --max-ancillas 6 "
    command += "--sets 3000 --finalists 2 --max-errors 60 --out d"
    output = cli(command)
    best, *others = csv.DictReader((tmp_path / "d/ranking.csv").read_text().splitlines())
    assert (best["extraction"], best["measurements"], others[-1]["within_limits"]) == ("ordered", "6", "False")
    assert (
        float(best["per_cycle_low"])
        < float(best["per_cycle"])
        < float(best["per_cycle_high"])
        < float(others[-1]["per_cycle_low"])
    )
    assert float(best["per_time"]) == pytest.approx(float(best["per_cycle"]) / float(best["duration"]), rel=0.01)
    assert ("cannot be told apart" in output) == any(row["tied_with_best"] == "True" for row in others)
    assert cli("circuit " + best["flags"]) == (tmp_path / "d/best.stim").read_text() and is_png(
        tmp_path / "d/ranking.png"
    )
    saved = [(tmp_path / "d" / name).read_text() for name in ("stats.csv", "screening.jsonl")]
    assert cli(command) == output and saved == [
        (tmp_path / "d" / name).read_text() for name in ("stats.csv", "screening.jsonl")
    ]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("--max-weight 5", "weight 6"),
        ("--max-ancillas 17", "measurements 18"),
        ("--max-depth 5", "depth 6"),
        ("--max-duration 6", "duration 7"),
    ],
)
def test_limits_that_nothing_meets(cli, tmp_path, limit, message):
    assert message in cli(f"design --model C --p 1e-4 {limit} --out d", fails=True)
    assert not list(tmp_path.iterdir())
