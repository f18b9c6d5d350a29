"""The two pages that are made from the code: the Python reference, and the command line's."""

import argparse
import html
import inspect
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import seirkit
from seirkit._cli.parser import build_parser


def _python_reference() -> Iterator[str]:
    yield (
        "This page gives every public function and class, from its docstring. [The overview](python.md) shows how they "
        "work together. The case counts in the examples are made up. `seirkit.__version__` is the release, as text."
    )
    sections: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors and warnings": []}
    for name in seirkit.__all__:
        value = getattr(seirkit, name)
        if inspect.isfunction(value):
            sections["Functions"].append(name)
        elif inspect.isclass(value):
            sections["Errors and warnings" if issubclass(value, Exception) else "Classes"].append(name)
    for title, names in sections.items():
        yield f"## {title}"
        yield from (f"::: seirkit.{name}" for name in names)


def _command_line_reference() -> Iterator[str]:
    yield (
        "This page gives every command's arguments and flags, as `seirkit COMMAND --help` does. "
        "[The list of commands](commands.md) leads to the page that explains each."
    )
    (commands,) = (one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield f"## seirkit {name}"
        yield parser.description
        actions = [one for one in parser._actions if one.dest != "help"]
        required = [_spelling(one) for one in actions if one.required]
        usage = ["seirkit", name, *required, *(["[FLAGS]"] if len(required) < len(actions) else [])]
        yield f"```text\n{' '.join(usage)}\n```"
        # The first two groups are argparse's own: the positional arguments, and the ordinary flags.
        positional, ordinary, *others = parser._action_groups
        yield _table([one for one in [*positional._group_actions, *ordinary._group_actions] if one in actions])
        for group in others:
            yield f"**{_sentence(group.title)}**"
            yield _table(group._group_actions)


def _spelling(action: argparse.Action) -> str:
    value = "|".join(action.choices) if action.choices and not action.metavar else str(action.metavar or "")
    return " ".join(filter(None, [*action.option_strings, value, "..." if action.nargs == "+" else ""]))


def _sentence(text: str | None) -> str:
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _table(actions: list[argparse.Action]) -> str:
    rows = [f"| `{_spelling(one)}` | {html.escape(one.help or '')} |" for one in actions]
    return "\n".join(["| Argument | Meaning |", "|---|---|", *rows]) if rows else ""


class _Generated(NamedTuple):
    title: str
    path: str  # In the same folder as the page that it follows.
    blocks: Callable[[], Iterator[str]]


# By the written page that each follows. That page cannot link to it, since in plain Markdown it does not exist.
_PAGES = {
    "reference/python.md": _Generated("Python functions and classes", "reference/api.md", _python_reference),
    "reference/commands.md": _Generated("Command-line flags", "reference/flags.md", _command_line_reference),
}


def on_config(config: MkDocsConfig) -> None:
    (pages,) = (section["Reference"] for section in config.nav or [] if "Reference" in section)
    for written, page in _PAGES.items():
        position = [path for entry in pages for path in entry.values()].index(written)
        pages.insert(position + 1, {page.title: page.path})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page in _PAGES.values():
        files.append(File.generated(config, page.path, content="\n\n".join([f"# {page.title}", *page.blocks()])))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if not (generated := _PAGES.get(page.file.src_uri)):
        return markdown
    title, _, body = markdown.partition("\n")
    return f"{title}\n\nFor every argument, see [{generated.title}]({generated.path.rpartition('/')[2]}).\n{body}"
