"""Decodes any detector error model on its syndrome trellis. It knows nothing of quantum codes.

A model is a list of independent *mechanisms*, each of which has a prior probability and flips some detectors and
observables. An *error* is a set of mechanisms, and its *class* is the observables that it flips. Its *weight*, or cost,
is the sum of ln((1 - p) / p) over its mechanisms, so a lighter error is a likelier one.

The trellis takes the mechanisms in some order, and decides for each whether it occurred. A *state* is what the choices
so far have done to the detectors that are still open: those that both an earlier and a later mechanism can flip. Paths
that reach the same state have the same future, so they merge. Each path from start to end is one error that explains
the shot. The *width* is the number of bits in the largest state, and the work grows as two to that power.

Read `decoder.py` first. Its `TrellisDecoder` hands the shots to one of two engines, which `choice.py` picks:

- `exact/` keeps every state. It is exact, and suits widths of up to 20 bits.
- `long/` and `search/` keep only the likeliest states, at any width. `long/` cuts an experiment into sliding windows,
  and `search/` decodes one window, starting from matching's answer in `proposers/` where the model is a graph.

The other modules serve both. `merging.py` joins mechanisms with equal effects, `layouts.py` puts the detectors in
order, `cache.py` remembers decoded syndromes, `threads.py` shares a batch among threads, `samples.py` draws fixed
shots, and `bits.py` packs them. Inside this package, `events` always means uint64 words with a row for each shot.
"""
