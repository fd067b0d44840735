"""`dstrellis reproduce`: the paper's three figures, and a test of each of its claims.

The paper compares ways to measure one convolutional code, the *strategies*, under three noise models. In model A there
is one cycle, with errors on qubits and on measurements. Model B repeats such cycles, and model C has noisy gates.

Read `figures.py` first. It lists the curves, samples them and draws them. `claims.py` then states each claim of the
paper as a range for a slope or a ratio of those curves, and says whether it held.
"""
