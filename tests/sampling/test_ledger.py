"""Rates, and the CSV that they come from."""

import pytest
import sinter

from dstrellis.sampling.ledger import read_saved
from dstrellis.sampling.rates import Rate


def test_rates_per_cycle_and_per_life():
    stats = sinter.TaskStats(strong_id="a", decoder="trellis", json_metadata=None, shots=1000, errors=190)
    assert Rate.of(stats).per(2).best == pytest.approx(0.1)
    assert Rate.of(stats.with_edits(decoder="ds-lifetime")).best == pytest.approx(1 / (1000 / 190 - 1))
    assert (Rate.of(stats).low, Rate.of(stats).high) == pytest.approx((0.1657, 0.2143), abs=0.002)


def test_a_csv_cut_anywhere_keeps_its_whole_lines(tmp_path):
    row = (
        sinter.TaskStats(strong_id="abc", decoder="d", json_metadata={"p": 1}, shots=10, errors=1).to_csv_line() + "\n"
    )
    for cut in range(len(row)):
        (tmp_path / "s.csv").write_text(sinter.CSV_HEADER + "\n" + row + row[:cut])
        shots = read_saved(tmp_path / "s.csv")["abc"].shots
        with (tmp_path / "s.csv").open("a") as file:
            file.write(row)
        assert shots == (20 if cut == len(row) - 1 else 10)
        assert [stats.shots for stats in sinter.read_stats_from_csv_files(tmp_path / "s.csv")] == [shots + 10]
    for text in ("my notes\nmore", "one line"):
        (tmp_path / "notes").write_text(text)
        with pytest.raises(ValueError, match="not a CSV as sinter writes it"):
            read_saved(tmp_path / "notes")
        assert (tmp_path / "notes").read_text() == text
