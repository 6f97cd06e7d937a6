"""Frozen, validated data, whose failures read as one plain message."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from optmaint.errors import InputError, brief, suggest
from optmaint.tables.messages import explain

NULL_IS_NEVER = BeforeValidator(lambda value: math.inf if value is None else value)

if TYPE_CHECKING:
    _Plain = type(BaseModel)
else:

    class _Plain(type(BaseModel)):
        # On the metaclass, since pydantic would also route nested validation through a custom __init__.
        def __call__(cls, /, *positional: Any, **keys: Any) -> Any:
            if positional:
                raise InputError(f"{cls.__name__} takes keyword arguments only")
            try:
                return super().__call__(**keys)
            except ValidationError as error:
                raise InputError(explain(error)) from None


class Data(BaseModel, metaclass=_Plain):  # type: ignore[metaclass]
    """Base of problems, their rows, and results. The docstring under a field is its documentation."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        protected_namespaces=(),
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # In `FloatOrNever | None` a stored null would match None first, and "never" would be lost.
        for field in cls.__pydantic_fields__.values():
            if any(NULL_IS_NEVER in getattr(choice, "__metadata__", ()) for choice in get_args(field.annotation)):
                field.metadata.append(NULL_IS_NEVER)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if type(given) is dict or isinstance(given, Mapping):
            known = cls.__pydantic_fields__
            if not given.keys() <= known.keys() and cls.model_config["extra"] == "forbid":
                unknown = [key for key in given if key not in known][:10]
                raise InputError("\n".join(f"unknown key {brief(key)}; {suggest(key, known)}" for key in unknown))
        return given

    def _given(self) -> dict[str, Any]:
        """The keys that were given, with their validated values."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def _replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**self._given() | changes)

    def __repr_args__(self) -> Any:
        return self._given().items()
