"""What a row class asks of a table, and which header answers each key."""

import datetime
import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, PlainValidator

from optmaint.errors import InputError, brief
from optmaint.tables import laws
from optmaint.tables.context import current_reading
from optmaint.tables.headers import ALIASES, LAST_RESORTS, normalise, squash
from optmaint.tables.kinds import annotations, cell_kind
from optmaint.tables.safe_text import tidy

# How strong a header's claim to a key is; the lowest wins.
_ASKED, _EXACT, _RESPELT, _ALIAS, _LAST_RESORT = range(5)


class Layout:
    def __init__(self, row: type[BaseModel]) -> None:
        self.row, self.fields = row, row.model_fields
        self.extra = row.model_config.get("extra") or "ignore"
        self.required = [key for key, field in self.fields.items() if field.is_required()]
        self.kinds = {key: cell_kind(field) for key, field in self.fields.items()}
        self.laws = laws.LawColumns(self.kinds)
        self.kinds |= self.laws.kinds
        self.own_aliases: dict[str, tuple[str, ...]] = getattr(row, "column_aliases", {})
        self._types = {key: annotations(field) for key, field in self.fields.items()}
        self._counts = {key for key, types in self._types.items() if any(kind is int for kind in types)}
        self._choices = {key: _choices(types) for key, types in self._types.items()}
        self.names: dict[str, tuple[str, int]] = {squash(key): (key, _RESPELT) for key in self.kinds}
        for rank, aliases in ((_ALIAS, self.own_aliases), (_ALIAS, ALIASES), (_LAST_RESORT, LAST_RESORTS)):
            for key in (key for key in aliases if key in self.kinds):
                for alias in aliases[key]:
                    self.names.setdefault(squash(alias), (key, rank))

    def choices(self, key: str) -> list[str]:
        """The words that a key may take, if it takes only certain ones."""
        return list(self._choices.get(key, {}).values())

    def fitted(self, key: str, value: Any) -> Any:
        """A cell's value in the type that its field takes: "Minimal" as "minimal", 3.0 as 3, midnight as a date."""
        types = self._types.get(key, ())
        if isinstance(value, str) and self._choices.get(key):
            return self._choices[key].get(squash(value), value)
        if isinstance(value, datetime.datetime):
            takes_time = any(kind is datetime.datetime or isinstance(kind, PlainValidator) for kind in types)
            timed = takes_time and value.time() != datetime.time()
            return datetime.datetime.combine(value.date(), value.timetz()) if timed else value.date()
        whole = type(value) is float and key in self._counts and value.is_integer() and abs(value) < 1e18
        return int(value) if whole else value

    def match(self, headers: Sequence[str], exact: bool) -> dict[str, int]:
        """The column of each key that has one. Two equal claims to a key are an error."""
        claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
        asked = self._asked(headers)
        for key, indices in asked.items():
            claims[key] += [(_ASKED, index) for index in indices]
        taken = {index for indices in asked.values() for index in indices}
        for index, header in enumerate(headers):
            claim = (header, _EXACT) if header in self.kinds else None if exact else self.names.get(squash(header))
            if claim and index not in taken:
                claims[claim[0]].append((claim[1], index))
        found, clashes = {}, []
        for key, rivals in claims.items():
            best = [index for rank, index in rivals if rank == min(rivals)[0]]
            found[key] = best[0]
            if len(best) > 1:
                first, second = (headers[index] for index in best[:2])
                cure = "rename one" if first == second else f"choose with --column {key}=HEADER"
                clashes.append(f"the columns {brief(first)} and {brief(second)} could both be {key}: {cure}")
        if clashes:
            raise InputError("\n".join(clashes))
        return found

    def _asked(self, headers: Sequence[str]) -> dict[str, list[int]]:
        settings, asked = current_reading(), {}
        for name, wanted in settings.columns.items():
            key, rank = self.names.get(squash(name), ("", _ALIAS))
            same = [index for index, header in enumerate(headers) if header == tidy(wanted)]
            same = same or [index for index, header in enumerate(headers) if squash(header) == squash(wanted) != ""]
            # An alias on the left would capture the columns of other tables.
            if same and rank == _RESPELT:
                asked[key] = same
                settings.placed.add(name)
        return asked

    def known_names(self) -> set[str]:
        """The squashed names by which the header row is recognised."""
        return {*self.names, *map(squash, current_reading().columns.values())}

    def resembled(self, header: str, taken: Iterable[str]) -> str | None:
        """The key, not yet taken, of which this header looks like a misspelling."""
        taken = set(taken)
        free = [name for name, (key, rank) in self.names.items() if key not in taken and rank != _LAST_RESORT]
        # Or the key with one more word, such as a unit outside brackets.
        shortened = squash(normalise(header).rpartition("_")[0].removesuffix("_in"))
        nearest = difflib.get_close_matches(squash(header), free, n=1, cutoff=0.78) or [
            n for n in free if n == shortened
        ]
        return self.names[nearest[0]][0] if nearest else None


@cache
def layout_of(row: type[BaseModel]) -> Layout:
    return Layout(row)


def _choices(types: list[Any]) -> dict[str, str]:
    literals = (choice for kind in types if get_origin(kind) is Literal for choice in get_args(kind))
    return {squash(choice): choice for choice in literals if isinstance(choice, str)}
