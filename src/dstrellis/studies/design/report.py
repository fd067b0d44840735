"""What `design` writes: the winner's circuit, the ranking as text and as CSV, and a figure."""

import contextvars
import csv
import dataclasses
import io
import pathlib

from matplotlib.axes import Axes

from dstrellis.codes.stabilizer import content_name
from dstrellis.core.files import append_text, read_text, write_text
from dstrellis.experiment.experiment import Experiment
from dstrellis.sampling.plotting import draw_curve, finish_axes, literal, new_figure, save, style
from dstrellis.sampling.rates import Rate, ratio_range
from dstrellis.scheduling.extractions import OPTIMIZED
from dstrellis.studies.design.estimating import FEW_FAILURES, SAMPLED
from dstrellis.studies.design.selection import Design, Finalist

_WIDEST_WITH_MIDDLE = 10  # If the ends of an interval differ by a larger factor, its middle would mislead.


def label(experiment: Experiment) -> str:
    """Names a protocol by what sets it apart from the others."""
    parts = [experiment.ds_code.strategy]
    if experiment.has_ancillas:
        parts.append(experiment.extraction)
        if experiment.seed:
            parts.append(f"seed {experiment.seed}")
    if experiment.distance:
        parts.append(f"distance {experiment.distance}")
    return ", ".join(parts)


def _lasting_flags(winner: Experiment, out: pathlib.Path) -> str:
    """The flags that make the winner again. A later release may optimize differently, so they name a schedule file."""
    if winner.extraction in OPTIMIZED:
        winner = dataclasses.replace(
            winner, extraction="bare", effort=1, optimize_at=None, schedule=out / "best.schedule"
        )
    return winner.flags()


# The ranking as text.


def _against_paper(winner: Rate, paper: Rate) -> str:
    low, high = ratio_range(winner, paper)
    sentence = f"It fails {low:.2g} to {high:.2g} times as often as the paper's GA, at 95%."
    if 0 < high < _WIDEST_WITH_MIDDLE * low:
        sentence += f" The middle is {winner.best / paper.best:.3g}."
    return sentence


def _remarks(finalist: Finalist, result: Design) -> str:
    remarks = []
    if finalist is result.reference:
        remarks.append("the paper's")
    if not finalist.eligible:
        remarks.append("past the limits")
    if finalist.remeasured is not None:
        remarks.append("measured again after it won")
    if finalist.reported.method != SAMPLED:
        remarks.append(finalist.reported.method)
    return f"  ({', '.join(remarks)})" if remarks else ""


def _ranking_table(result: Design, time_unit: str) -> list[str]:
    width = max(len(label(finalist.experiment)) for finalist in result.ranking)
    lines = [f"   {'protocol':<{width}}  meas. weight depth failures  {'per cycle':<30}  per {time_unit}"]
    for rank, finalist in enumerate(result.ranking, 1):
        cost = finalist.cost
        lines.append(
            f"{rank:>2} {label(finalist.experiment):<{width}}  {cost.measurements:>5} {cost.weight:>6} {cost.depth:>5} "
            f"{finalist.reported.rate.failures:>8}  {finalist.per('cycle')!s:<30}  {finalist.per('time')}"
            f"{_remarks(finalist, result)}"
        )
    return lines


def _advice(result: Design) -> list[str]:
    """Says which flags would make the result more certain."""
    winner = result.ranking[0].reported
    lines = []
    if any(finalist.reported.method != SAMPLED for finalist in result.ranking):
        lines.append("Estimated rows failed too seldom to sample. If one has not converged, raise --estimate-seconds.")
    if winner.method == SAMPLED and winner.rate.failures < FEW_FAILURES:
        lines.append("It failed too seldom to measure well. Raise --max-shots, --max-errors or --estimate-seconds.")
    if result.skipped:
        lines.append(f"--max-seconds ran out with {result.skipped} screenings undone. Run again to go on.")
    return lines


def summary(result: Design, out: pathlib.Path) -> str:
    """The ranking and what follows from it, for the terminal and for ranking.txt."""
    winner = result.ranking[0]
    unit = result.objective
    time_unit = "gate time" if winner.experiment.has_ancillas else "measurement"
    lines = [
        f"Screened {len(result.screened)} protocols. The finalists, on fresh shots, with 95% intervals:",
        *_ranking_table(result, time_unit),
        "",
        f"Best per {'cycle' if unit == 'cycle' else time_unit}: {label(winner.experiment)}.",
    ]
    if winner is not result.reference and result.reference.per(unit).best:
        lines.append(_against_paper(winner.per(unit), result.reference.per(unit)))
    if result.tied:
        lines.append(f"It cannot be told apart from: {'; '.join(label(other.experiment) for other in result.tied)}.")
    lines += _advice(result)
    lines.append(f"To make it again: dstrellis circuit {_lasting_flags(winner.experiment, out)}")
    return "\n".join(lines) + "\n"


