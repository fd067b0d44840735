"""inspect."""

import re

from oracles import is_png, surface_circuit


def test_inspect_a_code_a_circuit_and_a_model(cli, tmp_path):
    def facts(arguments):
        return dict(re.findall(r"(?m)^([\w -]+): +(.*)$", cli(f"inspect {arguments}")))

    code = facts("qcc:6 --strategy GI1 --rounds 2")
    assert [code[name] for name in ("n", "k", "d", "d_DS", "circuit distance")] == ["24", "6", "3", "2", "2"]
    assert code["generators"] == "4 of weight 3, 14 of weight 6" and code["depth"].startswith("9 two-qubit")
    assert code["DS trellis width"].startswith("4 bits") and "not exact" in code["trellis"]
    assert "of 10,000 shots lost" in code["lost shots"] and "No need to raise --effort" in code["advice"]
    assert re.match(r"BP-OSD finds a likelier error on \d+ of [\d,]+ shots", code["lighter answers"].split("; ")[-1])
    cli("circuit --p 0.003 --out 'a $b_$.stim'")
    circuit = facts("'a $b_$.stim' --plot")
    assert (circuit["trellis"], circuit["mechanisms"], circuit["d_DS"]) == ("viterbi, which is exact", "128", "3")
    surface_circuit(5, 1e-3, rounds=9).detector_error_model().to_file(tmp_path / "s.dem")
    surface = facts("s.dem --plot wide.png --seconds 2")
    assert "refused" in surface["trellis-viterbi"] and "correlated PyMatching" in surface["search stages"]
    assert is_png(tmp_path / "trellis.png") and is_png(tmp_path / "wide.png")
    (tmp_path / "bad.stim").write_text("H 0\nREPEAT 2 {\nFROB 1\n}")
    assert "bad.stim, line 3: not a valid stim circuit" in cli("inspect bad.stim", fails=True)
    (tmp_path / "huge.stim").write_text("REPEAT 1000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}")
    assert "limit" in cli("inspect huge.stim", fails=True)


def test_gates_that_share_a_qubit_are_separate_layers_even_without_ticks(cli, tmp_path):
    path = tmp_path / "chain.stim"
    path.write_text("X_ERROR(0.1) 0 \n CX 0 3 1 3 4 5 \n CX 2 3 \n TICK \n CX 4 5 \n M 3 \n DETECTOR rec[-1]")
    assert "4 two-qubit layers in all" in cli(f"inspect {path}")
