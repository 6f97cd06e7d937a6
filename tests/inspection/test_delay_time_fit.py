import math
import pickle

import numpy as np
import pytest
from scipy import special

import optmaint as om
from tests.cases import cases, check_case
from tests.inspection.examples import solved_example
from tests.inspection.logs import Fleet

FAMILIES = {"defect_time": {"family": "weibull"}, "delay": {"family": "exponential"}}
KNOWN = {"defect_time": om.Weibull(2.2, 300), "delay": om.Exponential(mean=90)}


def rows(*events):
    return [{"time": time, "event": event} for time, event in events]


def assert_recovered(fit, key, truth, name=None):
    """Within three standard errors, each small enough for that to mean something."""
    value, error = getattr(fit, key), fit.standard_errors[key]
    if name:
        value, error = getattr(value, name), error[name]
    assert abs(value - truth) < 3 * error < 1.5 * abs(truth), f"{key} is {value} +- {error}, not {truth}"


@pytest.mark.parametrize("case", cases("delay-time-fit"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize(
    ("truth", "given"),
    [
        ({"adventitious_detection_probability": 0.4}, {"inspect_at_failure": True}),
        ({"rejuvenation": 70}, {}),
        ({"machine_frailty": 0.5}, {}),
        ({"component_frailty": 0.7}, {}),
        ({"age_effect": 0.0005, "detection_probability": 0.7}, {}),
    ],
    ids=lambda keys: "+".join(keys),
)
def test_an_extension_is_recovered_along_with_both_laws(truth, given):
    records = Fleet(**truth).log(50, seed=1)
    fit = om.DelayTimeFit(records=records, component="seal", **FAMILIES, **given, **dict.fromkeys(truth, "fit")).solve()
    assert fit.status == "optimal"
    for key, value in truth.items():
        assert_recovered(fit, key, value)
    assert_recovered(fit, "defect_time", 2.2, "shape")
    assert_recovered(fit, "defect_time", 300, "scale")
    assert_recovered(fit, "delay", 1 / 90, "rate")


@pytest.mark.parametrize(("key", "truth"), [("initial_age", 120), ("rejuvenation", -80)])
def test_added_age_is_recovered_given_the_shape(key, truth):
    keys = FAMILIES | {"defect_time": {"family": "weibull", "shape": 2.2}, key: "fit"}
    assert_recovered(om.DelayTimeFit(records=Fleet(**{key: truth}).log(100, seed=8), **keys).solve(), key, truth)


def test_visibility_lag_is_recovered():
    records = Fleet(mean_lag=40).log(100, seed=9)
    keys = KNOWN | {"defect_time": {"family": "weibull"}, "visibility_lag": {"family": "exponential"}}
    assert_recovered(om.DelayTimeFit(records=records, **keys).solve(), "visibility_lag", 1 / 40, "rate")


def test_a_lognormal_frailty_of_time_is_recovered():
    kind = {"frailty_family": "lognormal", "frailty_effect": "time"}
    records = Fleet(machine_frailty=0.15, **kind).log(50, seed=1)
    fit = om.DelayTimeFit(records=records, machine_frailty="fit", **KNOWN, **kind).solve()
    assert_recovered(fit, "machine_frailty", 0.15)


def test_both_frailties_are_recovered_together_from_onsets():
    truth = {"machine_frailty": 0.4, "component_frailty": 0.5}
    records = Fleet(**truth, shows_onsets=True).log(60, seed=10)
    fit = om.DelayTimeFit(records=records, **KNOWN, **dict.fromkeys(truth, "fit")).solve()
    for key, value in truth.items():
        assert_recovered(fit, key, value)


DEFECT, DELAY, LAG = om.Lognormal(1.5, 0.6), om.Gamma(1.5, 2), om.Uniform(0.2, 1.7)


def plain_likelihood(speed, factor, clears, length, ending):
    """By the midpoint rule, for detection 0.7, rejuvenation 1.5 and initial age 0.7; a row for each frailty."""
    ages = (np.arange(400) + 0.5) * length / 400
    effective = 0.7 + ages
    for start, end in zip([0, *clears], clears, strict=False):
        effective = effective - (ages > end) * min(end - start, 1.5)
    hazards = factor * speed * DEFECT.hazard(speed * effective) * length / 400
    onsets = hazards * np.exp(hazards / 2 - np.cumsum(hazards, axis=1))
    seen = [0, *(LAG.cdf(clear - ages) for clear in clears)]
    miss = (LAG.cdf(length - ages) if ending == "found" else 1) - seen[-1]
    miss += sum((seen[j + 1] - seen[j]) * 0.3 ** (len(clears) - j) for j in range(len(clears)))
    last = {"failure": factor * speed * DELAY.hazard(speed * (length - ages)), "found": 0.7, "censored": 1}[ending]
    total = (onsets * miss * last * np.exp(-factor * DELAY.cumulative_hazard(speed * (length - ages)))).sum(axis=1)
    return total + (ending == "censored") * np.exp(-hazards.sum(axis=1))


@pytest.mark.parametrize("effect", ["hazard", "time"])
def test_extensions_in_combination_match_a_plain_sum(effect):
    scores, weights = special.roots_hermitenorm(12)
    weights /= weights.sum()
    machine, own = (np.exp(math.sqrt(math.log1p(v)) * scores - math.log1p(v) / 2) for v in (0.05, 0.1))
    frailties, by_machine = np.outer(machine, own).reshape(-1, 1), 1
    for start, *cycle in [(0, [1, 3], 5, "failure"), (5, [2], 4, "found"), (9, [2.5], 4, "censored")]:
        speed, factor = (frailties, 1) if effect == "time" else (1, frailties)
        by_machine *= plain_likelihood(speed * math.exp(0.03 * start), factor, *cycle).reshape(12, 12) @ weights
    fit = om.DelayTimeFit(
        records=rows(
            (1, "clear"), (3, "clear"), (5, "failure"), (7, "clear"), (9, "found"), (11.5, "clear"), (13, "censored")
        ),
        defect_time=DEFECT,
        delay=DELAY,
        visibility_lag=LAG,
        detection_probability=0.7,
        age_effect=0.03,
        rejuvenation=1.5,
        initial_age=0.7,
        machine_frailty=0.05,
        component_frailty=0.1,
        frailty_family="lognormal",
        frailty_effect=effect,
    ).solve()
    assert fit.log_likelihood == pytest.approx(math.log(by_machine @ weights), abs=3e-4)


@pytest.mark.parametrize("variance", [1e-4, 0.5, 8])
def test_gamma_frailty_of_a_long_history_matches_its_closed_form(variance):
    records = rows(*(event for life in range(150) for event in ((10 * life + 7, "onset"), (10 * life + 10, "failure"))))
    laws = {"defect_time": om.Exponential(0.1), "delay": om.Exponential(0.2)}
    exposure, shape = 150 * (0.7 + 0.6), 1 / variance
    expected = 150 * math.log(0.02 * variance**2) + math.lgamma(shape + 300) - math.lgamma(shape)
    expected -= (shape + 300) * math.log1p(variance * exposure)
    fit = om.DelayTimeFit(records=records, machine_frailty=variance, **laws).solve()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-5)


def test_goodness_of_fit_accepts_the_true_model_and_rejects_another():
    truth = {"detection_probability": 0.8, "rejuvenation": 30, "age_effect": 0.0003}
    records = Fleet(**truth, mean_lag=20).log(80, seed=11)
    problem = om.DelayTimeFit(records=records, bins=[150, 300], visibility_lag=om.Exponential(0.05), **KNOWN, **truth)
    assert problem.solve().goodness_of_fit.p_value > 0.02
    assert problem.replace(delay=om.Exponential(mean=200)).solve().goodness_of_fit.p_value < 1e-4


def test_an_estimate_on_its_boundary_has_no_standard_error():
    records = rows(*(event for life in range(9) for event in ((9 * life + 6, "onset"), (9 * life + 9, "failure"))))
    laws = {"defect_time": {"family": "exponential"}, "delay": {"family": "exponential"}}
    fit = om.DelayTimeFit(records=records, component_frailty="fit", **laws).solve()
    assert (fit.component_frailty, fit.standard_errors["component_frailty"]) == (0, None)
    assert fit.standard_errors["delay"]["rate"] == pytest.approx(1 / 3 / 9**0.5, rel=1e-3)


def test_a_parameter_that_changes_nothing_is_reported():
    keys = KNOWN | {"defect_time": {"family": "exponential"}}
    fit = om.DelayTimeFit(records=Fleet().log(5, seed=12), initial_age="fit", **keys).solve()
    assert (fit.status, fit.standard_errors["initial_age"]) == ("feasible", None)
    assert "do not fix" in fit.warnings[0]


@pytest.mark.parametrize(("ending", "cause"), [("censored", "no defect and no failure"), ("found", "the delay has no")])
def test_records_with_no_finite_estimate_are_a_result(ending, cause):
    stored = om.DelayTimeFit(records=rows((3, "clear"), (5, ending))).solve().to_dict()
    assert (stored["status"], stored["delay"], stored["events"][ending]) == ("infeasible", None, 1)
    assert cause in stored["message"]


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_neither_the_unit_of_time_nor_the_order_of_rows_matters(unit):
    records = Fleet().log(10, seed=13)
    scaled = [row | {"time": row["time"] * unit} for row in reversed(records)]
    fit, other = (om.DelayTimeFit(records=each, **FAMILIES).solve() for each in (records, scaled))
    assert other.defect_time.scale / unit == pytest.approx(fit.defect_time.scale, rel=1e-5)
    assert other.standard_errors["delay"]["rate"] * unit == pytest.approx(
        fit.standard_errors["delay"]["rate"], rel=1e-3
    )


def test_the_inspection_example_holds_the_fit_of_the_log_example():
    (problem, fit), (pasted, plan) = solved_example("delay-time-fit"), solved_example("delay-time-inspection")
    for key in ("defect_time", "delay"):
        written, fitted = (getattr(each, key).to_dict() for each in (pasted, fit))
        assert written.pop("family") == fitted.pop("family")
        assert written == pytest.approx(fitted, rel=1e-5)
    keys = ("defect_time", "delay", "detection_probability")
    passed = pasted.replace(**{key: getattr(fit, key) for key in keys})
    assert passed == pasted.replace(**{key: fit.to_dict()[key] for key in keys})
    assert passed.solve().times == plan.times
    assert pickle.loads(pickle.dumps((problem, fit))) == (problem, fit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"records": rows((3, "clear"), (3, "failure"))}, "very time that a perfect inspection"),
        ({"records": rows((2, "onset"), (3, "clear"), (4, "failure"))}, "after the onset"),
        ({"records": rows((2, "onset"), (3, "onset"), (4, "failure"))}, "second onset"),
        ({"records": rows((2, "onset"), (4, "failure")), "bins": [3]}, "onset rows"),
        ({"records": rows((0, "failure"))}, "nothing was observed"),
        ({"records": rows((3, "fixed"))}, "event"),
        ({"records": Fleet(adventitious_detection_probability=1).log(1, seed=0)}, "name several"),
        ({"component": "seal"}, "not in the records"),
        ({"bins": [3], "machine_frailty": 0.2}, "leave bins out"),
        ({"detection_probability": "guess"}, 'number or "fit"'),
        ({"adventitious_detection_probability": 0.5}, "set inspect_at_failure"),
        ({"delay": {"family": "weibull", "shap": 2}}, "did you mean 'shape'"),
        ({"delay": {"family": "uniform"}}, "give it in full"),
        ({"delay": om.Discrete([1], [1])}, "needs a density"),
    ],
)
def test_bad_input_names_its_cure(keys, message):
    with pytest.raises(om.InputError, match=message):
        om.DelayTimeFit(**{"records": rows((3, "clear"), (5, "failure"))} | keys).solve()
