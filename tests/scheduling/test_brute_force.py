import math

import numpy as np
import pytest

import optmaint as om
from optmaint.scheduling import cuts
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.decomposition import finishing, stops
from optmaint.scheduling.decomposition.annealer import Annealer
from optmaint.scheduling.decomposition.branching import Branching
from optmaint.scheduling.decomposition.gap_bound import GapBound
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.packs import Pack, arrange
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.paths import Paths
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import price
from tests.scheduling.brute_force import every_plan, random_instance

# The renewal function on a grid, and so any cost, is good to about this.
ACCURACY = 1e-5


def assert_solved(instance, method):
    best = every_plan(instance)[1].min()
    result = om.load(instance).solve(method=method, gap=0)
    if best == math.inf:
        assert result.status == "infeasible"
        assert result.message
    else:
        assert result.status == "optimal"
        assert result.objective_value == pytest.approx(best, rel=ACCURACY, abs=1e-5)


@pytest.mark.parametrize("method", ["milp", "decomposition"])
@pytest.mark.parametrize("seed", range(50))
def test_each_method_finds_the_optimum_or_that_there_is_none(seed, method):
    assert_solved(random_instance(seed), method)


@pytest.mark.parametrize("method", ["milp", "decomposition"])
def test_a_decision_diagram_stands_in_for_too_many_cuts(method, monkeypatch):
    monkeypatch.setattr(cuts, "_is_listed", lambda block, most: False)
    instances = [instance for instance in map(random_instance, range(100, 130)) if "structure" in instance]
    assert len(instances) > 8
    for instance in instances:
        assert_solved(instance, method)


@pytest.mark.parametrize("seed", range(40))
def test_any_plan_is_priced_and_checked_as_by_brute_force(seed):
    instance = random_instance(seed)
    plans, values = every_plan(instance)
    plant, rng = Plant.of(om.load(instance)), np.random.default_rng(seed)
    for index in [*rng.integers(len(plans), size=10), *rng.permutation(np.flatnonzero(values < math.inf))[:10]]:
        bill = price(plant, plans[index])
        assert bool(bill.violations) == (values[index] == math.inf)
        assert bill.violations or bill.objective_value == pytest.approx(values[index], rel=ACCURACY, abs=1e-5)


def cramped(packs, rng):
    """Few ages and gaps, so that the relaxations for old components and long gaps come into play."""
    gaps = int(rng.integers(1, 4))
    return [Pack(pack.nodes, gaps + 1, pack.gaps if pack.gaps == 1 else gaps) for pack in packs]


@pytest.mark.parametrize("batch", range(22))
def test_no_bound_passes_the_optimum(batch):
    """On 2,200 instances: the quick bound, the gap bound, both kinds of branching, and what they rule out."""
    checked = 0
    for seed in range(1000 + 100 * batch, 1100 + 100 * batch):
        instance, rng = random_instance(seed, cells=12), np.random.default_rng(seed)
        plans, values = every_plan(instance)
        best = values.min()
        if best == math.inf:
            continue
        most = best + ACCURACY * abs(best) + 1e-5
        plant = Plant.of(om.load(instance))
        network = Network.of(plant, Arcs.of(plant))
        volume = Volume(network, Paths(network.arcs))
        volume.run(12, best)
        assert volume.bound <= most, seed
        packs = arrange(network, volume)
        gaps = GapBound(network, volume, cramped(packs, rng) if seed % 2 else packs)
        gaps.pack_tasks(seed % 3 > 0)
        for softness in np.geomspace(5, 0.05, 15):
            gaps.sweep(softness, 0.8)
        assert gaps.bound() <= most, seed
        with_event = gaps.bounds_with_event()
        cheapest_with = np.where(plans, values[:, None, None], math.inf).min(axis=0)
        assert np.all(with_event[: network.components] <= cheapest_with + ACCURACY * np.abs(cheapest_with) + 1e-5), seed
        kept = finishing.remainder(network, volume, with_event, most)
        owners, times = np.nonzero(plans[values.argmin()])
        assert set(zip(owners, times + 1, strict=True)) <= set(zip(kept.owners, kept.heads, strict=True)), seed
        if stops.applies(network):
            search = stops.StopSearch(gaps)
            for _ in range(20):
                search.run(math.inf, 10**6)
            assert search.bound <= most, seed
        branching = Branching(gaps, -math.inf, 1.0)
        for _ in range(5):
            if not branching.finished:
                branching.step(most + 1)
        assert branching.bound <= most, seed
        checked += 1
    assert checked > 60


def test_the_annealer_keeps_true_account_of_cost_and_rules():
    broken = []
    for seed in range(40):
        plant = Plant.of(om.load(random_instance(seed, cells=120, sizes=(6, 10))))
        arcs = Arcs.of(plant)
        plan, costs = Paths(arcs).cheapest(np.zeros(plant.shape))
        if np.isinf(costs).any():
            continue
        annealer = Annealer(Network.of(plant, arcs), seed)
        annealer.adopt(plan)
        annealer.run([(0.3, 0.3)] * 10, 20_000)
        bill = price(plant, annealer.plan)
        # A forbidden outage is a penalty to the annealer, not a cost.
        cost = bill.objective_value - (0 if plant.schedule.allow_outages else bill.outage)
        assert annealer.cost == pytest.approx(cost, rel=1e-9), seed
        assert annealer.broken == bool(bill.violations), seed
        broken.append(annealer.broken)
    assert 2 < sum(broken) < len(broken) - 10
