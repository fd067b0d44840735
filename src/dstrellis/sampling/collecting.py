"""Collecting statistics into a resumable sinter CSV, on local processes or on a cluster."""

import contextlib
import dataclasses
import os
import pathlib
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

import sinter
import stim

from dstrellis.circuits.files import sinter_error_model
from dstrellis.plugin.registry import sinter_decoders
from dstrellis.progress import Progress
from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.pieces import PieceSampler


@dataclasses.dataclass(frozen=True)
class Workers:
    """Where shots are taken: on a Dask scheduler's workers if there is one, or else on local processes."""

    scheduler: str | None = None
    processes: int | None = None

    def __post_init__(self) -> None:
        if self.processes is not None and self.processes < 1:
            raise ValueError(f"The number of processes must be 1 or more, not {self.processes}.")

    @property
    def local_count(self) -> int:
        return self.processes or len(usable_cpus())

    def require_reachable(self) -> None:
        if self.scheduler:
            from dstrellis.sampling.connection import connect

            connect(self.scheduler).close()


def usable_cpus() -> list[int]:
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def make_tasks(
    circuit: stim.Circuit, decoders: Sequence[str], metadata: Any, *, max_shots: int, max_errors: int | None
) -> list[sinter.Task]:
    circuit = stim.Circuit(str(circuit))  # as a file, or a worker, would have it
    dem = sinter_error_model(circuit)
    options = sinter.CollectionOptions(max_shots=max_shots, max_errors=max_errors)
    return [
        sinter.Task(
            circuit=circuit,
            decoder=decoder,
            detector_error_model=dem,
            json_metadata=metadata,
            collection_options=options,
        )
        for decoder in decoders
    ]


def _collect_locally(ledger: Ledger, decoders: Mapping[str, Any], processes: int) -> None:
    tasks = [ledger.tasks[key] for key in ledger.unfinished()]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        results = sinter.iter_collect(
            num_workers=processes,
            tasks=tasks,
            additional_existing_data=dict(ledger.totals),
            custom_decoders=dict.fromkeys((task.decoder for task in tasks), PieceSampler(dict(decoders), scratch)),
            max_batch_seconds=1e-9,  # Workers then report every piece at once, and not only those with errors.
            allowed_cpu_affinity_ids=usable_cpus(),
        )
        try:
            with contextlib.closing(results):
                for result in results:
                    for stats in result.new_stats:
                        ledger.add(stats)
        except RuntimeError as error:
            if isinstance(error.__cause__, ValueError | OSError):
                raise error.__cause__ from None
            raise


def collect(
    files: Mapping[pathlib.Path, Sequence[sinter.Task]], workers: Workers, *, decoders: Mapping[str, Any] | None = None
) -> list[sinter.TaskStats]:
    """Tops up each CSV until its tasks meet their limits. Returns all the tasks' totals, in order."""
    decoders = sinter_decoders() if decoders is None else decoders
    with Progress("Sampling") as progress:
        ledger = Ledger(files, progress)
        if ledger.unfinished() and workers.scheduler:
            from dstrellis.sampling.cluster import collect_on_cluster

            collect_on_cluster(ledger, decoders, workers.scheduler)
        elif ledger.unfinished():
            _collect_locally(ledger, decoders, workers.local_count)
    return [ledger.totals[key] for key in ledger.order]
