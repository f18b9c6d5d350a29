"""Fetch an http(s) address, within a time and a size, and keep a copy.

The server is asked every time whether the copy is current: a forecast from yesterday's file would look like today's.
"""

import contextlib
import datetime
import hashlib
import http.client
import json
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import NamedTuple

import platformdirs

from seirkit import _limits
from seirkit._data.tables.archives import decompressed, inflated
from seirkit._errors import InputError, bad_input, warn
from seirkit._files import write_whole
from seirkit._progress import Progress
from seirkit._version import __version__

_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class Download(NamedTuple):
    facts: dict[str, str]
    content: bytes

    @property
    def charset(self) -> str | None:
        return self.facts.get("charset")


def shown_address(address: str) -> str:
    """Without a password or a query, which may hold a key and would end up in reports."""
    return re.sub(r"//[^/]*@", "//", re.split("[?#]", address)[0], count=1)


def download(address: str) -> Download:
    folder = os.environ.get("SEIRKIT_CACHE_DIR") or platformdirs.user_cache_dir("seirkit")
    path = Path(folder, "downloads", hashlib.sha256(address.encode(errors="replace")).hexdigest())
    place = shown_address(address)
    kept = _kept_copy(path)
    try:
        fresh = _fetch(address, place, kept.facts if kept else {})
    except urllib.error.HTTPError as error:
        error.close()
        if kept and error.code == http.HTTPStatus.NOT_MODIFIED:
            return kept
        reason = f"the server answered {error.code} {error.reason}"
        if error.code < http.HTTPStatus.INTERNAL_SERVER_ERROR:
            raise bad_input(place, reason, "Check the address, or save the file and name that.") from None
    except InputError:
        raise
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        is_late = isinstance(cause, TimeoutError)
        reason = "the server took too long" if is_late else f"it could not be fetched ({str(cause)[:100].lower()})"
    else:
        with contextlib.suppress(InputError, OSError):
            if "no-store" in fresh.facts.get("Cache-Control", "").lower():
                path.unlink(missing_ok=True)
            else:
                write_whole({path: json.dumps(fresh.facts).encode() + b"\n" + fresh.content})
        return fresh
    if not kept:
        raise bad_input(place, reason, "Check the address and the connection, or save the file and name that.")
    warn(f"{place}: {reason}, so the copy fetched on {kept.facts['fetched']} was used. It may be out of date.")
    return kept


def _kept_copy(path: Path) -> Download | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        line, _, content = path.read_bytes().partition(b"\n")
        facts = json.loads(line)
        if facts["size"] == str(len(content)) and facts["fetched"]:
            return Download(facts, content)
    return None


def _fetch(address: str, place: str, known: dict[str, str]) -> Download:
    # Only these handlers, so that a redirect cannot lead to a local file or to FTP.
    opener = urllib.request.OpenerDirector()
    for kind in ("Proxy", "Unknown", "HTTP", "HTTPS", "HTTPDefaultError", "HTTPRedirect"):
        opener.add_handler(getattr(urllib.request, f"{kind}Handler")())
    opener.add_handler(urllib.request.HTTPErrorProcessor())
    if re.match(r"\w+://[^/]*@", address):
        raise bad_input(place, "an address with a password is not fetched", "Save the file, and name that.")
    headers = {asked: known[name] for name, asked in _VALIDATORS.items() if name in known}
    request = urllib.request.Request(
        urllib.parse.quote(address, safe="%/:=&?~#+!$,;'@()*[]"),
        headers={"User-Agent": f"seirkit/{__version__}", **headers},
    )
    deadline = time.monotonic() + _limits.DOWNLOAD_SECONDS
    progress = Progress()
    content = bytearray()
    with opener.open(request, timeout=_limits.SILENCE_SECONDS) as response:
        promised = response.length or 0
        while max(promised, len(content)) <= _limits.DATA_FILE_BYTES and (piece := response.read1(1 << 20)):
            content += piece
            progress.say(f"Fetched {len(content) / 1e6:,.0f} MB of {place}.")
            if time.monotonic() > deadline:
                raise TimeoutError
        if max(promised, len(content)) > _limits.DATA_FILE_BYTES:
            problem = f"the file is over the limit of {_limits.DATA_FILE_BYTES / 1e6:g} MB"
            raise bad_input(place, problem, "Check that it is the right address.")
        if len(content) < promised:
            raise OSError("the file was cut off")
        facts = {name: response.headers[name] for name in _VALIDATORS if name in response.headers}
        facts["Cache-Control"] = ", ".join(response.headers.get_all("Cache-Control", []))
        if charset := response.headers.get_content_charset():
            facts["charset"] = charset
        body = _as_stored(bytes(content), response.headers.get("Content-Encoding", ""), place)
    return Download({**facts, "size": str(len(body)), "fetched": str(datetime.date.today())}, body)


def _as_stored(content: bytes, encodings: str, place: str) -> bytes:
    """Without the packing that the server added for the journey. The file may have a packing of its own."""
    for encoding in reversed(re.findall(r"[\w-]+", encodings.lower())):
        if encoding in ("gzip", "x-gzip"):
            content = decompressed(content, place)
        elif encoding == "deflate":
            content = inflated(content, place)
        elif encoding in ("br", "zstd", "compress"):
            raise bad_input(
                place, f"the server packed the file by {encoding}, which is not read", "Save the file, and name that."
            )
    return content
