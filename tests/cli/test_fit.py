import json
from pathlib import Path

import pytest

import optmaint as om
from tests.cases import INSTANCES

TIMES, FAILED = (3, 5, 6, 8, 9, 13), (1, 1, 0, 1, 1, 0)
LOG = """Tag,Completed,Type,Equipment type
p1,2020-01-01,Preventive,pump
p1,2020-01-31 08:00,Corrective,pump
p1,2020-01-31 15:00,Corrective,pump
p1,2020-03-11,ZM2,pump
,2020-03-12,Corrective,pump
f1,2020-01-01,Installed,fan
f1,2020-04-10,Preventive,fan
"""


def written(text):
    Path("records.csv").write_text(text)
    return "records.csv"


def lives(header, failed, working):
    return written(
        "\n".join([header, *(f"{t},{failed if f else working}" for t, f in zip(TIMES, FAILED, strict=True))])
    )


@pytest.mark.parametrize(
    ("header", "failed", "working", "flags"),
    [
        ("time,event", "1.0", "0.0", []),
        ("Hours,Status", "Failed", "Suspended", []),
        ("cycles,failed", "yes", "no", []),
        ("age,event", "Fail", "Censored", []),
        ("age,status", "F", "S", []),
        ("age,failed", "T", "F", []),
        ("time,censored", "0", "1", []),
        ("time,censored", "Failed", "Censored", []),
        ("time,end", "Failed", "Suspended", []),
        ("km,gone", "0", "1", ["--column", "time=km", "--column", "censored=gone"]),
        ("time,status", "X", "-", ["--label", "x=failed", "--label", "-=censored"]),
    ],
)
def test_every_spelling_gives_the_same_fit(cli, header, failed, working, flags):
    run = cli("fit", lives(header, failed, working), "--family", "weibull", "--json", *flags)
    wanted = om.LifetimeFit(records={"time": TIMES, "failed": FAILED}, family="weibull").solve()
    assert om.load_result(json.loads(run.out)).lifetime == wanted.lifetime


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("hours,cycles\n1,2\n", [], "'hours' and 'cycles' could both be time: choose with --column time="),
        ("km,event\n1,1\n", [], "--column time=HEADER, choosing from 'km'"),
        ("time,status\n1,Failed\n2,Removed\n", [], "row 3, column status: 'Removed' does not say"),
        ("time,status\n1,1\n2,2\n", [], "'2' does not say"),
        ("time,status\n1,F\n2,F\n", [], "'F' does not say"),
        ("time\n1\n0\n", [], "records.csv, row 3: time must be above 0"),
        ("time,kind\n1,a\n", ["--by", "kinds"], "did you mean 'kind'"),
        ("time\n1\n", ["--time-unit", "day"], "are for a log"),
        ("time\n1\n", ["--fixed", "shape=x"], "--fixed takes"),
        ("time\n1\n", ["--label", "a=b"], "the meaning 'b' is not known"),
        (LOG, ["--end", "soon"], "is not a date"),
        (LOG, ["--time-unit", "fortnight"], "is not known"),
        ("asset,date,order type\na,2020-01-01,Z1\n", [], "--label WORD=corrective"),
    ],
)
def test_what_cannot_be_known_is_asked_for(cli, text, flags, words):
    run = cli("fit", written(text), *flags)
    assert (run.status, run.out) == (2, "") and words in run.err


def test_flag_under_an_unknown_header_is_pointed_out(cli):
    assert "every row counts as a failure" in cli("fit", lives("time,cens", 0, 1)).err


def test_no_estimate_exits_with_1(cli):
    run = cli("fit", lives("time,event", 0, 0))
    assert run.status == 1 and "no unit failed" in run.out


def test_log_says_which_rows_were_left_out_and_why(cli):
    out = cli("fit", written(LOG)).out
    for words in ("Used 4 of 7 rows", "(row 4): a further order", "(row 5): the work 'ZM2'", "(row 6): no asset"):
        assert words in out


def test_log_is_fitted_by_type_even_if_one_type_has_no_fit(cli):
    flags = ["--label", "ZM2=corrective", "--time-unit", "weeks", "--end", "2020-05-20", "--family", "exponential"]
    run = cli("fit", written(LOG), "--by", "equipment type", "--json", *flags)
    fits = json.loads(run.out)["fits"]
    assert fits["pump"]["lifetime"]["rate"] == pytest.approx(2 / 20)
    assert (run.status, fits["fan"]["status"]) == (0, "infeasible") and "fan: no exponential fit" in run.err


def test_bundled_log_is_fitted_and_drawn_by_type(cli):
    run = cli("fit", INSTANCES / "plant-from-log-orders.csv", "--by", "type", "--plot", "fits.svg")
    assert run.out.count("yes: the hazard rises with age") == 3
    assert Path("fits.svg").read_text().count("probability paper") == 3


def test_the_best_weibull_is_shown_when_another_family_wins(cli):
    times = [1, 2, 4, 7, 12, 30]
    weibull = om.LifetimeFit(records={"time": times}, family="weibull").solve()
    shown = cli("fit", written("\n".join(map(str, ["time", *times])))).out
    law = weibull.lifetime
    assert shown.index('family = "exponential"') < shown.index('family = "weibull"')
    assert f"shape {law.shape:.7g}, scale {law.scale:.7g}, log-likelihood {weibull.log_likelihood:.4f}" in shown
