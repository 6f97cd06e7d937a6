"""Which share of the instants 1, 2, 3, ... do given periods fall on? Answered without laying out a whole cycle.

A prime q divides an instant exactly e times with probability (1 - 1/q) / q^e, independently of other primes.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from optmaint.errors import InputError

_MAX_CASES = 200_000


@lru_cache(maxsize=100_000)
def _factors(number: int) -> Counter[int]:
    prime = next((q for q in range(2, math.isqrt(number) + 1) if number % q == 0), number)
    return Counter() if number == 1 else _factors(number // prime) + Counter([prime])


def largest_factor(period: int) -> int:
    return max(_factors(period), default=1)


def _powers(prime: int, periods: Iterable[int]) -> Iterator[tuple[int, float]]:
    """Each power of `prime` that tells the periods apart, and the share of instants that hold it but not the next."""
    powers = sorted({0, *(_factors(period)[prime] for period in periods)})
    for power, following in zip(powers, [*powers[1:], math.inf], strict=True):
        yield power, float(prime) ** -power - float(prime) ** -following


def instant_classes(periods: Sequence[int], most: int) -> dict[int, float] | None:
    """The share of instants on which each set of periods falls, by bit mask; None if there are over `most` sets."""
    classes = {(1 << len(periods)) - 1: 1.0}
    for prime in sorted({prime for period in periods for prime in _factors(period)}):
        refined: dict[int, float] = defaultdict(float)
        for power, chance in _powers(prime, periods):
            possible = sum(1 << bit for bit, period in enumerate(periods) if _factors(period)[prime] <= power)
            for mask, share in classes.items():
                refined[mask & possible] += share * chance
            if len(refined) > most:
                return None
        classes = refined
    return dict(classes)


def _without_multiples(periods: Iterable[int]) -> tuple[int, ...]:
    kept: list[int] = []
    for period in sorted(set(periods)):
        if all(period % shorter for shorter in kept):
            kept.append(period)
    return tuple(kept)


@lru_cache(maxsize=10_000)
def share_of_multiples(periods: frozenset[int]) -> float:
    """The share of instants on which at least one of the periods falls."""
    known: dict[tuple[int, ...], float] = {}

    def share(rest: tuple[int, ...]) -> float:
        if rest not in known:
            if len(known) > _MAX_CASES:
                raise InputError("the intervals have too many different factors to be priced: use a longer step")
            shared = Counter(prime for period in rest for prime in _factors(period)).most_common(1)
            known[rest] = split(rest, shared[0][0]) if shared and shared[0][1] > 1 else independent(rest)
        return known[rest]

    def split(rest: tuple[int, ...], prime: int) -> float:
        parts = [(_factors(period)[prime], period // prime ** _factors(period)[prime]) for period in rest]
        return sum(
            chance * share(_without_multiples(other for needed, other in parts if needed <= power))
            for power, chance in _powers(prime, rest)
        )

    def independent(rest: tuple[int, ...]) -> float:
        covered = 0.0
        for period in rest:
            covered += (1 - covered) / period
        return covered

    return share(_without_multiples(periods))
