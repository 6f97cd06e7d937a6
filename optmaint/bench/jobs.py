"""One solve as plain data that can travel to another process or machine, and what comes back."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from optmaint.base.problem import Problem
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT

# The methods that hand a program to a solver.
PROGRAM_METHODS = ("milp", "linear-program")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Parcel:
    """An instance with its tables inline, so that it needs no disk."""

    name: str
    problem: str
    digest: str
    packed: bytes = field(repr=False)

    @classmethod
    def of(cls, name: str, problem: Problem[Any]) -> "Parcel":
        text = json.dumps(problem.to_dict())
        return cls(name, problem.problem, digest(text), zlib.compress(text.encode(), 1))

    def keys(self) -> dict[str, Any]:
        return json.loads(zlib.decompress(self.packed))


@dataclass(frozen=True)
class Job:
    instance: Parcel
    method: str | None = None
    solver: str | None = None
    seed: int | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    gap: float = DEFAULT_GAP
    threads: int | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    # In MB, for the process and the solvers that it starts.
    memory_limit: float | None = None
    # A measured run is killed when it overruns, has its plan checked, and sends back figures in place of its result.
    measured: bool = False

    def solve_arguments(self) -> dict[str, Any]:
        names = ("method", "solver", "seed", "time_limit", "gap", "threads", "solver_options")
        return {name: getattr(self, name) for name in names}


class Moment(NamedTuple):
    """One progress report."""

    elapsed: float
    stage: str
    best: float | None = None
    bound: float | None = None


@dataclass
class Report:
    """What a job's process told before it ended. `facts` has `failure` and `message` if it did not end well."""

    facts: dict[str, Any] = field(default_factory=dict)
    trace: list[Moment] = field(default_factory=list)
