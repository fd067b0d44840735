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

- The probability of any kind of fault, idling included: `noise_tables.py`. All three scores then follow. A fault counts
  as the square root of its probability. `kernels/faults.py` only works out how many steps each qubit idles for.
- How much a set of each size counts: `halving_factors` in `scorer.py`, for the beam and the patterns.
- How much the total noise counts, beside the sets: `noise_power` and `high_noise_power` in `settings.py`.
- A score of your own: write a class with the `Scorer` interface, and have `choose_scorer` return it, together with the
  work of one score. For the search to aim at your score alone, also set `noise_power` and `polished_distance` to 0 in
  `settings.py`. Otherwise the total noise still helps to choose among the walks, and on a code of small distance the
  polish has the last word, with its own score.

tests/scheduling/test_scores.py checks each score against stim's error model of the real circuit. To see whether a
change gives better schedules, run benchmarks/ablation.py before and after it.
"""
