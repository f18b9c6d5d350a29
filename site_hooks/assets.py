"""The site's own style, and a search that works from the disk with no network."""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_HERE = Path(__file__).parent
_STYLE = "assets/style.css"
_SEARCH = "assets/search-from-disk.js"


def on_config(config: MkDocsConfig) -> None:
    config.extra_css.append(_STYLE)
    # The offline plugin names a script on the web here, for the job that ours does.
    config.extra["polyfills"] = [_SEARCH]


def on_files(files: Files, config: MkDocsConfig) -> None:
    files.append(File.generated(config, _STYLE, abs_src_path=str(_HERE / "style.css")))
    (worker,) = (
        one for one in files if one.src_uri.startswith("assets/javascripts/workers/search.") and one.is_javascript()
    )
    script = (
        (_HERE / "search-from-disk.js").read_text("utf-8").replace("WORKER_SOURCE", json.dumps(worker.content_string))
    )
    files.append(File.generated(config, _SEARCH, content=script))
