"""Offers the decoders to sinter, by name.

sinter pickles a `Decoder`, sends it to each worker, and there *compiles* it for one error model. So the classes here
hold only settings, and import the real decoders when they are compiled.

Read `registry.py` first. It has the names, and the public functions that make decoders with other settings.

- `adapters.py` has sinter's interfaces over this project's decoders, and `compiled.py` the compiled trellis.
- `baselines.py` wraps BP-OSD and BP-LSD from the ldpc package, which are offered under names of their own.
- `peers.py` has other projects' decoders, which only `benchmark` uses.
- `shot_files.py` reads and writes stim's files of shots, for `predict` and `calibrate`.
"""
