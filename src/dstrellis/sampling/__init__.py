"""Takes shots of circuits, on local processes or on a Dask cluster, and turns the counts into rates and figures.

Read `collecting.py` first. Its `collect` tops up a sinter CSV until each task has enough shots or errors. It opens the
CSV as a *ledger* of what is done (`ledger.py`), divides what is left into *pieces* (`dispatching.py`), and has workers
sample and decode each piece (`pieces.py`). A piece is written as soon as it is safe to, so a run that is stopped can be
resumed, and what it saved is a fair sample.

`work.py` is the loop that hands work to the workers and waits for it. The estimator and the studies use it too, for
work that is not sampling. `connection.py` reaches a cluster for it.

`rates.py` gives a count its interval, and compares and fits rates. `plotting.py` has the look that all figures share.
"""
