"""Mechanisms with the same effect act as one column. This maps between the two views."""

import functools

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.limits import unrolled_size
from dstrellis.core.matrices import random_keys, xor_by_column
from dstrellis.core.problem import Problem, problem_from_dem


def _either(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The chance that exactly one of two independent events occurs."""
    return p * (1 - q) + q * (1 - p)


class Merging:
    """`problem` is the merged problem. In every array here, mechanisms or columns are the last axis."""

    def __init__(self, original: Problem, *, merge: bool = True) -> None:
        effects = scipy.sparse.vstack([original.checks, original.observables], format="csc")
        hashes = np.stack([xor_by_column(effects, random_keys(effects.shape[0], seed)) for seed in (1, 2)], 1)
        if not merge:
            hashes[:, 0] = np.arange(len(hashes))
        _, firsts, group = np.unique(hashes.view("V16").ravel(), return_index=True, return_inverse=True)
        self.priors = original.priors
        self.column_of = np.argsort(np.argsort(firsts))[group]
        self._firsts = np.sort(firsts)
        # Layer k holds each column's k-th mechanism, so that a layer can be handled in one step.
        by_column = np.argsort(self.column_of, kind="stable")
        rank = np.arange(len(by_column)) - np.searchsorted(self.column_of[by_column], self.column_of[by_column])
        self._layers = np.split(by_column[np.argsort(rank, kind="stable")], np.cumsum(np.bincount(rank))[:-1])
        kept = original.select(self._firsts)
        self.problem = Problem(kept.checks, kept.observables, self.column_priors(original.priors))

    def column_priors(self, priors: np.ndarray) -> np.ndarray:
        merged = priors[..., self._firsts]
        for layer in self._layers[1:]:
            columns = self.column_of[layer]
            merged[..., columns] = _either(merged[..., columns], priors[..., layer])
        return merged

    def mechanism_errors(self, occurred: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """The likeliest set of mechanisms that gives the columns in `occurred`."""
        if len(self._layers) == 1:
            return occurred
        likely = priors > 0.5
        certainty = np.abs(priors - 0.5)
        parity = likely[..., self._firsts]
        least = certainty[..., self._firsts]
        weakest = np.broadcast_to(self._firsts, least.shape).copy()
        for layer in self._layers[1:]:
            columns = self.column_of[layer]
            parity[..., columns] ^= likely[..., layer]
            weaker = certainty[..., layer] < least[..., columns]
            weakest[..., columns] = np.where(weaker, layer, weakest[..., columns])
            least[..., columns] = np.minimum(certainty[..., layer], least[..., columns])
        is_weakest = weakest[..., self.column_of] == np.arange(len(self.column_of))
        return likely ^ (is_weakest & (occurred ^ parity)[..., self.column_of])

    def mechanism_posteriors(self, posteriors: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """Shares out each column's posterior: given its parity, the detectors say no more."""
        if len(self._layers) == 1:
            return posteriors
        others = np.zeros_like(priors)
        for layers in (self._layers, self._layers[::-1]):
            running = np.zeros_like(priors[..., self._firsts])
            for layer in layers:
                columns = self.column_of[layer]
                others[..., layer] = _either(others[..., layer], running[..., columns])
                running[..., columns] = _either(running[..., columns], priors[..., layer])
        odd = _either(priors, others)
        tiny = np.finfo(float).tiny
        if_odd = priors * (1 - others) / np.maximum(odd, tiny)
        if_even = priors * others / np.maximum(1 - odd, tiny)
        column = posteriors[..., self.column_of]
        return column * if_odd + (1 - column) * if_even


class Model:
    """What a decoder was given. It is unrolled and merged only when that is needed."""

    def __init__(self, source: Problem | stim.DetectorErrorModel, *, merge: bool) -> None:
        self.source = source
        self._merge = merge
        self.num_detectors = source.num_detectors
        self.num_observables = source.num_observables
        self.num_mechanisms = source.num_mechanisms if isinstance(source, Problem) else unrolled_size(source)[0]

    @functools.cached_property
    def merging(self) -> Merging:
        return Merging(
            self.source if isinstance(self.source, Problem) else problem_from_dem(self.source), merge=self._merge
        )
