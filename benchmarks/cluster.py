"""The throughput of one Dask worker and of two, on loopback. Usage: cluster.py [SHOTS]"""

import pathlib
import sys
import tempfile
import time

import distributed

from dstrellis import Experiment
from dstrellis.sampling.collecting import collect, make_tasks
from dstrellis.sampling.work import Workers


def throughput(address, shots):
    circuit = Experiment(model="B", p=0.01, q=0.03, rounds=3).circuit()
    tasks = make_tasks(circuit, ["trellis"], {}, max_shots=shots, max_errors=None)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        collect({pathlib.Path(folder, "stats.csv"): tasks}, Workers(address))
        return shots / (time.perf_counter() - start)


if __name__ == "__main__":
    shots = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
    rates = []
    for count in (1, 2):
        with distributed.LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            throughput(cluster.scheduler_address, 10_000)  # Workers load their code first.
            rates.append(throughput(cluster.scheduler_address, shots))
        print(f"{count} worker{'s' * (count - 1)}: {rates[-1]:,.0f} shots a second")
    print(f"Two give {rates[1] / rates[0]:.2f} times the throughput of one")
