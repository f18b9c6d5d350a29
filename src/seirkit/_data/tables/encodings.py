"""Turn a text file in any usual encoding into UTF-8."""

import codecs
import contextlib
import itertools
import re

from seirkit._data.tables.code_pages import plausible_code_pages
from seirkit._data.tables.column_titles import has_chinese_title
from seirkit._errors import bad_input, quoted, warn
from seirkit._files import decode_unicode, unicode_encoding
from seirkit._spelling import option

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_HIGH_LINE = re.compile(rb"^[^\x80-\xff\n]*[\x80-\xff].*\n?", re.MULTILINE)
_STRAY = re.compile("[\udc80-\udcff]")
_MOST_STRAYS = 1000


def as_utf8(content: bytes, origin: str, encoding: str | None, charset: str | None = None) -> tuple[bytes, str]:
    """With the name of the encoding that it had. `encoding` is the user's word for it, and `charset` a server's."""
    if encoding is not None:
        content = _decoded(content, origin, encoding).encode()
        name = encoding
    elif (name := unicode_encoding(content)) != "utf-8-sig":
        if (text := decode_unicode(content)) is None:
            raise bad_input(origin, "the file is not text, or is cut off", "Save it again, as CSV.")
        content = text.encode()
        name = name.upper()[:6]
    elif _is_utf8(content := content.rstrip(b"\0"), origin):
        name = "UTF-8"
    elif not _is_binary(content) and (mended := _with_stray_bytes(content, origin)):
        content = mended
        name = "UTF-8"
    elif not _is_binary(content):
        name = _believed(charset, content) or _guess(content, origin)
        content = content.decode(name, errors="replace").encode()
    if _is_binary(content):
        raise bad_input(origin, "the file is not text, a workbook or Parquet", "Save it as CSV.")
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), name


def _is_binary(content: bytes) -> bool:
    return b"\0" in content or len(_CONTROL.findall(content[:4000])) > 3


def _decoded(content: bytes, origin: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise bad_input("encoding", f"{quoted(encoding)} is not known", "Give a name like cp1252 or gb18030.") from None
    except ValueError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise bad_input(
            f"{origin}, line {line}", f"this is not {encoding}", f"Try another {option('encoding')}."
        ) from None


def _is_utf8(content: bytes, origin: str) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not content[: error.start].isascii():
            raise bad_input(origin, "the file is cut off in the middle of a letter", "Fetch it again.") from None
        return False


def _with_stray_bytes(content: bytes, origin: str) -> bytes | None:
    """UTF-8 into which a Windows program has put a few letters of its own. None if it is mostly something else."""
    text = content.decode(errors="surrogateescape")
    strays = list(itertools.islice(_STRAY.finditer(text), _MOST_STRAYS + 1))
    letters = len(text) - len(text.encode("ascii", errors="ignore")) - len(strays)
    if len(strays) > _MOST_STRAYS or letters <= 2 * len(strays):
        return None
    line = text.count("\n", 0, strays[0].start()) + 1
    warn(f"{origin}, line {line}: a letter is not in UTF-8, unlike the rest, and was read as cp1252. Check the name.")
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text).encode()


def _believed(charset: str | None, content: bytes) -> str | None:
    """Many servers call everything Latin-1, so that claim is no evidence."""
    with contextlib.suppress(LookupError, ValueError):
        if charset and codecs.lookup(charset).name != "iso8859-1" and content.decode(charset):
            return charset
    return None


def _guess(content: bytes, origin: str) -> str:
    """Digits and dates are the same in every code page, so a wrong guess can garble only names."""
    lines = _HIGH_LINE.finditer(content)
    telling = b"".join(line[0] for _, line in zip(range(2000), lines, strict=False))
    if has_chinese_title(telling.decode("gb18030", errors="replace")):
        return "gb18030"
    best, *others = plausible_code_pages(telling)
    if others:
        readings = [f"{quoted(one.example)} with {option('encoding', one.name)}" for one in (best, *others[:2])]
        hint = f"It reads {', or '.join(readings)}. Add one of these, or save the file as UTF-8."
        raise bad_input(origin, "the file is not UTF-8, and its few names do not show its encoding", hint)
    if best.name != "cp1252":
        warn(
            f"{origin} is not UTF-8, and was read as {best.name}, which gives {quoted(best.example)}. If that is "
            f"wrong, add {option('encoding', 'NAME')}, or save the file as UTF-8."
        )
    return best.name
