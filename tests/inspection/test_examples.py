import pytest

from optmaint.report.text import print_result
from tests.inspection.examples import solved_example

SHOWN = {
    "pm-placement": ("since the last", "PMs"),
    "plant-inspection": ("failure_probability", "never inspect"),
    "delay-time-inspection": ("since the last", "inspections"),
    "wear-inspection": ("condemned", "threshold"),
    "delay-time-fit": ('{ family = "weibull", shape = 2.49', "delay"),
}


@pytest.mark.parametrize("name", SHOWN)
def test_example_prints_its_table_and_describes_its_chart(name, capsys):
    problem, result = solved_example(name)
    print_result(result)
    assert not result.warnings
    assert SHOWN[name][0] in capsys.readouterr().out
    assert SHOWN[name][1] in [mark.label for mark in result._charts(problem)[0].marks]
