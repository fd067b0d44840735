"""The full trellis, which keeps every state and so gives exact answers.

Its size depends on the order of the mechanisms, so `ordering.py` first looks for an order with few states.
`minimal_span.py` then adds rows of the check matrix to each other until each is as short as it can be, which gives the
smallest trellis for that order. A row is a bit of the state from its first column to its last. The trellis has one
*section* for each column, and a *cut* before and after each section.

Every question is a pass along the trellis that multiplies the weights along a path and adds up the paths that merge.
What "add" and "multiply" mean is the *semiring*: the minimum of costs gives the best path (Viterbi), and the sum of
probabilities gives posteriors (BCJR). `weights.py` turns priors into each semiring's weights, `dense.py` plans the
passes, and `kernels/` runs them on 32 shots at once.

Read `engine.py` first. It turns each question about errors and observables into such passes.
"""
