"""Decoders: from the detectors that fired in a shot, they predict which observables flipped.

There are three layers, each of which uses only those before it.

- `trellis/` is the decoder itself. It takes any detector error model or check matrix, and knows nothing of quantum
  codes. Read `trellis/__init__.py` first, and then `trellis/decoder.py`.
- `protocols/` has the paper's decoders for data-syndrome codes, which decode one cycle at a time with small trellises.
- `plugin/` offers both to sinter under their names, together with other projects' decoders to compare against.
"""
