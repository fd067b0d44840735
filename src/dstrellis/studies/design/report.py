"""What `design` writes: the winner's circuit, the ranking, and a plot."""

import contextvars
import csv
import dataclasses
import io
import pathlib

from dstrellis.codes.stabilizer import content_name
from dstrellis.core.files import append_text, read_text, write_text
from dstrellis.experiment.experiment import Experiment
from dstrellis.sampling.plotting import draw_curve, finish_axes, literal, new_figure, save, style
from dstrellis.sampling.rates import Rate, ratio_range
from dstrellis.scheduling.extractions import OPTIMIZED
from dstrellis.studies.design.estimating import FEW_FAILURES, SAMPLED
from dstrellis.studies.design.selection import Design


def label(experiment: Experiment) -> str:
    parts = [experiment.ds_code.strategy]
    if experiment.has_ancillas:
        parts += [experiment.extraction] + ([f"seed {experiment.seed}"] if experiment.seed else [])
    return ", ".join(parts + ([f"distance {experiment.distance}"] if experiment.distance else []))


def _lasting_flags(winner: Experiment, out: pathlib.Path) -> str:
    """A later release may optimize to another schedule, so the flags name the file."""
    if winner.extraction in OPTIMIZED:
        winner = dataclasses.replace(
            winner, extraction="bare", effort=1, optimize_at=None, schedule=out / "best.schedule"
        )
    return winner.flags()


def _against_paper(winner: Rate, paper: Rate) -> str:
    low, high = ratio_range(winner, paper)
    middle = f" The middle is {winner.best / paper.best:.3g}." * (0 < high < 10 * low)
    return f"It fails {low:.2g} to {high:.2g} times as often as the paper's GA, at 95%.{middle}"


def summary(result: Design, out: pathlib.Path) -> str:
    winner = result.ranking[0]
    unit = result.objective
    step = "gate time" if winner.experiment.has_ancillas else "measurement"
    width = max(len(label(finalist.experiment)) for finalist in result.ranking)
    lines = [
        f"Screened {len(result.screened)} protocols. The finalists, on fresh shots, with 95% intervals:",
        f"   {'protocol':<{width}}  meas. weight depth failures  {'per cycle':<30}  per {step}",
    ]
    for rank, entry in enumerate(result.ranking, 1):
        notes = ["the paper's"] * (entry is result.reference) + ["past the limits"] * (not entry.eligible)
        notes += ["measured again after it won"] * (entry.remeasured is not None)
        notes += [entry.reported.method] * (entry.reported.method != SAMPLED)
        lines.append(
            f"{rank:>2} {label(entry.experiment):<{width}}  "
            f"{entry.cost.measurements:>5} {entry.cost.weight:>6} {entry.cost.depth:>5} "
            f"{entry.reported.rate.failures:>8}  {entry.per('cycle')!s:<30}  {entry.per('time')}"
            + (f"  ({', '.join(notes)})" if notes else "")
        )
    lines += ["", f"Best per {'cycle' if unit == 'cycle' else step}: {label(winner.experiment)}."]
    if winner is not result.reference and result.reference.per(unit).best:
        lines.append(_against_paper(winner.per(unit), result.reference.per(unit)))
    if result.tied:
        lines.append(f"It cannot be told apart from: {'; '.join(label(other.experiment) for other in result.tied)}.")
    if any(entry.reported.method != SAMPLED for entry in result.ranking):
        lines.append("Estimated rows failed too seldom to sample. If one has not converged, raise --estimate-seconds.")
    if winner.reported.method == SAMPLED and winner.reported.rate.failures < FEW_FAILURES:
        lines.append("It failed too seldom to measure well. Raise --max-shots, --max-errors or --estimate-seconds.")
    if result.skipped:
        lines.append(f"--max-seconds ran out with {result.skipped} screenings undone. Run again to go on.")
    return "\n".join([*lines, f"To make it again: dstrellis circuit {_lasting_flags(winner.experiment, out)}"]) + "\n"


