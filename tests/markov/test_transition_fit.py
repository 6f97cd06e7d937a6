import numpy as np
import pytest

import optmaint as om
from tests.cases import cases, check_case

GRADES = {"name": "grade", "levels": ["1", "2", "3"]}
DEPTH = {"name": "depth", "levels": ["deep", "bald"], "boundaries": [2]}


@pytest.mark.parametrize("case", cases("transition-fit"))
def test_reference_case(case):
    check_case(case)


def test_shuffled_simulated_records_recover_the_matrix_and_feed_a_policy():
    rng, matrix = np.random.default_rng(0), np.array([[0.7, 0.25, 0.05], [0.1, 0.6, 0.3], [1, 0, 0]])
    paths = [np.zeros(100, dtype=int)]
    for _ in range(30):
        paths.append((rng.random((100, 1)) > matrix.cumsum(axis=1)[paths[-1]]).sum(axis=1))
    records = [{"unit": u, "time": 0.1 * t, "state": str(s)} for (t, u), s in np.ndenumerate(paths)]
    rng.shuffle(records)
    fit = om.TransitionFit(records=records, step=0.1, states=["0", "1", "2"]).solve()
    assert (np.abs(fit.matrix - matrix)[:2] < 4 * np.array(fit.matrix_stderr)[:2]).all()
    assert fit.skipped_pairs == np.sum(np.array(paths[:-1]) == 2)
    unit = om.ConditionBased(matrix=fit.matrix, states=fit.states, failure_cost=9, preventive_cost=1)
    assert unit.solve().mean_life == pytest.approx(0.65 / 0.095, rel=0.1)


def test_a_file_may_hold_grades_as_numbers_levels_as_words_and_readings(tmp_path):
    (tmp_path / "seen.csv").write_text("unit,time,grade,depth,wall\nx,0,1,1.9,sound\nx,1,2,2,split\n")
    wall = {"name": "wall", "levels": ["sound", "split"]}
    fit = om.TransitionFit(records=tmp_path / "seen.csv", characteristics=[GRADES, DEPTH, wall]).solve()
    assert [fit.states[state] for state in np.argwhere(fit.counts)[0]] == ["1/deep/sound", "2/bald/split"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"histories": [["a"], ["a", "c"]], "states": ["a", "b"]}, r"histories\[1\]\[1\]: state 'c'"),
        ({"histories": [["a"]], "states": ["a"], "failed_states": ["b"]}, "failed_states"),
        ({"records": [{"unit": "x", "time": 0}], "states": ["a"]}, "state is missing"),
        ({"records": [{"unit": "x", "time": 0}], "characteristics": [DEPTH]}, "no column 'depth'"),
        ({"records": [{"unit": "x", "time": 0, "depth": "low"}], "characteristics": [DEPTH]}, "'low'"),
        ({"histories": [], "characteristics": [GRADES | {"boundaries": [1, 1]}]}, "out of order"),
        (
            {"histories": [], "characteristics": [GRADES | {"name": f"c{k}"} for k in range(30)]},
            "fewer characteristics",
        ),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(om.InputError, match=message):
        om.TransitionFit(**keys)
