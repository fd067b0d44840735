"""The paper's decoders for data-syndrome codes, which the plugin names `ds-*`.

A data-syndrome code measures a code's generators, and also some *redundant checks* that are products of them, so that
wrong measurements can be corrected within one cycle. The paper therefore decodes each cycle by itself, with a trellis
that is small enough to be exact. Its model of a cycle has only two kinds of error: a Pauli on a qubit, and a wrong
measurement. It knows nothing of the faults inside a circuit, so `trellis` does better on circuit noise.

Read `cycle_model.py` first, which has that model as matrices. `cycle_decoders.py` has the paper's ways to decode one
cycle. `sequential.py` applies one of them to every cycle of a shot, and `lifetime.py` runs a memory until it fails.

All of them need to know the code, which they read from the tags that this project's circuits carry.
"""
