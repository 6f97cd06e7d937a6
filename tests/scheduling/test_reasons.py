import numpy as np
import pytest

import optmaint as om
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import limits_broken, price
from optmaint.scheduling.reasons import Reasons
from tests.scheduling.given_plans import random_schedule


def explained(schedule):
    plant = Plant.of(schedule)
    plan = plant.rules.given
    return plant, plan, Reasons.of(plant, plan, price(plant, plan))


def moved(plan, row, instant, to=None):
    other = plan.copy()
    other[row, instant] = False
    if to is not None:
        other[row, to] = True
    return other


@pytest.mark.parametrize("seed", range(12))
def test_moving_or_skipping_a_task_changes_the_price_by_what_is_said(seed):
    plant, plan, reasons = explained(random_schedule(seed))
    base = price(plant, plan).objective_value
    assert (reasons.alone != reasons.instants).any()
    for task, (row, instant) in enumerate(zip(reasons.rows, reasons.instants, strict=True)):
        back = price(plant, moved(plan, row, instant, reasons.alone[task])).objective_value
        assert reasons.move_saving[task] - reasons.move_cost[task] == pytest.approx(back - base, abs=1e-8)
        skipped = price(plant, moved(plan, row, instant)).objective_value
        assert reasons.skip_cost[task] == pytest.approx(skipped - base, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_date_alone_is_the_cheapest_between_its_neighbours_when_nothing_is_shared(seed):
    plant, plan, reasons = explained(random_schedule(seed, blackouts=[[4, 5]]))
    for row, instant, alone in zip(reasons.rows, reasons.instants, reasons.alone, strict=True):
        own = plan * (np.arange(len(plan)) == row)[:, None]
        edges = [-1, *np.flatnonzero(own[row]), plan.shape[1]]
        between = range(edges[edges.index(instant) - 1] + 1, edges[edges.index(instant) + 1])
        costs = {at: price(plant, moved(own, row, instant, at)).objective_value for at in between if at not in (8, 9)}
        tied = [at for at in costs if costs[at] < min(costs.values()) + 1e-9]
        assert alone == min(tied, key=lambda at: abs(at - instant), default=instant)


@pytest.mark.parametrize(
    ("key", "value"), [("crew_hours", 4), ("budgets", [{"start": 0, "end": 3, "limit": 1}]), ("allow_outages", False)]
)
def test_a_rule_that_is_named_as_the_obstacle_is_broken_by_the_move(key, value):
    named = 0
    for seed in (1, 2, 3, 5, 6, 7):
        plant, plan, reasons = explained(random_schedule(seed, **{key: value}))
        for task in np.flatnonzero(reasons.obstacles == key):
            other = moved(plan, reasons.rows[task], reasons.instants[task], reasons.alone[task])
            assert set(limits_broken(plant, other)) - set(limits_broken(plant, plan))
            named += 1
    assert named


def test_a_task_that_a_life_limit_needs_cannot_be_skipped_and_alone_comes_at_the_limit():
    part = {"name": "valve", "preventive_cost": 5, "max_age": 6}
    keys = {"horizon": 9, "discount_rate": 0.1, "after_horizon": "retire"}
    _, _, reasons = explained(om.Schedule(components=[part], tasks=[{"component": "valve", "time": 4}], **keys))
    assert (reasons.alone[0], reasons.skip_cost[0]) == (6, np.inf)
    assert reasons.move_cost[0] == pytest.approx(5 * (np.exp(-0.4) - np.exp(-0.6)))


def test_a_plan_without_tasks_has_no_reasons():
    assert explained(random_schedule(1, tasks=[]))[2].rows.size == 0
