"""The semirings. A kernel takes one as an argument, and numba specialises the kernel to it.

`times` extends a path by an edge, `plus` joins paths that merge, and `over` undoes `times`. `zero` is the weight of no
path, and `one` that of the empty path. The metrics are rescaled once in `rescale_mask + 1` sections. All but SumProduct
hold costs, which are negative logs of probabilities.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from dstrellis.core.jit.compiling import inlined
from dstrellis.core.jit.lanes import equal, less, maximum, minimum, reinterpret, splat, where

# The cost of probability zero. It is finite so that differences are never NaN.
NEVER = 1e30
LABEL_MASK = (1 << 24) - 1  # The low bits of a float64 that ClassSum takes for a label. 28 are left for the cost.
NEARLY_ZERO = 1e-200  # Added to a labelled cost, since a zero with a label is a denormal number, and those are slow.


class MinSum(NamedTuple):
    """The best path: Viterbi."""

    zero: float = NEVER
    one: float = 0.0
    rescale_mask: int = 63


class SumProduct(NamedTuple):
    """All paths, as probabilities: fast, but it can underflow."""

    zero: float = 0.0
    one: float = 1.0
    rescale_mask: int = 7


class LogSum(NamedTuple):
    """All paths, as costs: slower, and it cannot underflow."""

    zero: float = NEVER
    one: float = 0.0
    rescale_mask: int = 63


class ClassSum(NamedTuple):
    """Paths of one class add, and different classes compete: degenerate Viterbi.

    A linear hash of the class rides in the low bits of a float64 cost.
    """

    zero: float = NEVER
    one: float = 0.0
    rescale_mask: int = 63


Semiring = MinSum | SumProduct | LogSum | ClassSum


@inlined
def _log_add(a: Any, b: Any) -> Any:
    """-log(exp(-a) + exp(-b)) to about 1e-10, from series, since libm has no vector form."""
    low = minimum(a, b)
    # The lesser probability over the greater is exp(x) to the power 256, and so small an x needs only seven terms.
    x = maximum(low - maximum(a, b), -40.0) * (1 / 256)
    ratio = splat(a, 1.0)
    for n in range(7, 0, -1):
        ratio = ratio * x * (1 / n) + 1.0
    for _ in range(8):
        ratio = ratio * ratio
    # log(1 + ratio) is 2 artanh(z), whose series is quick because z is at most a third.
    z = ratio / (ratio + 2.0)
    series = splat(a, 0.0)
    for n in range(19, 0, -2):
        series = series * z * z + 2 / n
    return low - series * z


@inlined
def _labelled(cost: Any, label: Any) -> Any:
    """Replaces the label in a cost's low bits."""
    return reinterpret((reinterpret(cost) & ~LABEL_MASK) ^ (label & LABEL_MASK))


def _class_plus(ring: Any, a: Any, b: Any) -> Any:
    label = reinterpret(a)
    same = equal((label ^ reinterpret(b)) & LABEL_MASK, 0)
    return where(same, _labelled(_log_add(a, b), label), where(less(b, a), b, a))


def _class_times(ring: Any, a: Any, b: Any) -> Any:
    return _labelled(a + b + NEARLY_ZERO, reinterpret(a) ^ reinterpret(b))


def _by_semiring(**bodies: Callable[..., Any]) -> Callable[..., Any]:
    """Makes an operation whose body numba picks while compiling, by the class of its first argument."""

    def operation(ring: Any, a: Any, b: Any) -> Any:
        raise TypeError("Only a compiled kernel can call this.")

    def choose(ring: Any, a: Any, b: Any) -> Any:
        return bodies[ring.instance_class.__name__]

    overload(operation, strict=False, jit_options={"forceinline": True})(choose)
    return operation


plus = _by_semiring(
    MinSum=lambda ring, a, b: minimum(b, a),
    SumProduct=lambda ring, a, b: a + b,
    LogSum=lambda ring, a, b: _log_add(a, b),
    ClassSum=_class_plus,
)
times = _by_semiring(
    MinSum=lambda ring, a, b: a + b,
    SumProduct=lambda ring, a, b: a * b,
    LogSum=lambda ring, a, b: a + b,
    ClassSum=_class_times,
)
over = _by_semiring(
    MinSum=lambda ring, a, b: a - b,
    SumProduct=lambda ring, a, b: a / b,
    LogSum=lambda ring, a, b: a - b,
    ClassSum=lambda ring, a, b: _labelled(a - b + NEARLY_ZERO, reinterpret(a)),
)
# What is reported for a column, from the totals a without it and b with it: the margin between its two values, its
# posterior, or that posterior as a cost.
soft_output = _by_semiring(
    MinSum=lambda ring, a, b: maximum(a - b, b - a),
    SumProduct=lambda ring, a, b: b / (a + b),
    LogSum=lambda ring, a, b: b - _log_add(a, b),
)