# The ranking as CSV.


def _rate_columns(name: str, rate: Rate) -> dict[str, str]:
    return {name: f"{rate.best:.4e}", f"{name}_low": f"{rate.low:.4e}", f"{name}_high": f"{rate.high:.4e}"}


def _csv_row(rank: int, finalist: Finalist, result: Design) -> dict[str, object]:
    return {
        "rank": rank,
        "strategy": finalist.experiment.ds_code.strategy,
        "extraction": finalist.experiment.extraction,
        **vars(finalist.cost),
        "shots": finalist.reported.rate.trials,
        "failures": finalist.reported.rate.failures,
        **_rate_columns("per_shot", finalist.reported.rate),
        **_rate_columns("per_cycle", finalist.per("cycle")),
        **_rate_columns("per_time", finalist.per("time")),
        "within_limits": finalist.eligible,
        "tied_with_best": rank == 1 or finalist in result.tied,
        "flags": finalist.experiment.flags(),
        "contest_shots": finalist.contest.rate.trials,
        "contest_failures": finalist.contest.rate.failures,
        "method": finalist.reported.method,
    }


def _ranking_csv(result: Design) -> str:
    rows = [_csv_row(rank, finalist, result) for rank, finalist in enumerate(result.ranking, 1)]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


# The figure.


def _draw_against_cost(axes: Axes, result: Design, field: str) -> None:
    """Plots every protocol's failures in a cycle against one field of its cost."""
    rounds = result.reference.experiment.rounds
    failing = [screened for screened in result.screened if screened.rate]
    costs = [getattr(screened.cost, field) for screened in failing]
    rates = [screened.rate / rounds for screened in failing]
    axes.plot(costs, rates, ".", color="0.7", label="screening estimates")
    for index, finalist in enumerate(result.ranking):
        name = f"{index + 1}. {literal(label(finalist.experiment))}"
        if finalist.reported.method != SAMPLED:
            name += f" ({finalist.reported.method})"
        point = getattr(finalist.cost, field), finalist.per("cycle")
        draw_curve(axes, [point], name, linestyle="none", zorder=20 - index, **style(index))  # The winner is on top.


def _draw(result: Design, path: pathlib.Path) -> None:
    base = result.reference.experiment
    x_labels = {"measurements": "Measurements in a cycle"}
    if base.has_ancillas:
        x_labels["duration"] = "Gate times in a cycle"
    else:
        x_labels["weight"] = "Weight of the heaviest check"
    figure, panels = new_figure(2, sharey=True, size=(4.6, 4.4))
    for axes, (field, x_label) in zip(panels, x_labels.items(), strict=True):
        _draw_against_cost(axes, result, field)
        y_label = "Failures per cycle" if axes is panels[0] else ""
        finish_axes(axes, "", x_label, y_label, x_scale="linear", legend=False)
    metadata = base.metadata()
    title = f"{metadata['code']}, model {base.model}, p = {base.p:g}, q = {metadata['q']:g}, rounds = {base.rounds}"
    figure.suptitle(title, fontsize=11)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, fontsize=8.5, frameon=False)
    save(figure, path)


# The winner's files.


def _read_earlier_output(path: pathlib.Path) -> str:
    """Reads in a context of its own, since a file that was read as an input may not be overwritten."""
    return contextvars.Context().run(read_text, path)


def _earlier_flags(new_schedule: str, out: pathlib.Path) -> str:
    """Returns the last winner's flags, if any. If they name a schedule that is about to change, they get a copy."""
    if not (out / "best.flags").is_file():
        return ""
    flags = _read_earlier_output(out / "best.flags").strip()
    if "best.schedule" not in flags or not (out / "best.schedule").is_file():
        return flags
    schedule = _read_earlier_output(out / "best.schedule")
    if schedule == new_schedule:
        return flags
    copy_name = f"{content_name('earlier', schedule)}.schedule"
    write_text(out / copy_name, schedule)
    before, _, after = flags.rpartition("best.schedule")
    return before + copy_name + after


def _write_winner(winner: Experiment, out: pathlib.Path) -> None:
    """Writes the files named `best`. A rerun can have another winner, and the one before is then kept."""
    schedule = winner._builder.schedule_text if winner.has_ancillas else ""
    earlier = _earlier_flags(schedule, out)
    write_text(out / "best.stim", f"{winner.circuit()}\n")
    if schedule:
        write_text(out / "best.schedule", schedule)
    flags = _lasting_flags(winner, out)  # This may read the schedule's file.
    if earlier not in ("", flags):
        append_text(out / "earlier.flags", f"{earlier}\n")
    write_text(out / "best.flags", f"{flags}\n")


def write_report(result: Design, out: pathlib.Path) -> None:
    _write_winner(result.ranking[0].experiment, out)
    write_text(out / "ranking.csv", _ranking_csv(result))
    write_text(out / "ranking.txt", summary(result, out))
    _draw(result, out / "ranking.png")
