"""What follows the search: setting the plan beside another, and replaying it."""

from dataclasses import replace
from typing import Any

from optmaint.options import SolveOptions
from optmaint.scheduling import outcome
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import price
from optmaint.scheduling.result import ScheduleResult
from optmaint.scheduling.simulation import simulate
from optmaint.scheduling.solving import solve_schedule

# About what one replay of one component takes. The search leaves that much of the time limit, and at most half.
_SECONDS_PER_REPLAY = 3e-7


def solve_and_appraise(plant: Plant, options: SolveOptions) -> ScheduleResult:
    schedule = plant.schedule
    reserve = min(options.time_limit / 2, (schedule.simulate or 0) * len(plant.units) * _SECONDS_PER_REPLAY)
    search = replace(options, time_limit=options.time_limit - reserve)
    result = solve_schedule(plant, search)
    # The search's clock has been given back any time spent compiling.
    options.started = search.started
    result._instance, result._plant = schedule, plant
    plan = None if result.tasks is None else result._plant_and_plan()[1]
    fields: dict[str, Any] = {}
    if (other := schedule._compared_plan(plant.timeline)) is not None:
        fields["comparison"] = outcome.comparison(plant, other, price(plant, other), plan, result.objective_value)
    if schedule.simulate and plan is not None:
        fields["simulation"] = simulate(plant, plan, price(plant, plan), schedule.simulate, options)
    return result.model_copy(update=fields)
