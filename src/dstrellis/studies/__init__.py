"""Whole investigations, each of which is one command. They build many circuits or codes, measure them, and report.

- `reproduce/` makes the paper's figures and tests its claims. It is the simplest, and the one to read first.
- `benchmark/` compares decoders on the same shots.
- `design/` finds the best way to measure a code's checks under given noise.
- `code_search/` looks for good convolutional codes.

They do not use each other. All but `benchmark/` save their work in an output folder as they go, so that the same
command resumes it.
"""
