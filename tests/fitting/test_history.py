import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import optmaint as om
from optmaint.base.plain import plain
from optmaint.errors import collect_warnings
from optmaint.fitting.history import learn_from_history, read_history, sort_history
from tests.cases import INSTANCES

START = datetime.date(2020, 1, 1)


def order(asset, day, work, kind=None):
    return {"asset": asset, "date": START + datetime.timedelta(days=day), "work": work, "type": kind}


LOG = [
    order("a", 30, "corrective"),
    order("a", 0, "installed", "pump"),
    order("a", 30, "preventive"),
    order("a", 75, "PM"),
    order("b", 10, "corrective", "Pump"),
    order("b", 60, "Breakdown"),
    order("b", 100, "inspection"),
]


def learn(rows, types=(), names=(), time_unit="day", as_of=None, **keys):
    with collect_warnings() as warnings:
        return learn_from_history(read_history(rows), set(types), set(names), time_unit, as_of, **keys), warnings


def test_log_becomes_the_lives_between_renewals():
    found = sort_history(read_history(LOG), by_type=True)
    lives = sorted(zip(*found.records["pump"].values(), strict=True))
    assert lives == [(25, False), (30, True), (40, False), (45, False), (50, True)]
    assert (found.rows.read, found.rows.used) == (7, 5)
    assert [entry.first_rows for entry in found.rows.left_out] == [(2,), (6,)]


def test_an_asset_first_seen_on_the_last_day_is_reported():
    found = sort_history(read_history([*LOG, order("c", 100, "corrective", "fan")]), by_type=True)
    assert (list(found.records), found.rows.used, found.rows.left_out[-1].first_rows) == (["pump"], 5, (7,))


def test_known_lifetime_is_recovered_from_a_simulated_log():
    rng, rows = np.random.default_rng(1), []
    for asset in range(150):
        day, work = int(rng.integers(200)), "installed"
        while day < 3000:
            rows.append(order(f"p{asset}", day, work, "pump"))
            life = 500 * rng.weibull(2.5)
            day, work = day + round(min(life, 550)), "corrective" if life < 550 else "preventive"
    learned, warnings = learn(rows, ["pump"], time_unit="week")
    lifetime = learned.lifetimes["pump"]
    assert (lifetime.shape, lifetime.scale) == pytest.approx((2.5, 500 / 7), rel=0.06)
    assert learned.fits["pump"].wears_out == "yes" and not any("the fit" in warning for warning in warnings)


def test_ages_run_from_the_last_renewal_and_follow_the_usage():
    assert learn(LOG, names="ab")[0].ages == {"a": 25, "b": 40}
    later, earlier = (START + datetime.timedelta(days=days) for days in (110, 50))
    assert learn(LOG, names="ab", as_of=later, usage_of={"a": 2})[0].ages == {"a": 70, "b": 50}
    assert learn(LOG, names="a", as_of=earlier)[0].ages == {"a": 20}


def test_weak_fits_and_omissions_are_warned_of():
    text = "\n".join(learn(LOG, ["pump"], ["c"], time_unit=None)[1])
    for words in ("few failures (only 2)", "renews nothing", "no renewal of 'c'", "are in days"):
        assert words in text
    assert "constant hazard" in learn({"time": [1, 4, 9, 30]}, ["pump"])[1][-1]


def test_families_that_fit_alike_but_disagree_are_warned_of():
    lives = {"time": [100, 250, 420, 500], "failed": [True, True, True, False], "count": [1, 1, 1, 200]}
    assert any("disagree on the mean life" in warning for warning in learn(lives, ["pump"])[1])


def test_register_supplies_the_types_of_a_log_without_them():
    untyped = [row | {"type": None} for row in LOG]
    assert learn(untyped, ["pump"], type_of={"a": "pump"})[0].fits["pump"].units == 3
    assert learn(untyped, ["pump"])[0].fits["pump"].units == 5


@pytest.mark.parametrize("rows", [LOG, [{"type": "x", "hours": 5, "status": "Suspended"}, {"type": "x", "hours": 2}]])
def test_history_reads_alike_from_every_form(rows, tmp_path):
    history = read_history(rows)
    pd.DataFrame(rows).to_csv(tmp_path / "history.csv", index=False)
    with collect_warnings():
        for form in (json.loads(json.dumps(plain(history))), pd.DataFrame(rows), tmp_path / "history.csv", history):
            assert read_history(form) == history
    assert pickle.loads(pickle.dumps(history)) == history


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"type": "pumps", "time": 3}], "did you mean 'pumps'"),
        ([{"type": "pump", "time": 3, "failed": False}], "no unit failed"),
        ([*LOG, order("a", 90, "PM", "fan")], "one type"),
        ([{"asset": "a", "date": START}], "--column work=HEADER"),
    ],
)
def test_unusable_history_names_its_cause(rows, words):
    with pytest.raises(om.InputError, match=words):
        learn(rows, ["pump"])


def test_asset_outside_the_register_is_used_like_the_others_of_its_type():
    plain_life = learn(LOG, ["pump"])[0].fits["pump"].mean_life
    learned, _ = learn(LOG, ["pump"], type_of={"a": "pump"}, usage_of={"a": 24})
    assert learned.fits["pump"].mean_life == pytest.approx(24 * plain_life)


def test_plan_from_a_log_is_the_plan_from_its_fits_pasted_in(cli):
    plant = om.load(INSTANCES / "plant-from-log.toml")
    log = INSTANCES / "plant-from-log-orders.csv"
    fits = json.loads(cli("fit", log, "--by", "type", "--time-unit", "month", "--json").out)["fits"]
    last = pd.read_csv(log).groupby("asset")["date"].max()
    stored = plant.to_dict()
    pasted = {key: value for key, value in stored.items() if key != "history"}
    pasted["components"] = [
        row | {"lifetime": fits[row["type"]]["lifetime"], "last_maintained": last[row["name"]]}
        for row in stored["components"]
    ]
    tasks = {"tasks": [{"component": "seal-1", "time": 3}]}
    learned, given = (om.load(keys | tasks).solve() for keys in (stored, pasted))
    assert learned.expected_cost == pytest.approx(given.expected_cost)
    assert learned.fits["fan-bearing"].failures == 8 and any("few failures" in line for line in learned.warnings)
