"""The quick sweep: a narrow beam search that jumps from event to event, and settles most shots with few events.

A state is the set of detection events that are still unexplained. It branches over the mechanisms that touch its first
event. States are ranked by their cost so far, plus an estimate of what their remaining events will cost. If every state
that the beam dropped was well behind the answer, the shot is settled.

Read `kernels/shots.py` first, and then `kernels/sweep.py`. `workspace.py` sizes the memory that they work in.
"""
