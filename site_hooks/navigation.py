"""The navigation is the tables of docs/index.md, so that the pages are listed once."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

_HEADING = re.compile(r"^## (.+)$", re.MULTILINE)
_ROW = re.compile(r"^\| *\[(.+?)\]\(([^)#]+\.md)\)", re.MULTILINE)


def on_config(config: MkDocsConfig) -> None:
    _, *parts = _HEADING.split(Path(config.docs_dir, "index.md").read_text("utf-8"))
    config.nav = [{"Home": "index.md"}]
    for heading, text in zip(parts[::2], parts[1::2], strict=True):
        if pages := [{title: path} for title, path in _ROW.findall(text)]:
            config.nav.append({heading: pages})
