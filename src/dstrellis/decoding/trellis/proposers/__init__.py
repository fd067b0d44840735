"""Matching, which proposes errors for the search to improve and judge.

Many models are nearly graphs: each mechanism flips at most two detectors, or is a sum of a few that do, as a Y fault is
of an X and a Z. Read `graph.py` first. It finds that graph from the mechanisms alone. `matching.py` runs PyMatching on
it, turns the matched edges back into mechanisms, and estimates the *gap*: how much heavier the best error in another
class is. The search takes a closer look only at the shots whose gap is small.
"""
