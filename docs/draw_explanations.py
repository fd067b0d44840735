"""Draws the two pictures that explain the paper's idea and the trellis. Usage: draw_explanations.py FOLDER"""

import math
import pathlib
import sys

import matplotlib.pyplot as plt

BLUE = "#0072B2"
RED = "#D55E00"
GREY = "0.7"


def draw_checks(axes, checks, flipped_qubit, wrong_check):
    """Three qubits in a row, and below them the result of each check."""
    for qubit in (1, 2, 3):
        is_flipped = qubit == flipped_qubit
        style = {"boxstyle": "circle,pad=0.45", "fc": RED if is_flipped else "white", "ec": "black"}
        axes.text(qubit, 1, f"q{qubit}", ha="center", va="center", color="white" if is_flipped else "black", bbox=style)
    places = {(1, 2): 1, (2, 3): 3, (1, 3): 2} if len(checks) == 3 else {(1, 2): 1.5, (2, 3): 2.5}
    for check in checks:
        result = int((flipped_qubit in check) != (check == wrong_check))
        for qubit in check:
            axes.plot([qubit, places[check]], [1, 0], color=GREY, linestyle="--" if check == (1, 3) else "-", zorder=0)
        style = {"boxstyle": "square,pad=0.5", "fc": BLUE if result else "white", "ec": "black"}
        if check == wrong_check:
            style |= {"ec": RED, "linewidth": 3.5}
        axes.text(places[check], 0, result, ha="center", va="center", color="white" if result else "black", bbox=style)
        axes.text(places[check], -0.42, f"$Z_{check[0]}Z_{check[1]}$", ha="center", va="center")
    axes.set(xlim=(0.4, 3.6), ylim=(-0.7, 1.35))
    axes.axis("off")


def draw_idea(path):
    figure, grid = plt.subplots(2, 3, figsize=(9, 4.6), width_ratios=(1, 1, 0.95), layout="constrained")
    rows = [
        ([(1, 2), (2, 3)], "Two checks", "The results are the same,\nso the two faults cannot\nbe told apart."),
        (
            [(1, 2), (2, 3), (1, 3)],
            "With a redundant check",
            "An error on a qubit changes\ntwo results. A wrong\nmeasurement changes one.",
        ),
    ]
    for (left, right, words), (checks, name, verdict) in zip(grid, rows, strict=True):
        draw_checks(left, checks, flipped_qubit=1, wrong_check=None)
        draw_checks(right, checks, flipped_qubit=None, wrong_check=(1, 2))
        words.text(0.05, 0.72, name, weight="bold", size=11)
        words.text(0.05, 0.62, verdict, va="top", size=11)
        words.axis("off")
    grid[0, 0].set_title("Qubit 1 has flipped")
    grid[0, 1].set_title("The first result is wrong")
    figure.savefig(path, dpi=130)


# Each mechanism's probability, and the detectors that it flips.
MECHANISMS = [(0.1, {0}), (0.1, {0, 1}), (0.02, {0, 2}), (0.1, {1, 2}), (0.01, {2})]
FIRED = {1}


def open_detectors(steps):
    """Those that both one of the first mechanisms and a later one can flip."""
    earlier = set().union(*(detectors for _, detectors in MECHANISMS[:steps]))
    later = set().union(*(detectors for _, detectors in MECHANISMS[steps:]))
    return sorted(earlier & later)


def viterbi():
    """Returns the lightest weight and path to each state after each step, and all the edges."""
    columns = [{frozenset(): (0.0, [])}]
    edges = []
    for step, (p, detectors) in enumerate(MECHANISMS):
        closed = {*open_detectors(step), *detectors} - set(open_detectors(step + 1))
        column = {}
        for state, (weight, path) in columns[-1].items():
            for happened in (False, True):
                parity = state ^ detectors if happened else state
                if parity & closed == FIRED & closed:
                    edge = (step, state, parity - closed, happened)
                    reached = (weight + happened * math.log((1 - p) / p), [*path, edge])
                    column[parity - closed] = min(column.get(parity - closed, reached), reached, key=lambda own: own[0])
                    edges.append(edge)
        columns.append(column)
    return columns, edges


def draw_trellis(path):
    columns, edges = viterbi()
    _, best_path = columns[-1][frozenset()]

    def bits(steps, state):
        return "".join(str(int(detector in state)) for detector in open_detectors(steps))

    def height(steps, state):
        return -int(bits(steps, state)[::-1] or "0", 2)

    figure, axes = plt.subplots(figsize=(9, 4.4), layout="constrained")
    for edge in edges:
        step, start, end, happened = edge
        style = {"color": BLUE, "linewidth": 3.5} if edge in best_path else {"color": "0.45", "linewidth": 1.2}
        axes.plot([step, step + 1], [height(step, start), height(step + 1, end)], "-" if happened else ":", **style)
    for steps, column in enumerate(columns):
        for state, (weight, _) in column.items():
            name = bits(steps, state) or ("end" if steps else "start")
            box = {"boxstyle": "round,pad=0.35", "fc": "white", "ec": "black"}
            axes.text(steps, height(steps, state), f"{name}\n{weight:.1f}", ha="center", va="center", bbox=box)
        axes.text(steps, -3.65, " ".join(f"D{detector}" for detector in open_detectors(steps)), ha="center")
    for step, (p, _) in enumerate(MECHANISMS):
        axes.text(step + 0.5, 0.5, f"m{step + 1}\nweight {math.log((1 - p) / p):.1f}", ha="center")
    axes.text(-0.25, -3.65, "Open:", style="italic")
    axes.plot([], [], "-", color="0.45", label="it happened")
    axes.plot([], [], ":", color="0.45", label="it did not")
    axes.plot([], [], "-", color=BLUE, linewidth=3.5, label="the lightest path")
    axes.legend(loc="lower right", frameon=False, bbox_to_anchor=(1, 0.12))
    axes.set(xlim=(-0.3, 5.4), ylim=(-3.8, 1))
    axes.axis("off")
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    draw_idea(folder / "idea.png")
    draw_trellis(folder / "trellis.png")
