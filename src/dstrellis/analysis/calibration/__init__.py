"""Fits the probabilities of an error model to the detection events of a device.

The fit maximises the likelihood of the shots, under a prior that pulls each probability towards the first guess. It
needs no decoder, and no knowledge of what the observables did.

Read `calibrate.py` first, which is the public function, and then `calibrator.py`, which takes these steps:

1. `symptoms.py` groups the mechanisms that no event can tell apart, and `events.py` stores the shots. One in five is
   *held out* of the fit, to judge its choices by.
2. `pairs.py` counts how often detectors fire, alone and in pairs. From that, `broken.py` finds those to leave out.
3. `fit.py` fits the probabilities. The exact likelihood is out of reach, so `regions.py` replaces it by a product over
   small regions, which `likelihood.py` computes. `prior.py` has the prior and the optimizer.
4. `additions.py` proposes new mechanisms for pairs that still fire together too often. If the user forbids those,
   `safeguard.py` checks that the fit does not make decoding worse.
5. `writing.py` writes the model, and `report.py` says how well it fits.

`settings.py` has the tuned numbers.
"""
