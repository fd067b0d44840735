"""The decoders' names, and factories for other settings.

sinter identifies results by a decoder's name and not by its settings, so give each setting a name
of its own.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sinter

from dstrellis.decoding.plugin.adapters import DsSinterDecoder, LifetimeSampler, TrellisSinterDecoder
from dstrellis.decoding.plugin.baselines import LdpcSinterDecoder


def sinter_decoders() -> dict[str, sinter.Decoder | sinter.Sampler]:
    """For `sinter collect --custom_decoders_module_function dstrellis:sinter_decoders`.

    >>> import dstrellis
    >>> list(dstrellis.sinter_decoders())[:3]
    ['trellis', 'trellis-viterbi', 'trellis-ml']
    """
    decoders: dict[str, sinter.Decoder | sinter.Sampler] = {"trellis": TrellisSinterDecoder("auto")}
    for method in ("viterbi", "ml", "degenerate", "marginal"):
        decoders[f"trellis-{method}"] = TrellisSinterDecoder(method)
    for variant in ("viterbi", "two-step", "two-step-list", "two-step-bcjr"):
        decoders[f"ds-{variant}"] = DsSinterDecoder({"variant": variant})
        decoders[f"ds-lifetime-{variant}".removesuffix("-viterbi")] = LifetimeSampler({"variant": variant})
    return decoders | {"ldpc-bposd": LdpcSinterDecoder("osd"), "ldpc-bplsd": LdpcSinterDecoder("lsd")}


def trellis_decoder(*, method: str = "auto", effort: float = 1, min_gap: float | None = None) -> sinter.Decoder:
    """A sinter decoder over `TrellisDecoder`. It discards shots whose complementary gap is under `min_gap`.

    `sinter.predict_observables` has no way to discard, and gets a prediction for every shot.

    >>> import dstrellis, numpy, sinter, stim
    >>> dem, shots = stim.DetectorErrorModel("error(0.1) D0 L0"), numpy.array([[True]])
    >>> decoders = {"x4": dstrellis.trellis_decoder(effort=4)}
    >>> sinter.predict_observables(dem=dem, dets=shots, decoder="x4", custom_decoders=decoders)
    array([[ True]])
    """
    from dstrellis.decoding.trellis.decoder import require_settings

    require_settings(method, effort)
    if min_gap is not None and not 0 <= min_gap < math.inf:
        raise ValueError(f"The least gap must be 0 or more, not {min_gap!r}.")
    return TrellisSinterDecoder(method, effort, min_gap)


def _checked(**options: object) -> dict[str, object]:
    from dstrellis.decoding.protocols.cycle_decoders import CycleOptions

    CycleOptions(**options)  # type: ignore[arg-type]
    return options


def ds_decoder(
    variant: str = "viterbi",
    *,
    list_size: int = 8,
    p: float | None = None,
    q: float | None = None,
    second_q: float | None = None,
) -> sinter.Decoder:
    """One of the paper's decoders: "viterbi", "two-step", "two-step-list" or "two-step-bcjr".

    `p` and `q` replace the circuit's priors for a cycle. `second_q` is the second step's prior that a
    bit of the tentative syndrome is wrong; BCJR finds that for each shot.

    >>> import dstrellis, sinter
    >>> isinstance(dstrellis.ds_decoder("two-step-list", list_size=32), sinter.Decoder)
    True
    """
    return DsSinterDecoder(_checked(variant=variant, list_size=list_size, p=p, q=q, second_q=second_q))


def lifetime_sampler(decoder: sinter.Decoder | None = None) -> sinter.Sampler:
    """The lifetime experiment, with a decoder from `ds_decoder`. Shots are cycles, and errors are failures.

    >>> import dstrellis, sinter
    >>> task = sinter.Task(circuit=dstrellis.Experiment(model="B", p=0.01).circuit(), decoder="life")
    >>> dstrellis.lifetime_sampler().compiled_sampler_for_task(task).sample(100).shots
    100
    """
    decoder = decoder or ds_decoder()
    if not isinstance(decoder, DsSinterDecoder):
        raise ValueError("The lifetime experiment corrects after every cycle, so it needs a ds-* decoder.")
    return LifetimeSampler(decoder.options)


def require_known(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"Unknown decoder {name!r}. The decoders are {', '.join(known)}.")


def decoder_named(name: str, decoders: Mapping[str, Any] | None = None) -> sinter.Decoder:
    require_known([name], decoders := decoders or sinter_decoders())
    if not isinstance(decoder := decoders[name], sinter.Decoder):
        raise ValueError(f"{name} is a sampler: it takes its own shots, and cannot decode given ones.")
    return decoder


def any_decoder_named(name: str, decoders: Mapping[str, Any] | None = None) -> sinter.Decoder:
    """sinter's own too."""
    return decoder_named(name, {**(decoders or sinter_decoders()), **sinter.BUILT_IN_DECODERS, **(decoders or {})})
