"""Part rotation as a mixed-integer program.

The horizon is cut at the stops into legs, whose lengths are variables. In a leg that is used, exactly `positions`
units are on. Together they serve `positions` times its length and none serves more than its length, so each serves
all of it. Lengths are shares of the horizon, which keeps the model the same in any unit of time.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from optmaint.errors import InputError

MAX_PROGRAM_CELLS = 100_000


def build_model(lives: Sequence[float], positions: int, most_stops: int) -> Any:
    if len(lives) * (most_stops + 1) > MAX_PROGRAM_CELLS:
        raise InputError(
            f"the program would have {len(lives) * (most_stops + 1):,} pairs of unit and leg, over the limit of "
            f'{MAX_PROGRAM_CELLS:,}: shorten stock, or use method = "search"'
        )
    model = pyo.ConcreteModel("part-rotation")
    model.units = pyo.Set(initialize=range(len(lives)))
    model.legs = pyo.Set(initialize=range(most_stops + 1))
    model.used = pyo.Var(model.legs, domain=pyo.Binary)
    model.length = pyo.Var(model.legs, bounds=(0, 1))
    model.on = pyo.Var(model.units, model.legs, domain=pyo.Binary)
    model.fitted = pyo.Var(model.units, model.legs, bounds=(0, 1))
    model.served = pyo.Var(model.units, model.legs, bounds=(0, 1))
    model.stop_count = pyo.Objective(expr=sum(model.used.values()) - 1)

    def each_pair(rule: Any) -> Any:
        return pyo.Constraint(model.units, model.legs, rule=lambda _, unit, leg: rule(unit, leg))

    model.fills_horizon = pyo.Constraint(expr=sum(model.length.values()) == 1)
    model.legs_in_order = pyo.Constraint(range(most_stops), rule=lambda m, leg: m.used[leg] >= m.used[leg + 1])
    model.positions_filled = pyo.Constraint(
        model.legs, rule=lambda m, leg: sum(m.on[unit, leg] for unit in m.units) == positions * m.used[leg]
    )
    model.leg_served = pyo.Constraint(
        model.legs, rule=lambda m, leg: sum(m.served[unit, leg] for unit in m.units) == positions * m.length[leg]
    )
    model.serves_within_leg = each_pair(lambda unit, leg: model.served[unit, leg] <= model.length[leg])
    model.serves_if_on = each_pair(lambda unit, leg: model.served[unit, leg] <= lives[unit] * model.on[unit, leg])
    model.fitted_when_put_on = each_pair(
        lambda unit, leg: model.fitted[unit, leg] >= model.on[unit, leg] - (model.on[unit, leg - 1] if leg else 0)
    )
    model.fitted_once = pyo.Constraint(
        model.units, rule=lambda m, unit: sum(m.fitted[unit, leg] for leg in m.legs) <= 1
    )
    model.life_limit = pyo.Constraint(
        model.units, rule=lambda m, unit: sum(m.served[unit, leg] for leg in m.legs) <= lives[unit]
    )
    return model


def read_legs(model: Any) -> list[tuple[float, list[int]]]:
    """The length of each leg that is used, and the units that are on in it."""
    return [
        (model.length[leg].value, [unit for unit in model.units if model.on[unit, leg].value > 0.5])
        for leg in model.legs
        if model.used[leg].value > 0.5
    ]
