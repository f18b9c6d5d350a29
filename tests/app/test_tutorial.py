"""The tutorial "In the browser" can be followed, and calls each control by its name."""

import re

import pytest
from manual import DOCS
from tutorial import follow_tutorial

pytestmark = pytest.mark.xdist_group("app")
# All that the page says at any time.
LISTEN = """() => {
    window.said = new Set();
    const note = () => said.add(document.body.textContent);
    new MutationObserver(note).observe(document.body, { childList: true, subtree: true });
    note();
}"""


def test_the_tutorial_can_be_followed(tab):
    page, text = tab("your-data"), (DOCS / "tutorials/in-the-browser.md").read_text("utf-8")
    page.evaluate(LISTEN)
    pictures = [name for name, _, _ in follow_tutorial(page)]
    assert pictures == re.findall(r"images/([\w-]+)", text)
    names = re.findall(r"\*\*(.+?)\*\*", text)
    assert page.evaluate("(names) => names.filter((name) => ![...said].some((all) => all.includes(name)))", names) == []
