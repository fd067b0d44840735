"""Reaches a Dask cluster for `work.py`, and says plainly what went wrong there.

Dask is optional, so it is imported only when a scheduler is named.
"""

import concurrent.futures
import contextlib
import functools
import importlib.metadata
import logging
from collections.abc import Callable, Iterator
from typing import Any

from dstrellis.core.storage import source_key

CONNECT_SECONDS = 4  # A scheduler that is running answers at once, so a mistyped address is not waited for.

Client = Any  # distributed.Client


def connect(address: str) -> Client:
    """Connects to a scheduler, or raises ValueError with what to do about it."""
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


def count_threads(client: Client) -> int:
    """Counts the workers' threads. Raises ConnectionError if the scheduler is gone."""
    if client.status != "running":
        raise ConnectionError
    return sum(client.nthreads().values())


def _release() -> str:
    """Names the code that this process runs. Two clones can differ under one version number."""
    return f"{importlib.metadata.version('dstrellis')} (source {source_key()[:8]})"


def _run_checked(release: str, function: Callable[..., Any], *args: Any) -> Any:
    """Makes a call on a worker, if that worker runs the same code as the client."""
    if release != _release():
        raise ValueError(
            f"A worker has dstrellis {_release()}, but the client has {release}. Install the same on both."
        )
    return function(*args)


def checked_submit(client: Client) -> Callable[..., Any]:
    """Returns the function by which all work reaches a cluster. A worker with other code refuses that work."""
    return functools.partial(client.get_executor(pure=False).submit, _run_checked, _release())


@contextlib.contextmanager
def session(address: str) -> Iterator[Client]:
    """Holds a client open, and turns the cluster's failures into messages for the user."""
    with connect(address) as client, client.as_current():
        import distributed

        saved = "What was done is saved; run again to go on."
        try:
            yield client
        except distributed.KilledWorker:
            raise ValueError(
                f"Several workers died on one piece of work. Are they short of memory, or on another release? {saved}"
            ) from None
        except ImportError as error:
            raise ValueError(f"A worker lacks a package that the client has: {error}. {saved}") from None
        except RuntimeError as error:
            if "deserializ" not in str(error):
                raise
            raise ValueError("The scheduler cannot read this work. Install the same dstrellis there.") from None
        except (OSError, concurrent.futures.CancelledError) as error:
            # Dask's own errors have no number. Those of a disk, here or on a worker, do.
            if getattr(error, "errno", None) and not isinstance(error, ConnectionError | TimeoutError):
                raise
            raise ValueError(f"The scheduler at {address} was lost. {saved}") from None
