"""A window's mechanisms, as the frontier's kernels read them. `factoring.py`, one folder up, builds these tables."""

from typing import NamedTuple

import numpy as np


class MechanismTable(NamedTuple):
    """Mechanisms as the columns of a sparse matrix. An *entry* is one detector of one mechanism.

    After the real mechanisms comes an *escape* for each detector, which flips only that one and costs a great deal.
    An error with an escape stands for one that leaves an event unexplained.
    """

    starts: np.ndarray  # int32. Mechanism m flips the detectors rows[starts[m]:starts[m + 1]].
    rows: np.ndarray  # int32
    labels: np.ndarray  # int64: a hash of the observables that each flips
    costs: np.ndarray  # float32
    odds: np.ndarray  # float32: p / (1 - p), for the real mechanisms only
    num_detectors: int


class Composites(NamedTuple):
    """The mechanisms that are sums of several primitives, in the order in which belief propagation visits them."""

    starts: np.ndarray  # int32. Composite c is the sum of the primitives parts[starts[c]:starts[c + 1]].
    parts: np.ndarray  # int32
    odds: np.ndarray  # float32
    mechanisms: np.ndarray  # int32: each one's number in the whole model
    savings: np.ndarray  # float32: how much lighter it is than its parts together
    # The composites that save something, listed under their first parts:
    option_starts: np.ndarray  # int32 by primitive, into the next
    options: np.ndarray  # int32


class FactoredModel(NamedTuple):
    """A model in which each mechanism is a primitive or a composite. If there are no composites, it is the whole model.

    A sweep sees only the primitives. One of them counts as present if any mechanism that contains it occurred.
    """

    whole: MechanismTable
    primitives: MechanismTable  # Their odds are those of all the mechanisms that contain them, added up.
    composites: Composites
    mechanisms: np.ndarray  # int32 by primitive or escape: its own number in the whole model
    part_starts: np.ndarray  # int32 by mechanism or escape of the whole model, into the next
    parts: np.ndarray  # int32: the primitives of each
