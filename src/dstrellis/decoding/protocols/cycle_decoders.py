"""The paper's ways to decode one cycle. Each maps packed detectors to the packed residual."""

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


@dataclasses.dataclass(frozen=True, kw_only=True)
class CycleOptions:
    variant: str = "viterbi"
    list_size: int = 8
    # None takes a prior from the circuit's tags.
    p: float | None = None
    q: float | None = None
    second_q: float | None = None  # that a bit of the tentative syndrome is wrong

    def __post_init__(self) -> None:
        if self.variant not in VARIANTS:
            raise ValueError(f"Unknown variant {self.variant!r}. The variants are {', '.join(VARIANTS)}.")
        if not isinstance(self.list_size, numbers.Integral) or not 1 <= self.list_size <= MAX_LIST_SIZE:
            raise ValueError(f"The list size must be a whole number from 1 to {MAX_LIST_SIZE}, not {self.list_size!r}.")
        for name, limit in (("p", 0.75), ("q", 1), ("second_q", 1)):
            if (value := getattr(self, name)) is not None:
                require_between(f"The prior {name}", value, 0, limit)


def decode_packed(decoder: TrellisDecoder, events: np.ndarray) -> np.ndarray:
    return decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)


class CycleDecoder(abc.ABC):
    """`stages` are the trellis decoders that it runs."""

    stages: list[TrellisDecoder]

    @abc.abstractmethod
    def __call__(self, detectors: np.ndarray) -> np.ndarray: ...


class Joint(CycleDecoder):
    def __init__(self, model: CycleModel) -> None:
        self.stages = [model.joint_decoder()]

    def __call__(self, detectors: np.ndarray) -> np.ndarray:
        return decode_packed(self.stages[0], detectors)


class _Staged(CycleDecoder):
    """First cleans the syndrome, then decodes it. The cache is around both steps."""

    def __init__(self, model: CycleModel, shots_at_once: int = 1 << 12) -> None:
        self.model = model
        self._step = max(1, min(shots_at_once, (1 << 22) // model.num_checks))
        self._cache = SyndromeCache(self._decode_words, model.num_checks, (model.residuals.shape[0] + 7) // 8)

    def __call__(self, detectors: np.ndarray) -> np.ndarray:
        return self._cache(to_words(detectors, self.model.num_checks))

    def _decode_words(self, words: np.ndarray) -> np.ndarray:
        bits = unpack(words.view(np.uint8), self.model.num_checks)
        r = self.model.num_generators
        parts = (bits[first : first + self._step] for first in range(0, max(len(bits), 1), self._step))
        return np.concatenate([self.decode(part[:, :r], part[:, r:]) for part in parts])

    @abc.abstractmethod
    def decode(self, syndrome: np.ndarray, parities: np.ndarray) -> np.ndarray:
        """From the generators' results, and each redundant check's disagreement with them."""


class Vote(_Staged):
    def __init__(self, model: CycleModel, *, trust: bool) -> None:
        super().__init__(model)
        self.stages = [model.perfect_decoder() if trust else model.single_decoder(model.voted_priors())]

    def decode(self, syndrome: np.ndarray, parities: np.ndarray) -> np.ndarray:
        outvoted = 2 * (parities.astype(np.int16) @ self.model.a) > 1 + np.diff(self.model.a.indptr)
        return decode_packed(self.stages[0], pack(syndrome ^ outvoted))


class TwoStep(_Staged):
    def __init__(self, model: CycleModel, options: CycleOptions, *, candidates: int = 0) -> None:
        super().__init__(model, max(1, (1 << 14) // max(candidates, 4)))
        self.candidates = candidates
        second_q = model.voted_priors() if options.second_q is None else np.full(model.num_generators, options.second_q)
        self.first = TrellisDecoder.from_check_matrix(
            model.syndrome_checks, priors=model.check_priors, method="viterbi"
        )
        self.second = model.single_decoder(second_q, errors=candidates > 0)
        self.stages = [self.first, self.second]

    def decode(self, syndrome: np.ndarray, parities: np.ndarray) -> np.ndarray:
        flips = self.first.decode_batch(parities)[:, : self.model.num_generators]
        return decode_packed(self.second, pack(syndrome ^ flips))


class TwoStepList(TwoStep):
    def decode(self, syndrome: np.ndarray, parities: np.ndarray) -> np.ndarray:
        model = self.model
        r = self.model.num_generators
        count = self.candidates
        flips, _ = self.first.best_errors(parities, count)
        tentative = (syndrome[:, None] ^ flips[:, :, :r]).reshape(-1, r)
        errors = self.second.decode_batch(pack(tentative), bit_packed_shots=True)[:, : len(model.data_priors)]
        residuals = (errors @ model.residuals.T) & 1
        # A candidate's total is that of its data error and of all the measurement errors that it implies.
        wrong = residuals[:, model.num_logicals :] ^ np.repeat(syndrome, count, axis=0)
        wrong = np.hstack([errors, wrong, (wrong @ model.a.T) & 1 ^ np.repeat(parities, count, axis=0)])
        priors = np.concatenate([model.data_priors, model.check_priors])
        totals = np.einsum("ij,j->i", wrong, np.log1p(-priors) - np.log(priors)).reshape(-1, count)
        return pack(residuals[count * np.arange(len(totals)) + totals.round(6).argmin(axis=1)])


class TwoStepBcjr(TwoStep):
    def decode(self, syndrome: np.ndarray, parities: np.ndarray) -> np.ndarray:
        flipped = clipped(self.first.mechanism_posteriors(parities)[:, : self.model.num_generators])
        priors = np.hstack([np.tile(self.model.data_priors, (len(syndrome), 1)), flipped])
        return self.second.decode_batch(syndrome, priors=priors, bit_packed_predictions=True)


def cycle_decoder(model: CycleModel, options: CycleOptions) -> CycleDecoder:
    if options.variant == "viterbi":
        decoding = model.description.decoding
        return Joint(model) if decoding == "joint" else Vote(model, trust=decoding == "vote-perfect")
    if options.variant == "two-step-list":
        return TwoStepList(model, options, candidates=options.list_size)
    return (TwoStepBcjr if options.variant == "two-step-bcjr" else TwoStep)(model, options)
