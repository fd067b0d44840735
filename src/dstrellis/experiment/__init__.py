"""`Experiment`, the one object that says which circuit a user wants. Its fields are the flags of `dstrellis circuit`.

Read `experiment.py` first. The class there only holds the fields, and passes each job on:

- `validation.py` refuses fields that make no sense, alone or together.
- `building.py` finds the schedule, and builds the circuit.
- `naming.py` turns the fields into a file name, sinter's metadata, and command-line flags.

A new flag is a new field, with a check in `validation.py` and an entry in `naming.py`.
"""
