"""Sampling on Dask distributed.

Workers return counts, and only this client writes them, once for each finished future. Dask reruns
the futures of a lost worker on fresh shots, and a lost client loses only what it had not written.
"""

import collections
import concurrent.futures
import contextlib
import importlib.metadata
import logging
import pickle
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

import sinter

from dstrellis.sampling.ledger import MAX_BATCH, Ledger

CONNECT_SECONDS = 4
_CHUNK_SECONDS = 2.0
_SAMPLERS_KEPT = 4
_worker_state = threading.local()


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            '--scheduler needs Dask, which is the optional extra "cluster". In a clone, run: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address}. Is `dask scheduler` running there? ({error})"
        ) from None


def _compiled_sampler(key: str, job: bytes) -> sinter.CompiledSampler:
    # sinter has no public name for the sampler that its own workers run.
    from sinter._collection._mux_sampler import MuxSampler
    from sinter._collection._sampler_ramp_throttled import RampThrottledSampler

    samplers = vars(_worker_state).setdefault("samplers", collections.OrderedDict())
    if (key, job) not in samplers:
        version, task, decoders = pickle.loads(job)
        if version != (here := importlib.metadata.version("dstrellis")):
            raise ValueError(f"A worker has dstrellis {here}, but the client has {version}. Install the same on both.")
        sampler = MuxSampler(
            custom_decoders=decoders, count_observable_error_combos=False, count_detection_events=False, tmp_dir=None
        )
        samplers[key, job] = RampThrottledSampler(sampler, 0.25, MAX_BATCH).compiled_sampler_for_task(task)
        if len(samplers) > _SAMPLERS_KEPT:
            samplers.popitem(last=False)
    samplers.move_to_end((key, job))
    return samplers[key, job]


def sample_chunk(key: str, job: bytes, shots: int, errors: int) -> sinter.AnonTaskStats:
    """Runs on a worker, until it has the shots or the errors, or for a few seconds."""
    sampler, total = _compiled_sampler(key, job), sinter.AnonTaskStats()
    deadline = time.monotonic() + _CHUNK_SECONDS
    while total.shots < shots and total.errors < errors and (not total.shots or time.monotonic() < deadline):
        total += sampler.sample(shots - total.shots)
    return total


def _job(task: sinter.Task, decoders: Mapping[str, Any]) -> bytes:
    own = {name: decoder for name, decoder in decoders.items() if name == task.decoder}
    return pickle.dumps((importlib.metadata.version("dstrellis"), task, own))


def _next_chunk(ledger: Ledger, running: dict[Any, tuple[str, int]], threads: int) -> tuple[str, int, int] | None:
    """A share of the first task that has the fewest chunks running. Its shots are reserved, to keep to the limit."""
    chunks: collections.Counter[str] = collections.Counter()
    reserved: collections.Counter[str] = collections.Counter()
    for key, shots in running.values():
        chunks[key] += 1
        reserved[key] += shots
    open_tasks = [key for key in ledger.unfinished() if ledger.remaining(key)[0] > reserved[key]]
    if not open_tasks:
        return None
    key = min(open_tasks, key=lambda key: chunks[key])
    (shots, errors), sharers = ledger.remaining(key), -(-2 * threads // len(open_tasks))
    return key, min(shots - reserved[key], max(-(-shots // sharers), 1024)), -(-errors // sharers)


@contextlib.contextmanager
def session(address: str) -> Iterator[Any]:
    """A client, with the cluster's failures turned into messages."""
    with connect(address) as client, client.as_current():
        import distributed

        saved = "What was done is saved; run again to go on."
        try:
            yield client
        except distributed.KilledWorker:
            raise ValueError(f"Several workers died on one piece of work. Are they short of memory? {saved}") from None
        except ImportError as error:
            raise ValueError(f"A worker lacks a package that the client has: {error}. {saved}") from None
        except (OSError, concurrent.futures.CancelledError) as error:
            if isinstance(error, OSError) and error.filename:
                raise
            raise ValueError(f"The scheduler at {address} was lost. {saved}") from None


def _record_finished(ledger: Ledger, running: dict[Any, tuple[str, int]]) -> None:
    import distributed

    # A time-out is either no news, or a worker that died holding a result, which Dask then runs again.
    with contextlib.suppress(TimeoutError):
        for future in distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done:
            result = future.result(timeout=5)
            ledger.add(ledger.stats_for(running.pop(future)[0], result))


def collect_on_cluster(ledger: Ledger, decoders: Mapping[str, Any], address: str) -> None:
    jobs = {key: _job(ledger.tasks[key], decoders) for key in ledger.unfinished()}
    running: dict[Any, tuple[str, int]] = {}
    with session(address) as client:
        while ledger.unfinished():
            if client.status != "running":
                raise ConnectionError
            threads = sum(client.nthreads().values())
            # One chunk waits behind each that runs, so that no worker idles over the round trip.
            while len(running) < 2 * threads and (chunk := _next_chunk(ledger, running, threads)):
                key, shots, errors = chunk
                running[client.submit(sample_chunk, key, jobs[key], shots, errors, pure=False)] = key, shots
            ledger.show(f", {threads} worker threads" if threads else ", waiting for a worker to join")
            if running:
                _record_finished(ledger, running)
            else:
                time.sleep(0.2)
