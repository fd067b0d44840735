"""Warns, once, if a decoder's first shots plainly did not come from its model.

The predictions for such shots can be far worse than they need be, and nothing else would show it. `warner.py` gathers
the shots, and is the file to read first. `rates.py` looks at how often each detector fires, and `pairs.py` at which
detectors fire together. Each describes what it finds, and names the likely cause.
"""
