"""What every problem has: validated keys, one `solve`, and a stored form."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args

import numpy as np
from pydantic import PrivateAttr, model_validator

from optmaint.base.data import Data
from optmaint.base.plain import check_format, plain
from optmaint.base.result import Result
from optmaint.errors import InputError, brief, collect_warnings
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Progress, SolveOptions
from optmaint.registry import PROBLEM_OF_CLASS
from optmaint.version import FORMAT

ResultT = TypeVar("ResultT", bound=Result)


class Problem(Data, Generic[ResultT]):
    """Frozen, validated data. Leave a decision out and `solve` optimises it; give it and `solve` prices it."""

    problem: ClassVar[str] = ""
    _result_class: ClassVar[type[Result]] = Result
    # Where there is no choice of method, `method` may still name the one that the result reports.
    _named_method: Any = PrivateAttr(default=None)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        cls.problem = PROBLEM_OF_CLASS.get(cls.__name__, cls.problem)
        for argument in cls.__pydantic_generic_metadata__["args"]:
            if isinstance(argument, type) and issubclass(argument, Result):
                cls._result_class = argument

    @model_validator(mode="wrap")
    @classmethod
    def _read_header(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(given, Mapping):
            return validate(given)
        keys = dict(given)
        check_format(keys.pop("format", FORMAT))
        keys.pop("$schema", None)
        if (named := keys.pop("problem", cls.problem)) != cls.problem:
            raise InputError(f"problem is {brief(named)}, but this is {cls.problem!r}: use optmaint.load")
        method = None if "method" in cls.model_fields else keys.pop("method", None)
        instance = validate(keys)
        instance._named_method = method
        return instance

    def solve(
        self,
        *,
        time_limit: float = DEFAULT_TIME_LIMIT,
        gap: float = DEFAULT_GAP,
        method: str | None = None,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        threads: int | None = None,
        seed: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        model: Any = None,
    ) -> ResultT:
        """Solve within `time_limit` seconds, stopping at a relative `gap`.

        `method` and `seed` override the instance's keys. `model` is the user's extension of `to_pyomo()`.
        """
        keys = type(self).model_fields
        if model is not None and not hasattr(self, "to_pyomo"):
            raise InputError(f"{self.problem} has no Pyomo model: leave model out")
        changes = {key: v for key, v in (("method", method), ("seed", seed)) if v is not None and key in keys}
        instance = self.replace(**changes) if changes else self
        seed = getattr(instance, "seed", seed) or 0
        options = SolveOptions(time_limit, gap, solver, solver_options or {}, threads, seed, progress, model)
        if solver is not None:
            from optmaint.solvers.catalogue import check_solver

            check_solver(solver)
        # Overflow and 0/0 are routine far out on a curve; results are checked for what matters.
        with collect_warnings() as warnings, np.errstate(all="ignore"):
            result = instance._solve(options)
        named = self._named_method if method is None else method
        if "method" not in keys and named not in (None, result.method):
            raise InputError(f"method is {brief(named)}, but {result.method!r} is the only one here: leave method out")
        warnings = list(dict.fromkeys([*result.warnings, *warnings]))
        result = result.model_copy(
            update={"problem": self.problem} | ({"warnings": tuple(warnings)} if warnings else {})
        )
        result._instance = instance
        return result

    @abstractmethod
    def _solve(self, options: SolveOptions) -> ResultT: ...

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return self._replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        """The instance as JSON would hold it, with its tables inline. `optmaint.load` reads it back."""
        keys = {key: value for key, value in plain(self, "never").items() if value is not None}
        return {"format": FORMAT, "problem": self.problem} | keys

    @classmethod
    def _methods(cls) -> tuple[str, ...]:
        """The values that `method` may take."""

        def literals(kind: Any) -> tuple[str, ...]:
            return (kind,) if isinstance(kind, str) else tuple(v for part in get_args(kind) for v in literals(part))

        return literals(cls.model_fields["method"].annotation) if "method" in cls.model_fields else ()
