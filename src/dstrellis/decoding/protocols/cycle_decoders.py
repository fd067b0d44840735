"""The paper's ways to decode one cycle. Each maps a cycle's packed detectors to the packed residual of a correction.

`JointDecoder` finds the data errors and the wrong measurements together. The others take two steps, each with a
narrower trellis: they first clean the syndrome by its redundant checks, and then decode the cleaned syndrome.
"""

import abc
import dataclasses
import numbers

import numpy as np

from dstrellis.circuits.noise import require_between
from dstrellis.decoding.protocols.cycle_model import CycleModel, clipped
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.cache import SyndromeCache
from dstrellis.decoding.trellis.decoder import TrellisDecoder

VARIANTS = ("viterbi", "two-step", "two-step-list", "two-step-bcjr")
MAX_LIST_SIZE = 4096
# These bound the memory of the unpacked arrays between the two steps.
_MOST_SHOTS_AT_ONCE = 1 << 12
_MOST_CANDIDATES_AT_ONCE = 1 << 14
_MOST_BITS_AT_ONCE = 1 << 22


@dataclasses.dataclass(frozen=True, kw_only=True)
class CycleOptions:
    """The arguments of `ds_decoder`. A prior that is None is taken from the circuit's tags."""

    variant: str = "viterbi"
    list_size: int = 8
    p: float | None = None  # That a qubit has an error.
    q: float | None = None  # That a measurement is wrong.
    second_q: float | None = None  # That a bit of the cleaned syndrome is wrong.

    def __post_init__(self) -> None:
        if self.variant not in VARIANTS:
            raise ValueError(f"Unknown variant {self.variant!r}. The variants are {', '.join(VARIANTS)}.")
        if not isinstance(self.list_size, numbers.Integral) or not 1 <= self.list_size <= MAX_LIST_SIZE:
            raise ValueError(f"The list size must be a whole number from 1 to {MAX_LIST_SIZE}, not {self.list_size!r}.")
        for name, value, limit in (("p", self.p, 0.75), ("q", self.q, 1), ("second_q", self.second_q, 1)):
            if value is not None:
                require_between(f"The prior {name}", value, 0, limit)


def decode_packed(decoder: TrellisDecoder, events: np.ndarray) -> np.ndarray:
    return decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)


class CycleDecoder(abc.ABC):
    stages: list[TrellisDecoder]  # The trellis decoders that it runs, in order.

    @abc.abstractmethod
    def __call__(self, detectors: np.ndarray) -> np.ndarray: ...


class JointDecoder(CycleDecoder):
    """Viterbi on the trellis of the whole data-syndrome code."""

    def __init__(self, model: CycleModel) -> None:
        self.stages = [model.joint_decoder()]

    def __call__(self, detectors: np.ndarray) -> np.ndarray:
        return decode_packed(self.stages[0], detectors)


