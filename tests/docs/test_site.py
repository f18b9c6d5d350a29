"""The manual builds as a site with no network, and works when it is opened from the disk."""

import html
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import seirkit as sk
from seirkit._cli.parser import build_parser

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("site")]

ROOT = Path(__file__).parents[2]
BUILD = """
import logging, os, sys

def refuse_the_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        print("The build asked for the network:", arguments, file=sys.stderr, flush=True)
        os._exit(1)

sys.addaudithook(refuse_the_network)
logging.basicConfig()
from mkdocs.commands.build import build
from mkdocs.config import load_config

build(load_config("mkdocs.yml", docs_dir=sys.argv[1], site_dir=sys.argv[2]))
"""


def build(docs, site):
    return subprocess.run([sys.executable, "-c", BUILD, docs, site], cwd=ROOT, capture_output=True, text=True)


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.read_text("utf-8")))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT / "docs", folder)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture
def tab(browser):
    """It fails its test if a script fails, a file is missing, or a request would leave the disk."""
    context, problems = browser.new_context(offline=True), []
    context.on("request", lambda one: one.url.startswith(("file:", "blob:", "data:")) or problems.append(one.url))
    context.on("requestfailed", lambda one: "ABORTED" in one.failure or problems.append(one.url))
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(error))
    yield page
    context.close()
    assert problems == []


def test_the_reference_has_every_public_name_and_no_private_one(site):
    page = site / "reference/api.html"
    anchors = set(re.findall(r'id="seirkit\.([\w.]+)"', page.read_text("utf-8")))
    names = {name: getattr(sk, name) for name in sk.__all__ if name != "__version__"}
    members = {f"{name}.{member}" for name, one in names.items() if inspect.isclass(one) for member in vars(one)}
    assert anchors == {*names, *(member for member in members if "._" not in member)}
    assert "seirkit.__version__" in text_of(page)
    assert not re.findall(r"seirkit[./]_[a-z]\w*", page.read_text("utf-8"))
    assert not re.findall(r"\b(?:FilePath|Source|Scheduler|MeanAndSd|Floats|Unpack|STARTS)\b", text_of(page))


def test_the_reference_has_every_command_and_flag(site):
    sections = text_of(site / "reference/flags.html").split("¶")
    commands = build_parser()._subparsers._group_actions[0].choices
    for parser, section in zip(commands.values(), sections[2:], strict=True):
        flags = {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}
        assert flags <= set(re.findall(r"--[a-z-]+", section))


def test_the_navigation_has_the_pages_of_the_index_in_order(site):
    listed = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", (ROOT / "docs/index.md").read_text("utf-8"), re.MULTILINE)
    shown = re.findall(r'<a href="([\w/-]+)\.html" class="md-nav__link"', (site / "index.html").read_text("utf-8"))
    assert [page for page in shown if page not in ("reference/api", "reference/flags")] == listed
    assert len(shown) == len(listed) + 2


def test_every_equation_is_drawn_and_no_script_of_the_docs_is_copied(site):
    for page in (ROOT / "docs").rglob("*.md"):
        built = (site / page.relative_to(ROOT / "docs")).with_suffix(".html")
        assert built.read_text("utf-8").count("<math ") == page.read_text("utf-8").count("```math"), page.name
    assert not [*site.rglob("*.py"), *site.rglob("*.pyc")]


def test_a_broken_link_anchor_or_equation_or_an_unlisted_page_fails_the_build(tmp_path):
    docs = shutil.copytree(ROOT / "docs", tmp_path / "docs")
    faults = "[a](nowhere.md) [b](index.md#no-heading)\n\n```math\n\\nocommand{x}\n```\n\n```math\nx^2^3\n```\n"
    (docs / "unlisted.md").write_text(f"# Faults\n\n{faults}", "utf-8")
    built = build(docs, tmp_path / "site")
    assert built.returncode != 0
    for fault in ["- unlisted.md", "nowhere.md", "#no-heading", "\\nocommand", "x^2^3"]:
        assert fault in built.stderr
    assert built.stderr.count("WARNING") == 5


@pytest.mark.parametrize("start", ["index.html", "reference/api.html"])
def test_search_works_from_the_disk(site, tab, start):
    tab.goto((site / start).as_uri())
    tab.get_by_role("textbox", name="Search").press_sequentially("draw_priors")
    tab.locator(".md-search-result a[href$='#seirkit.draw_priors']").click()
    expect(tab.locator("[id='seirkit.draw_priors']")).to_be_in_viewport()


def test_no_page_needs_the_network_or_is_wider_than_a_phone(site, tab):
    tab.set_viewport_size({"width": 375, "height": 700})
    for page in sorted(set(site.rglob("*.html")) - {site / "404.html"}):
        tab.goto(page.as_uri())
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375, page.name
