import numpy as np
import pytest

import optmaint as om


def simulated(intensity, unit=1.0):
    rng, rows = np.random.default_rng(0), []
    for name in range(30):
        entry, end = rng.uniform(0, 30) * (name % 2), rng.uniform(50, 100)
        low, high = intensity.expected_count(np.array([entry, end]))
        times = intensity.time_at_count(rng.uniform(low, high, rng.poisson(high - low)))
        rows += [{"unit": name, "time": unit * time} for time in times.tolist()]
        rows.append({"unit": name, "time": unit * end, "failed": False, "entry": unit * entry})
    return rows


@pytest.mark.parametrize("truth", [om.PowerLaw(0.6, 3), om.PowerLaw(3, 40), om.LogLinear(-1, -0.03)])
def test_family_and_parameters_are_recovered_at_the_top_of_the_likelihood(truth):
    records = simulated(truth)
    result = om.IntensityFit(records=records).solve()
    fitted = result.intensity.to_dict()
    assert fitted["family"] == truth.family

    def height(law):
        return om.IntensityFit(records=records, intensity=law).solve().log_likelihood

    assert height(result) == pytest.approx(result.log_likelihood)
    for name, error in result.standard_errors.items():
        assert abs(fitted[name] - getattr(truth, name)) < 3 * error
        assert all(height(fitted | {name: fitted[name] + s * error}) < result.log_likelihood for s in (-1e-3, 1e-3))


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_unit_of_time_changes_no_forecast(unit):
    def forecasts(scale):
        candidates = om.IntensityFit(records=simulated(om.PowerLaw(2, 40), scale)).solve().candidates
        return [candidate.intensity.expected_count(120 * scale) for candidate in candidates.values()]

    assert forecasts(unit) == pytest.approx(forecasts(1.0), rel=1e-6)


def test_failure_at_the_very_end_leaves_only_the_constant():
    result = om.IntensityFit(records=[{"time": 10}]).solve()
    assert result.intensity == om.Polynomial([0.1]) and result.candidates["log-linear"].aic is None


def test_no_failure_is_infeasible():
    result = om.IntensityFit(records=[{"time": 10, "failed": False}]).solve()
    assert (result.status, result.units, result.intensity) == ("infeasible", 1, None)


@pytest.mark.parametrize("end", [0, 0.001, 5000])
def test_window_stops_just_when_less_than_a_billionth_is_left(end):
    result = om.IntensityFit(records=[{"time": 1}], intensity=1.0, window=[0, end]).solve()
    assert 1 - sum(result.window.probabilities) < 1.01e-9 < 1 - sum(result.window.probabilities[:-1])
    assert result.plot().axes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"records": [{"time": 2}, {"time": 9, "entry": 5}]}, "row 0: time is before"),
        ({"window": [5, 1]}, "earlier age first"),
        ({"intensity": 1.0, "window": [0, 1e9]}, "shorten"),
        ({"intensity": om.Polynomial([1, -1])}, "turns negative"),
        ({"family": []}, "empty"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(om.InputError, match=words):
        om.IntensityFit(**{"records": [{"time": 3}]} | keys).solve()
