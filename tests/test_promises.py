"""What was released keeps working, and what was stored keeps opening."""

import json

import pytest

import optmaint as om
from optmaint.registry import MODULES
from optmaint.version import FORMAT
from scripts.record_release import RELEASED, surface

STORED = sorted(RELEASED.glob("format-*/*.json"))


def test_the_public_surface_has_lost_nothing_and_every_addition_is_recorded():
    released, now = set((RELEASED / "surface.txt").read_text().splitlines()), surface()
    assert not released - now, "released names are missing"
    assert not now - released, "run scripts/record_release.py if these are meant to be public for good"


def holds(whole, part):
    """Whether `whole` has all of `part`: a later release may add keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], item) for key, item in part.items() if key != "format")
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_instance_and_result_open_whole(path):
    stored = json.loads(path.read_text())
    assert holds(om.load(stored["instance"]).to_dict(), stored["instance"])
    assert holds(om.load_result(stored["result"]).to_dict(), stored["result"])


def test_every_problem_is_stored_in_the_present_format():
    present = [path for path in STORED if path.parent.name == f"format-{FORMAT}"]
    assert {json.loads(path.read_text())["instance"]["problem"] for path in present} == set(MODULES)