def _ranking_csv(result: Design) -> str:
    rows = []
    for rank, entry in enumerate(result.ranking, 1):
        rates = {"shot": entry.reported.rate, "cycle": entry.per("cycle"), "time": entry.per("time")}
        rows.append(
            {"rank": rank, "strategy": entry.experiment.ds_code.strategy, "extraction": entry.experiment.extraction}
            | vars(entry.cost)
            | {"shots": entry.reported.rate.trials, "failures": entry.reported.rate.failures}
            | {
                f"per_{unit}{suffix}": f"{value:.4e}"
                for unit, rate in rates.items()
                for suffix, value in (("", rate.best), ("_low", rate.low), ("_high", rate.high))
            }
            | {
                "within_limits": entry.eligible,
                "tied_with_best": rank == 1 or entry in result.tied,
                "flags": entry.experiment.flags(),
                "contest_shots": entry.contest.rate.trials,
                "contest_failures": entry.contest.rate.failures,
                "method": entry.reported.method,
            }
        )
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _draw(result: Design, path: pathlib.Path) -> None:
    base = result.reference.experiment
    costs = {"measurements": "Measurements in a cycle"}
    costs |= {"duration": "Gate times in a cycle"} if base.has_ancillas else {"weight": "Weight of the heaviest check"}
    figure, panels = new_figure(2, sharey=True, size=(4.6, 4.4))
    for axes, (cost, x_label) in zip(panels, costs.items(), strict=True):
        points = [(getattr(entry.cost, cost), entry.rate / base.rounds) for entry in result.screened if entry.rate]
        axes.plot([x for x, _ in points], [y for _, y in points], ".", color="0.7", label="screening estimates")
        for index, entry in enumerate(result.ranking):
            name = f"{index + 1}. {literal(label(entry.experiment))}"
            name += f" ({entry.reported.method})" * (entry.reported.method != SAMPLED)
            draw_curve(
                axes,
                [(getattr(entry.cost, cost), entry.per("cycle"))],
                name,
                linestyle="none",
                zorder=20 - index,
                **style(index),
            )
        finish_axes(
            axes, "", x_label, "Failures per cycle" if axes is panels[0] else "", x_scale="linear", legend=False
        )
    figure.suptitle(
        "{code}, model {model}, p = {p:g}, q = {q:g}, rounds = {rounds}".format(**base.metadata()), fontsize=11
    )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=8.5, frameon=False
    )
    save(figure, path)


def _earlier(path: pathlib.Path) -> str:
    """An earlier output, which is no input."""
    return contextvars.Context().run(read_text, path)


def _earlier_flags(schedule: str, out: pathlib.Path) -> str:
    """Those in the folder, if any. If they name a file that this schedule would change, they get a copy of it."""
    flags = _earlier(out / "best.flags").strip() if (out / "best.flags").is_file() else ""
    before, named, after = flags.rpartition("best.schedule")
    if named and (out / named).is_file() and (text := _earlier(out / named)) != schedule:
        write_text(out / (copy := f"{content_name('earlier', text)}.schedule"), text)
        return before + copy + after
    return flags


def _write_winner(winner: Experiment, out: pathlib.Path) -> None:
    """A rerun has further candidates, and so can have another winner. The one before is kept."""
    schedule = winner._builder.schedule_text if winner.has_ancillas else ""
    earlier = _earlier_flags(schedule, out)
    write_text(out / "best.stim", f"{winner.circuit()}\n")
    if schedule:
        write_text(out / "best.schedule", schedule)
    flags = _lasting_flags(winner, out)  # which may read that file
    if earlier not in ("", flags):
        append_text(out / "earlier.flags", f"{earlier}\n")
    write_text(out / "best.flags", f"{flags}\n")


def write_report(result: Design, out: pathlib.Path) -> None:
    _write_winner(result.ranking[0].experiment, out)
    write_text(out / "ranking.csv", _ranking_csv(result))
    write_text(out / "ranking.txt", summary(result, out))
    _draw(result, out / "ranking.png")
