"""The tuned numbers of the fit."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class CalibrationSettings:
    # Regions. A larger one is closer to the exact likelihood, but each further detector doubles its table of counts.
    region_bits: int = 12  # The detectors in a region.
    most_cells: int = 1 << 25  # Regions are made smaller to keep all their tables within this many counts.
    least_bits: int = 8  # They are never made smaller than this.
    indirect: float = 1  # The worth of a neighbour's neighbour to a region, since it can explain that neighbour away.
    covers: int = 3  # The most regions for one detector, where one cannot hold all its mechanisms.
    uncovered: float = 0.1  # No further region is added for less than this share of those mechanisms.

    # The fit.
    held_out: int = 5  # One shot in so many is held out, to choose the prior's spreads and to test new mechanisms.
    # The spreads to try, on the log of a strength. Each rises for as long as the held-out shots gain by it.
    family_spreads: tuple[float, ...] = (0.1, 0.3, 0.9)
    own_spreads: tuple[float, ...] = (0.05, 0.15, 0.35, 0.8)
    iterations: int = 30  # Of the optimizer, for each of those tries.
    last_iterations: int = 60  # For the final fit, on all shots.

    # New mechanisms. The first two are in standard deviations of a family's excess correlation.
    proposed: float = 4  # Some family must pass this on the fitted shots.
    confirmed: float = 2.5  # It must pass this on the held-out shots too. The other families then need only this.
    least_share: float = 0.1  # Of a typical edge's strength. On hardware, weaker ones only slow the decoder.
    misleading: float = 0.03  # A weaker one is still added if a wrong explanation has this share of its chance.
    agreement: float = 0.99  # The share of a pair's explanations, by probability, that must flip the same observables.

    # The report.
    misfit: float = 1.5  # In standard errors. Past this, the summary says what the model lacks.
    refits: int = 24  # The fits from whose scatter the standard errors come.
    refit_shots: int = 20_000  # The most shots that are simulated for each of them.
