"""Frontier sweeps: beam searches that are guided by belief propagation, and add up the paths of each class.

Belief propagation gives each mechanism a rough posterior. A sweep then takes the plausible mechanisms one at a time,
and splits every state in two: with the mechanism, and without it. The *frontier* is the detectors that are open at that
point. A shot climbs a ladder of wider and wider sweeps, until the beliefs bear its answer out or several sweeps agree.

The first rungs, where most shots end, work on the *factored* model of `factoring.py`. It has about a quarter of the
mechanisms, and gives better beliefs. Later rungs mix it with the *whole* model. That is slower, but goes wrong on other
shots, and only it can sum two close classes rightly.

An answer that has passed that test is *sure*. A second, short ladder then checks the sure answers that are most at
risk: those that have a close rival, and those that the beliefs were far from bearing out. One set of kernels serves all
the rungs of both ladders.

Read `factoring.py` first, then `kernels/rung.py`, and then `kernels/sweep.py`. `workspace.py` sizes the memory.
"""
