"""Runs the pruned search over an experiment of any length, in sliding windows.

The detectors are put in order, which is usually the order of time. A *window* is a run of consecutive detectors, and is
decoded as a small problem of its own by `search/`. Only the mechanisms that start in its first part, the *stride*, are
then made final. The rest is the *look-ahead*, which the next window decodes again with more of the future in view.

    window 0   [ stride | look-ahead ]
    window 1            [ stride | look-ahead ]
    window 2                     [ the last is all final ]

Read `engine.py` first, then `sliding.py`, which steps through the windows that `windows.py` cuts. `fallback.py`
explains any events that the search leaves over.

In a model with a long `repeat` block, most windows are equal. `folding.py` builds them once, from a model with few
turns of the loop, so that memory does not grow with the experiment. `loops.py` makes that short model, and `cycles.py`
lets it end in the middle of a turn. `stream.py` uses the same windows to decode while an experiment is running.
"""
