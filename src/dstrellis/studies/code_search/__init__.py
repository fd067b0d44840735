"""`dstrellis search-codes`: looks for convolutional codes with light generators, a large distance and a narrow trellis.

Such a code repeats the same generators in every *frame*, which is a block of a few qubits. The qubits at one place of
all the frames are a *stream*, and the *memory* is how many frames a generator reaches beyond its first. No code is best
in every way, so the result is all the codes that no other beats, which `front.py` picks out.

Read `search.py` first. It runs the jobs into which `jobs.py` splits a search, and `report.py` writes the result. Each
job searches one family of codes, in one of three ways:

- `linear.py` tries every F4-linear code with one generator, and so can prove that one is optimal.
- `annealing.py` anneals, and judges each code by listing its light logical operators. Its moves are two-qubit gates
  (`cliffords.py`), or changes to the delays of a product of two graphs (`products.py`).
- `rings.py` anneals at distances for which that listing is too slow.

Work is counted in steps and never timed, so a job's result is the same on every machine.
"""
