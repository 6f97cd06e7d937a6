"""Random draws that are the same on every version of Python and numpy."""

import random


class Draws:
    """Built on `random.random` alone, the one method whose sequence Python promises to keep.

    Each `purpose` has a stream of its own, so that adding a feature to an instance changes nothing else in it.
    """

    def __init__(self, seed: int, purpose: str) -> None:
        self._next = random.Random(f"{purpose} {seed}").random

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self._next()

    def whole(self, low: int, high: int) -> int:
        """Both ends included."""
        return low + int((high - low + 1) * self._next())
