"""The numbers that steer the kernels. settings.py says what each is for."""

from typing import NamedTuple

import numpy as np


class Plan(NamedTuple):
    quick_events: int
    quick_states: int
    quick_spread: np.float32
    quick_sweeps: int
    quick_step: np.float32
    quick_patience: int
    quick_lead: np.float32
    close_lead: np.float32
    close_slope: np.float32
    close_gap: np.float32
    passes: int
    early: int
    dispute: np.float32
    dispute_size: int
    rival_doubt: np.float32
    rival_slope: np.float32
    gain: np.float32
    setback: int
    dispute_weight: float
    ballot_gap: float
    ballot_trust: float
    trust: float
    branchings: int
    watched: int
