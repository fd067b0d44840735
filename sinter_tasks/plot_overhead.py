"""Tables and draws the results of code_overhead.sh. Usage: plot_overhead.py FOLDER"""

import pathlib
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import sinter
import stim

out = pathlib.Path(sys.argv[1])
circuits = [(sinter.comma_separated_key_values(str(path)), path) for path in out.glob("circuits/*.stim")]
styles = {
    "tai": ("D", "#0072B2", "found here"),
    "qcc": ("s", "#D55E00", "the paper's"),
    "sur": ("o", "black", "surface"),
}
figure, axes = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
print("| Code | Schedule | Qubits a logical | Failures | A logical qubit a cycle |\n| --- | --- |" + " ---: |" * 3)
for stats in sorted(sinter.read_stats_from_csv_files(out / "stats.csv"), key=lambda stats: stats.json_metadata["code"]):
    metadata = stats.json_metadata
    circuit = stim.Circuit.from_file(next(path for own, path in circuits if own == metadata))
    logicals, schedule = circuit.num_observables // 2, metadata.get("extraction", "textbook")
    fit = sinter.fit_binomial(num_shots=stats.shots, num_hits=stats.errors, max_likelihood_factor=np.e**2)
    low, rate, high = np.array([fit.low, fit.best, fit.high]) / logicals / metadata["rounds"]
    name = re.sub(r"^tailbiting-|-x\d+$", "", metadata["code"])
    name = "bb72" if name.startswith("bb") else name
    print(f"| {name} | {schedule} | {(qubits := circuit.num_qubits / logicals):g} | {stats.errors} | {rate:.2e} |")
    marker, colour, label = styles.get(metadata["code"][:3], ("^", "#009E73", "bicycle"))
    axes.errorbar(qubits, rate, [[rate - low], [high - rate]], fmt=marker, color=colour, label=label)
    axes.annotate(name, (qubits, rate), (6, -3), textcoords="offset points", fontsize=8.5)
axes.set(xscale="log", yscale="log", xlim=(4, 150), title=f"SD6 at p = {metadata['p']}, over 3 cycles")
axes.set(xlabel="Physical qubits a logical qubit, with ancillas", ylabel="Failures a logical qubit a cycle")
axes.set_xticks(ticks := [5, 10, 20, 50, 100], list(map(str, ticks)))
axes.grid(color="0.92")
handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
axes.legend(handles.values(), handles)
figure.savefig(out / "plot.png", dpi=150)
