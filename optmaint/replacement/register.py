"""A column headed `age` is the age to price in `age-replacement`, but the present age in a plant's register."""

from typing import Any

from optmaint.errors import InputError, warn
from optmaint.limits import MAX_ROW_OBJECTS
from optmaint.tables.context import current_reading
from optmaint.tables.fields import RowsOf, table_headers
from optmaint.tables.sheets import is_path

_PLANNING_COLUMNS = ("group", "repair", "max_age", "work_hours", "usage_rate", "last_maintained")


class AgeRegister(RowsOf):
    """Rows of a fleet, with a warning or a refusal where a sheet's `age` may mean `current_age`."""

    def read(self, given: Any, key: str = "", most_rows: int = MAX_ROW_OBJECTS) -> Any:
        rows = super().read(given, key, most_rows)
        is_sheet = is_path(given) or hasattr(given, "columns")
        if not is_sheet or "age" in current_reading().columns:
            return rows
        filled = set().union(*(row.model_fields_set for row in rows))
        if "age" in filled and "current_age" not in filled:
            _question_age(table_headers(given, self.row, key=key))
        return rows


def _question_age(headers: list[str]) -> None:
    cure = "if it is the present age, head it current_age or give --column current_age=age"
    if planning := [header for header in headers if header in _PLANNING_COLUMNS]:
        raise InputError(
            f"the column age is ambiguous beside {', '.join(planning)}: {cure}; "
            "if it is the replacement age to price, give --column age=age"
        )
    warn(f"the column age is priced as the replacement age, and not optimised: {cure}")
