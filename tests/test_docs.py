import re

import pytest

from optmaint.registry import MODULES
from scripts.update_docs import DOCS, updated

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert updated(page) == text, "run scripts/update_docs.py"
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_problem_is_documented_and_can_be_chosen():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    choosing = (DOCS / "choosing.md").read_text(encoding="utf-8")
    for problem in MODULES:
        assert f"<!-- keys: {problem} -->" in manual
        assert f"<!-- results: {problem} -->" in manual
        assert f"[`{problem}`]" in choosing
