"""Links within the manual lead somewhere, and its pages quote the examples as they are."""

import re

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LINK = re.compile(r'(?:\]\(|src=")(?!https:)([^)"#]*)#?([^)"]*)')


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, name, anchor):
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_links_lead_to_files_and_headings():
    links = [(page, *link) for page in PAGES for link in LINK.findall(page.read_text("utf-8"))]
    assert links
    assert [link for link in links if not leads_somewhere(*link)] == []


@pytest.mark.parametrize("name", ["assignment", "charging", "planning"])
def test_the_page_of_an_example_quotes_its_code(name):
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    code = "".join(file.read_text("utf-8") for file in (ROOT / "examples" / name).glob("*.py"))
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert blocks
    assert [block for block in blocks if block not in code] == []
