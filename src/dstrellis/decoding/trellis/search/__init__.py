"""The pruned trellis on one window: a beam search, which keeps only the likeliest states and so runs at any width.

A *sweep* is one pass of a beam search over the window. Its beam has a *width*, which is the most states that it keeps,
and a *spread*, which is how far behind the best a state may be.

Most shots are easy, so a shot goes through a list of stages of rising cost. Each stage proposes an error, and tests
whether it can be sure of it. If so, the shot is *settled*. If not, it goes on to the next stage.

1. The *quick sweep*, in `quick/`, is a narrow beam that jumps from one detection event to the next.
2. Matching, from `proposers/`, goes next if the model is a graph. `thresholds.py` says when its answer stands.
   In any other model, one quick sweep gives a second opinion.
3. *Frontier sweeps*, in `frontier/`, are guided by belief propagation. They come as a *ladder*, whose *rungs* have ever
   wider beams. A second ladder checks the answers that are surprising, or that have a close rival.
4. Very wide quick sweeps look for a few kinds of error that belief propagation misses.

Read `stages.py` first, and then `pipeline.py`, which has the list. `tables.py` holds the window in the forms that the
stages need, and `runner.py` calls their kernels. `settings.py` has the tuned numbers, and `plans.py` scales them to a
model. `solver.py` is the way in: it first takes out the mechanisms that cost nothing, and has `heralds.py` turn
heralded erasures into priors for each shot.

Work is counted and never timed, so that every machine gives the same answers. The unit is a *branching*: one state of
the quick sweep being extended by the mechanisms at one detector.
"""
