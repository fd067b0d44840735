"""Every tuned number of the search for a schedule. A step is some 25 ns of work."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    steps: float  # for the walks, unless a polish follows
    race_share: float = 0.6  # of that, in addition

    # The score. One p serves every sweep; a higher one lets large sets, which are overcounted, swamp the rest.
    p: float = 1e-3
    mixed: float = 0.2  # A fault that both X and Z checks see counts as so much of one that only either sees.
    odd: float = 0.15  # A set of odd size needs half a fault more than its square roots allow for.
    noise_power: float = 2
    largest_set: int = 26  # The hooks of a code of greater distance go unseen.
    toll: float = 3.5  # by which the detectors of an average fault make a set less promising to the beam
    least_width: int = 30  # of the beam
    enough: float = 0.8  # A beam is wide enough if it finds this share of what one three times as wide does,
    least_scores: int = 1000  # or if a wider one would leave steps for fewer schedules than this.
    pattern_width: int = 300  # sampled patterns, and tries to find them. Their score is then good to about 15%.
    patterns_kept: int = 8  # of each size, for each that is sampled
    wider: int = 5  # A search learns to exploit what its score misses, so its best are scored again, this much wider,
    rescored: int = 2  # so many from each walk.

    large_distance: int = 9  # From this on, failures that can be sampled mislead, so the search aims at `p`.

    # Where light sets are this rare, large ones cause most failures from `bulk_p` on. Those grow as a high power
    # of the total noise, so one more walk looks for the least noise, and a blend of the two scores decides.
    bulk_p: float = 2e-3
    rare: float = 1e-7
    bulk_power: float = 9  # as measured on a bicycle code of distance 10
    quiet_power: float = 50  # of the noise, in that walk's score
    quiet_share: float = 0.4  # of the steps, in addition

    # Hooks. A heavier check has too many to list.
    heaviest_hooked: int = 8
    hook_share: float = 0.02  # of the steps
    cycle_share: float = 2  # A data qubit's chance of an error in a cycle, over p
    distance_width: int = 100_000

    # The solver
    depth_share: float = 0.02  # of the steps, to find the least depths
    depth_conflicts: int = 20_000
    stretch_conflicts: int = 30_000
    move_conflicts: int = 300
    most_literals: int = 10_000_000  # A larger problem is not set up.

    # The walks
    tyings: int = 12
    looser: int = 3  # At first, only tyings with up to this many times the fewest variables get one.
    scores_a_walk: int = 30  # At a large distance, no more walks start than can each have so many.
    deeper: int = 2  # So many also get one with a layer more, which has more freedom and more idle noise.
    last_share: float = 0.2  # of the steps, to loosen the winner's ties
    exploring: float = 0.2  # of a walk's steps, on fresh starts
    hook_noise: float = 1  # on the log of each danger, which makes those starts differ
    hook_moves: float = 0.3  # of all moves
    heat: float = 0.15  # on the log of the score, over the number of different checks,
    cooling: float = 0.1  # and this much of it at the end
    patience: int = 30  # moves for each variable that meet nothing new, after which a walk ends

    # The polish. Up to this distance, pairs of faults cause most failures.
    polished_distance: int = 4
    polished_faults: int = 4000  # distinct ones in a cycle, at most. The work grows as their square.
    polish_p: float = 1e-4  # At a higher p, it would accept single faults that fail, and spoil the low end of a sweep.
    walk_share: float = 0.4  # of the steps, for the walks before it,
    polish_share: float = 1  # and for itself
    polish_heat: float = 0.13
    reach: int = 24  # gates that one move may shift
    least_moved: tuple[int, ...] = (1, 2, 2, 4)

    # The race
    finalists: int = 4
    contending: float = 2  # A schedule that scores this many times the best is out.
    score_deviation: float = 0.2  # of the log of the rate, around the score's
    clear_lead: float = 2  # deviations
    race_cycles: int = 3
    race_noise: tuple[float, ...] = (1e-3, 2e-3, 3e-3, 4.5e-3)  # It takes the lowest p that gives
    race_failures: int = 100  # so many failures of each finalist,
    ample_failures: int = 2000  # and stops at so many.

    def aimed_at(self, p: float) -> "Settings":
        race_noise = tuple(times * p for times in (1, 2, 3) if times == 1 or times * p <= self.race_noise[-1])
        rare = self.rare * (p >= self.bulk_p)
        return dataclasses.replace(
            self, p=min(p, self.p), polish_p=min(p, self.bulk_p), rare=rare, race_noise=race_noise
        )


def settings_for(gates: int, effort: float) -> Settings:
    """Small codes have few schedules, and need fewer steps."""
    return Settings(steps=effort * min(5e6 * gates, 1.6e9))
