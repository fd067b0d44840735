"""Collects statistics into a resumable sinter CSV. This is the way in to the package."""

import pathlib
from collections.abc import Mapping, Sequence

import sinter
import stim

from dstrellis.circuits.files import sinter_error_model
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.registry import sinter_decoders
from dstrellis.sampling.dispatching import take_shots
from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.pieces import Decoders
from dstrellis.sampling.work import Workers


def make_tasks(
    circuit: stim.Circuit, decoders: Sequence[str], metadata: object, *, max_shots: int, max_errors: int | None
) -> list[sinter.Task]:
    """Makes a task for each decoder, with the identity that `sinter collect` would give it."""
    # Text rounds the probabilities, and a file or a worker would have the rounded ones.
    circuit = stim.Circuit(str(circuit))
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
    files: Mapping[pathlib.Path, Sequence[sinter.Task]], workers: Workers, *, decoders: Decoders | None = None
) -> list[sinter.TaskStats]:
    """Tops up each CSV until its tasks meet their limits.

    Args:
        files: The tasks that belong in each CSV.
        workers: Where the shots are taken. No worker is started if nothing is left to do.
        decoders: The decoders that the tasks may name, beside sinter's own. By default, they are this package's.

    Returns:
        The totals of all the tasks, in the order given, with the shots of earlier runs.
    """
    decoders = sinter_decoders() if decoders is None else decoders
    with Progress("Sampling") as progress:
        ledger = Ledger(files, progress)
        if ledger.unfinished():
            with workers.pool() as pool:
                take_shots(ledger, decoders, pool)
    return [ledger.totals[key] for key in ledger.order]
