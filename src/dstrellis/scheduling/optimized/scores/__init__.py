"""The optimizer's scores. A score estimates how often a schedule fails, quickly enough to do so at every move.

A *logical set* is a set of faults that flips a logical operator and fires no detector. If half of such a set occurs,
the decoder sees the same detectors as if the other half had, and may choose wrongly. So the score adds up, over the
small logical sets, the chance that half of the set occurs. `scorer.py` has that formula, and the interface that all
scores share. Read it first. A score only ranks schedules, and is no rate to publish.

Every score starts from the list of the distinct faults of a cycle, which `fault_list.py` makes from the probabilities
in `noise_tables.py`. They differ in how they find the sets, and `choice.py` picks one of the first two for the walks:

- `beam.py` grows the sets fault by fault. It is smooth, and finds nearly all of them up to a distance of about 8.
- `patterns.py` samples them. It is noisy, but reaches greater distances.
- `pairs.py` is for the polish. It gives the exact chance that the best decoder fails on one fault or two.

What to change, and where:

- The probability of some kind of fault: `noise_tables.py`. The noise that depends on the timing, such as idling, is
  added in `kernels/faults.py`. All three scores then follow.
- How much a set of each size counts: `halving_factors` in `scorer.py`, for the beam and the patterns.
- How much the total noise counts, beside the sets: `noise_power` and `high_noise_power` in `settings.py`.
- A score of your own: write a class with the `Scorer` interface, and return it from `choose_scorer`.

tests/scheduling/test_scores.py checks each score against stim's error model of the real circuit. To see whether a
change gives better schedules, run benchmarks/ablation.py before and after it.
"""
