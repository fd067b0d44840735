"""The numbers that steer the search for a schedule.

Work is counted in steps and not in seconds, so that a seed repeats. A step takes some 25 ns.
"""

import dataclasses

_STEPS_A_GATE = 5e6  # Small codes have few schedules, and need fewer steps.
_MOST_STEPS = 1.6e9  # about a minute

# The probability at which the walks' scores are taken. A higher one lets large sets of faults swamp the others, and
# those are overcounted.
SCORE_P = 1e-3
_HIGH_NOISE = 2e-3  # From here on, the smallest sets of faults no longer cause most failures.


@dataclasses.dataclass(frozen=True, kw_only=True)
class OptimizerSettings:
    """benchmarks/ablation.py changes these one at a time, to measure what each mechanism is worth."""

    steps: float  # for all the walks together
    p: float = SCORE_P
    aims_at_high_noise: bool = False

    # The score. From this distance on, a beam may miss too many sets of faults, and sampled patterns are tried too.
    large_distance: int = 9
    # A walk learns to exploit what its score misses. So walks are compared by a careful score, this much wider.
    careful_widening: int = 5
    # The sets that are too large to count grow quickly with the noise, and so with the depth. To allow for them, the
    # careful score is multiplied by this power of the expected number of faults.
    noise_power: float = 2
    # On a code of large distance at high noise, nearly all failures come from such sets. The walks' own score is then
    # multiplied by this power too. It is so high that the least noise wins, and the count only settles close calls.
    high_noise_power: float = 50
    # At a large distance, scores are slow and rough. No more walks start than can each afford so many of them.
    least_scores_a_walk: float = 30

    # The walks
    most_tyings: int = 12
    deeper_walks: int = 2  # So many tyings also get a walk with a layer more, which has more freedom and more noise.
    restart_share: float = 0.2  # of a walk's steps, which go to fresh starts that avoid the worst hooks
    hook_move_share: float = 0.3  # of all moves, which aim at removing a hook
    heat: float = 0.15  # A move may raise the log of the score by about this much, over the number of distinct checks.
    cooling: float = 0.1  # The heat falls to this share of itself by the end of a walk.

    # The polish. Up to this distance, single faults and pairs of them cause most failures.
    polished_distance: int = 4
    polish_p: float = 1e-4  # At a higher p, it would accept single faults that fail, and spoil the low end of a sweep.
    share_before_polish: float = 0.4  # of the steps, for the other walks. The polish itself gets all the steps.


def settings_for(num_gates: int, effort: float, optimize_at: float | None) -> OptimizerSettings:
    """The settings for a search over so many gates, with the user's --effort and --optimize-at."""
    settings = OptimizerSettings(steps=effort * min(_STEPS_A_GATE * num_gates, _MOST_STEPS))
    if optimize_at is None:
        return settings
    return dataclasses.replace(
        settings,
        p=min(optimize_at, SCORE_P),
        polish_p=min(optimize_at, _HIGH_NOISE),
        aims_at_high_noise=optimize_at >= _HIGH_NOISE,
    )
