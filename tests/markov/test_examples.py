import pickle

import pytest

import optmaint as om
from optmaint.registry import MODULES
from tests.cases import INSTANCES

PROBLEMS = [problem for problem, module in MODULES.items() if module.startswith("markov.")]
VARIANTS = [
    ("condition-based", {"rule": "optimal", "times": [0, 20, 40]}),
    ("condition-based", {"interval": "never"}),
    ("inspection-repair", {"interval": "never"}),
    ("malfunction-sampling", {"threshold": "never"}),
]


@pytest.mark.parametrize(("problem", "changes"), [*((problem, {}) for problem in PROBLEMS), *VARIANTS])
def test_an_example_pickles_after_solving_and_plots(problem, changes):
    instance = om.load(INSTANCES / f"{problem}.toml").replace(**changes)
    result = pickle.loads(pickle.dumps(instance.solve()))
    assert result == pickle.loads(pickle.dumps(instance)).solve() and not result.warnings
    assert result.plot().axes[0].has_data()


@pytest.mark.parametrize(
    ("problem", "words"), [("mdp", "%, service "), ("condition-based", "replace"), ("spare-parts", "from period")]
)
def test_a_policy_prints_as_a_table_to_act_on(cli, problem, words):
    run = cli("solve", INSTANCES / f"{problem}.toml")
    assert run.status == 0 and words in run.out
