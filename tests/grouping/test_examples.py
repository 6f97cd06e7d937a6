import pytest

import optmaint as om
from tests.cases import INSTANCES

HEADINGS = {
    "periodic-grouping": "Work packages",
    "part-rotation": "take off unit",
    "opportunistic-replacement": "when this has failed",
    "multiline": "stop here",
    "group-replacement": "but the group if",
}


@pytest.mark.parametrize(("name", "heading"), HEADINGS.items())
def test_the_example_prints_a_policy_to_act_on(cli, name, heading):
    run = cli("solve", INSTANCES / f"{name}.toml")
    assert run.status == 0
    assert heading in run.out


@pytest.mark.parametrize("name", HEADINGS)
def test_the_example_plots(name):
    assert all(axes.has_data() for axes in om.load(INSTANCES / f"{name}.toml").solve().plot().axes)
