"""Failure rates that are too small to sample, by two separate methods.

`expansion.py` is `expand_failure_rate`, and is the simpler. It runs every set of one or two faults through the decoder,
and samples sets of three. That gives the first terms of the rate as a series in the noise, and suits small distances.

`estimate.py` is `estimate_failure_rate`, and is the file to read first. It reaches the rate from two sides, and reports
whether they agree.

- From above, it raises the noise until failures are common, and carries a population of failing sets of faults back
  down to the real noise (`splitting.py`).
- From below, it looks for small sets of faults that fail or nearly fail (`light_sets.py`), and plants them in ordinary
  shots (`planting.py`). If every detector is postselected, it adds up the sets that none sees instead (`unseen.py`).

`faults.py` draws sets of faults, and asks the decoder whether they fail. The work is done in timed *pieces*
(`jobs.py`), which any worker can run (`worker.py`). `ways.py` combines their records into a rate and an interval at
each noise, and `result.py` is what the user gets. `report.py` tabulates and draws several such results, and `blame.py`
explains the smallest failure that was found.
"""
