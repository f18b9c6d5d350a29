"""What GitHub's Markdown has and Python-Markdown lacks: equations, and a bar in a table's code."""

import logging
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig

_log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    fence = {"name": "math", "class": "equation", "format": _equation}
    config.mdx_configs.setdefault("pymdownx.superfences", {})["custom_fences"] = [fence]


def _equation(source: str, *arguments: Any, **options: Any) -> str:
    """Browsers draw MathML themselves, so the page needs no script or font."""
    try:
        mathml = convert(source, display="block")
    except Exception as error:  # Its errors share no base, and the fence would hide them.
        _log.warning("This equation cannot be read (%r): %s", error, source)
        return ""
    if unknown := re.search(r"\\[a-zA-Z]+", mathml):
        _log.warning("The command %s is unknown, in the equation: %s", unknown[0], source)
    # The converter leaves no space round "is distributed as", or between a function and its bare argument.
    mathml = mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x223C;</mo>")
    mathml = re.sub(r"(<mi>(?:log|exp)</mi>)(?=<m[in]>|<msub)", r'\1<mspace width="0.17em"/>', mathml)
    return f'<div class="equation">{mathml}</div>'


def on_page_content(html: str, **context: Any) -> str:
    return re.sub(r"<td\b.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)
