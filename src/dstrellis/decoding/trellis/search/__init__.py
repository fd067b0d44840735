"""The pruned trellis on one window: a beam search, which keeps only the likeliest states and so runs at any width.

A *sweep* is one such pass over the window. Most shots are easy, so a shot goes through stages of rising cost, and stops
at the first that is sure of its answer. The shot is then *settled*.

1. The *quick sweep*, in `quick/`, is a narrow beam that jumps from one detection event to the next.
2. Matching, from `proposers/`, goes next if the model is a graph. `thresholds.py` says when its answer stands.
3. *Frontier sweeps*, in `frontier/`, are guided by belief propagation, and add up the paths of each class. They come as
   a *ladder*, whose *rungs* have ever wider beams and go through the window in different orders.

Read `stages.py` first, which takes a batch through those stages. `solver.py` is the way in: it first takes out the
mechanisms that cost nothing, and has `heralds.py` turn heralded erasures into priors for each shot. `runner.py` calls
the kernels, and `settings.py` has the tuned numbers.

Work is counted and never timed, so that every machine gives the same answers. The unit is a *branching*: one state of
the quick sweep being extended by the mechanisms at one detector.
"""