class _CleaningDecoder(CycleDecoder):
    """First cleans the syndrome, and then decodes it. One cache is around both steps."""

    def __init__(self, model: CycleModel, shots_at_once: int = _MOST_SHOTS_AT_ONCE) -> None:
        self.model = model
        self._step = max(1, min(shots_at_once, _MOST_BITS_AT_ONCE // model.num_checks))
        self._cache = SyndromeCache(self._decode_words, model.num_checks, (model.residuals.shape[0] + 7) // 8)

    def __call__(self, detectors: np.ndarray) -> np.ndarray:
        return self._cache(to_words(detectors, self.model.num_checks))

    def _decode_words(self, words: np.ndarray) -> np.ndarray:
        bits = unpack(words.view(np.uint8), self.model.num_checks)
        residuals = []
        for first in range(0, max(len(bits), 1), self._step):
            syndrome, disagreements = np.hsplit(bits[first : first + self._step], [self.model.num_generators])
            residuals.append(self.decode(syndrome, disagreements))
        return np.concatenate(residuals)

    @abc.abstractmethod
    def decode(self, syndrome: np.ndarray, disagreements: np.ndarray) -> np.ndarray:
        """Takes the generators' results, and each redundant check's disagreement with them."""


class VotingDecoder(_CleaningDecoder):
    """Cleans repeated measurements by a majority vote. With `trust`, the vote's result is then taken as true."""

    def __init__(self, model: CycleModel, *, trust: bool) -> None:
        super().__init__(model)
        self.stages = [model.perfect_decoder() if trust else model.single_decoder(model.voted_priors())]

    def decode(self, syndrome: np.ndarray, disagreements: np.ndarray) -> np.ndarray:
        votes_against = disagreements.astype(np.int16) @ self.model.a
        votes = 1 + np.diff(self.model.a.indptr)
        is_outvoted = 2 * votes_against > votes
        return decode_packed(self.stages[0], pack(syndrome ^ is_outvoted))


class TwoStepDecoder(_CleaningDecoder):
    """Cleans the syndrome with the most likely set of wrong measurements."""

    def __init__(self, model: CycleModel, options: CycleOptions, *, candidates: int = 0) -> None:
        super().__init__(model, min(_MOST_SHOTS_AT_ONCE, _MOST_CANDIDATES_AT_ONCE // max(candidates, 1)))
        self.candidates = candidates
        second_q = model.voted_priors() if options.second_q is None else np.full(model.num_generators, options.second_q)
        self.first = TrellisDecoder.from_check_matrix(
            model.syndrome_checks, priors=model.check_priors, method="viterbi"
        )
        self.second = model.single_decoder(second_q, errors=candidates > 0)
        self.stages = [self.first, self.second]

    def decode(self, syndrome: np.ndarray, disagreements: np.ndarray) -> np.ndarray:
        wrong_results = self.first.decode_batch(disagreements)[:, : self.model.num_generators]
        return decode_packed(self.second, pack(syndrome ^ wrong_results))


class TwoStepListDecoder(TwoStepDecoder):
    """Decodes each of the likeliest cleaned syndromes, and keeps the candidate that is likeliest as a whole."""

    def decode(self, syndrome: np.ndarray, disagreements: np.ndarray) -> np.ndarray:
        model = self.model
        count = self.candidates
        wrong_results, _ = self.first.best_errors(disagreements, count)
        # From here on there is a row for each candidate of each shot.
        cleaned = (syndrome[:, None] ^ wrong_results[:, :, : model.num_generators]).reshape(-1, model.num_generators)
        data_errors = self.second.decode_batch(pack(cleaned), bit_packed_shots=True)[:, : len(model.data_priors)]
        residuals = (data_errors @ model.residuals.T) & 1

        # A data error fixes what every measurement should have been, and so which of them were wrong.
        wrong_generators = residuals[:, model.num_logicals :] ^ np.repeat(syndrome, count, axis=0)
        wrong_redundant = ((wrong_generators @ model.a.T) & 1) ^ np.repeat(disagreements, count, axis=0)
        whole_errors = np.hstack([data_errors, wrong_generators, wrong_redundant])
        priors = np.concatenate([model.data_priors, model.check_priors])
        weights = np.einsum("ij,j->i", whole_errors, np.log1p(-priors) - np.log(priors)).reshape(-1, count)
        best = weights.round(6).argmin(axis=1)  # Rounding gives a tie to the earlier candidate on every machine.
        return pack(residuals[count * np.arange(len(weights)) + best])


class TwoStepBcjrDecoder(TwoStepDecoder):
    """Leaves the syndrome as it is, and tells the second step how likely each of its bits is to be wrong."""

    def decode(self, syndrome: np.ndarray, disagreements: np.ndarray) -> np.ndarray:
        posteriors = self.first.mechanism_posteriors(disagreements)[:, : self.model.num_generators]
        priors = np.hstack([np.tile(self.model.data_priors, (len(syndrome), 1)), clipped(posteriors)])
        return self.second.decode_batch(syndrome, priors=priors, bit_packed_predictions=True)


def cycle_decoder(model: CycleModel, options: CycleOptions) -> CycleDecoder:
    """Builds a variant. Under "viterbi", the circuit's strategy says whether its repeated measurements are voted on."""
    if options.variant == "two-step":
        return TwoStepDecoder(model, options)
    if options.variant == "two-step-list":
        return TwoStepListDecoder(model, options, candidates=options.list_size)
    if options.variant == "two-step-bcjr":
        return TwoStepBcjrDecoder(model, options)
    if model.description.decoding == "joint":
        return JointDecoder(model)
    return VotingDecoder(model, trust=model.description.decoding == "vote-perfect")
