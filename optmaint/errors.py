"""How the package refuses and how it warns."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import groupby


class OptmaintError(Exception):
    """Any failure that has a message for the user."""


class InputError(OptmaintError, ValueError):
    """Bad input. The message says where it is and how to cure it."""


class SolveError(OptmaintError, RuntimeError):
    """The input was accepted, but no trustworthy answer could be computed."""


class OptmaintWarning(UserWarning):
    """Something to know about an answer or an input that was nonetheless accepted."""


_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str) -> None:
    """Add to the warnings of the solve in progress, or else issue a Python warning."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, OptmaintWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told. Unlike `warnings.catch_warnings`, this is safe between threads."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def brief(value: object, width: int = 60) -> str:
    """A value as it is quoted in a message: never long, never more than one line."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def spans(numbers: Iterable[int], joiner: str) -> Iterator[str]:
    """Rising whole numbers as a message lists them: 1, 2, 3, 7 gives "1", `joiner`, "3" and then "7"."""
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        yield f"{first}{joiner}{rest[-1]}" if rest else str(first)


def suggest(word: object, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the first few."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word)[:100], names[:5000], n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
