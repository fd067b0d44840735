"""benchmark."""

from oracles import failures, is_png, surface_circuit

from dstrellis import sinter_decoders


def test_the_benchmark_pairs_decoders_on_the_same_shots(cli, tmp_path):
    circuit = surface_circuit(3, 0.01)
    circuit.to_file(tmp_path / "_s$1$.stim")
    output = cli("benchmark '_s$1$.stim' --decoders trellis trellis-ml pymatching ds-viterbi --shots 1024 --out b")
    rows = {cells[2]: cells for cells in ([cell.strip() for cell in line.split("|")] for line in output.splitlines())}
    expected = [str(failures(sinter_decoders()[name], circuit, 1024).sum()) for name in ("trellis-ml", "trellis")]
    assert rows["trellis-ml"][6:8] == expected and rows["pymatching"][7] == expected[1]
    assert "only circuits made by dstrellis" in rows["ds-viterbi"][3]
    assert is_png(tmp_path / "b/benchmark.png")
