"""Unpack compressed files, within the limit on size."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath

from seirkit import _limits
from seirkit._errors import InputError, bad_input

_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_PIECE = 1 << 22
_MOST_MEMBERS = 1000


def too_large(origin: str) -> InputError:
    problem = f"unpacked, it is over the limit of {_limits.DATA_FILE_BYTES / 1e6:g} MB"
    return bad_input(origin, problem, "Give a part of it, with only the places and columns that you need.")


@contextlib.contextmanager
def _unless_damaged(origin: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        problem = "this workbook or compressed file is cut off or damaged"
        raise bad_input(origin, problem, "Fetch it or save it again.") from None
    except RuntimeError:
        problem = "the zip file has a password, or an unusual method of packing"
        raise bad_input(origin, problem, "Unpack it, and name the file in it.") from None


def decompressed(content: bytes, origin: str) -> bytes:
    opened = next((opened for mark, opened in _STREAMS.items() if re.match(mark, content)), None)
    if opened is None:
        return content
    pieces: list[bytes] = []
    with _unless_damaged(origin), opened(io.BytesIO(content)) as stream:
        # gzip ends with its size. In a file that is cut off those bytes are noise, which seldom packs so well.
        claimed = int.from_bytes(content[-4:], "little") if content.startswith(b"\x1f") else 0
        is_claimed_large = _limits.DATA_FILE_BYTES < claimed <= 1100 * len(content)
        while piece := stream.read(_PIECE):
            pieces.append(piece)
            size = (len(pieces) - 1) * _PIECE + len(piece)
            if size > _limits.DATA_FILE_BYTES or (is_claimed_large and size > 50 * len(content)):
                raise too_large(origin)
    return b"".join(pieces)


def inflated(content: bytes, origin: str) -> bytes:
    """HTTP's "deflate", which servers send both with and without zlib's header."""
    stream = zlib.decompressobj(zlib.MAX_WBITS if content[:1] == b"\x78" else -zlib.MAX_WBITS)
    with _unless_damaged(origin):
        unpacked = stream.decompress(content, _limits.DATA_FILE_BYTES + 1)
        if len(unpacked) > _limits.DATA_FILE_BYTES:
            raise too_large(origin)
        if not stream.eof:
            raise EOFError
    return unpacked


class Archive:
    """A zip file. Its members never unpack to more than the sizes that it lists."""

    def __init__(self, content: bytes, origin: str) -> None:
        self.origin = origin
        with _unless_damaged(origin):
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        members = [member for member in self._zip.infolist() if not member.is_dir()]
        if sum(member.file_size for member in members) > _limits.DATA_FILE_BYTES:
            raise too_large(origin)
        self.names = [
            member.filename
            for member in members
            if not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member.filename).parts)
        ]

    @property
    def is_workbook(self) -> bool:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(self.names)

    def tables(self) -> list[str]:
        """The members that may be tables."""
        if len(self.names) > _MOST_MEMBERS:
            raise bad_input(self.origin, f"it holds {len(self.names):,} files", "Unpack it, and name one of them.")
        prose = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|docx?|html?|png|jpe?g)$", re.IGNORECASE)
        return [name for name in self.names if not prose.search(name)]

    def read(self, name: str) -> bytes:
        with _unless_damaged(self.origin):
            return self._zip.read(name)
