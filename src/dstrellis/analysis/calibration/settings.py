"""Every tuned number of the fit."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    region_bits: int = 12  # A region has a count for each pattern of so many detectors,
    most_cells: int = 1 << 25  # or of fewer, to keep all regions within this,
    least_bits: int = 8  # but no fewer than this.
    indirect: float = 1  # the worth of a neighbour's neighbour to a region, since it can explain that neighbour away
    covers: int = 3  # regions for one detector at most, where one cannot hold its mechanisms,
    uncovered: float = 0.1  # which is when they leave out this share of the mechanisms' strength

    held_out: int = 5  # One shot in so many is held out, to choose the spreads and to test new mechanisms.
    # The priors' spreads, on the log of a mechanism's strength. Each rises while the held-out shots gain by it.
    family_spreads: tuple[float, ...] = (0.1, 0.3, 0.9)
    own_spreads: tuple[float, ...] = (0.05, 0.15, 0.35, 0.8)
    iterations: int = 30  # for each of those,
    last_iterations: int = 60  # and at the end, on all shots

    proposed: float = 4  # deviations by which a family of pairs must be more correlated than the model says,
    confirmed: float = 2.5  # and again on the held-out shots. Once one family passes, this is enough for the others.
    least_share: float = 0.1  # of a typical edge's strength. On hardware, weaker ones only slow the decoder,
    misleading: float = 0.03  # unless a wrong explanation of the pair has this share of the right one's chance.
    agreement: float = 0.99  # of a pair's explanations, by probability, that must flip the same observables

    misfit: float = 1.5  # standard errors, past which the summary says what the model lacks
    refits: int = 24  # for the standard errors,
    refit_shots: int = 20_000  # each with the noise of so many simulated shots at most
