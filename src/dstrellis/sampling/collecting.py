"""Collecting statistics into a resumable sinter CSV, on local processes or on a cluster."""

import pathlib
from collections.abc import Mapping, Sequence
from typing import Any

import sinter
import stim

from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.registry import sinter_decoders
from dstrellis.sampling.dispatching import take_shots
from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.work import Workers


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


def collect(
    files: Mapping[pathlib.Path, Sequence[sinter.Task]], workers: Workers, *, decoders: Mapping[str, Any] | None = None
) -> list[sinter.TaskStats]:
    """Tops up each CSV until its tasks meet their limits. Returns all the tasks' totals, in order."""
    decoders = sinter_decoders() if decoders is None else decoders
    with Progress("Sampling") as progress:
        ledger = Ledger(files, progress)
        if ledger.unfinished():
            with workers.pool() as pool:
                take_shots(ledger, decoders, pool)
    return [ledger.totals[key] for key in ledger.order]
