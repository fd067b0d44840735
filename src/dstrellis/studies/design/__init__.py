"""`dstrellis design`: finds the protocol that fails least, for a given code and noise.

A *protocol* is a choice of which checks to measure, the strategy, and of how their gates are ordered, the extraction.
There are too many to sample them all, so the search is a contest in rounds. Read `selection.py` first, which runs it.

1. `candidates.py` lists the sets of checks that could meet the user's limits.
2. `screening.py` gives each protocol a cheap estimate, by decoding small sets of faults.
3. The best few are the *finalists*, and are sampled properly. `estimating.py` steps in for one that fails too seldom.
4. The winner is sampled once more, because the least of several measurements is too low on average.

`report.py` writes the winner's circuit, the ranking and a figure.
"""
