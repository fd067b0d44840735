"""The extractions `ordered` and `flag`, which search for a schedule whose hook errors keep the code's distance.

Read `search.py` first. It makes several attempts, and checks the result on stim's own error model. Each attempt uses
`annealer.py`, which moves gates until the schedule is valid and no two single faults can be confused.

These extractions are frozen. A seed must give the same circuit in every release and on every machine. So all budgets
count steps and not seconds, the kernels use only integers, and no number here may be tuned again.
"""
