"""From a path or standard input to text: unpacking, the size limit and the encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from sktail.io._options import Options
from sktail.io._sheets import parquet_as_text, workbook_as_text

SIZE_LIMIT = 2 * 10**9

_BLOCK = 2**20
_BEST_DEFLATE_RATIO = 1032
_MOST_LAYERS = 3
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_MAC_EXTRA = re.compile(r"(^|/)(__MACOSX|\._|\.DS_Store)")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_EASTERN = ("gb18030", "cp932", "cp950", "cp949")
_EASTERN_DATE = re.compile(r"[年년].{1,4}[月월]|日期|日付|날짜")
_MARKS = {  # UTF-32's first, since one of them starts with one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
}


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are the same in every code page, so a wrong guess can only garble words.
codecs.register_error("sktail-western", _as_western)


@contextmanager
def open_text(path: str, options: Options, notes: list[str]) -> Iterator[tuple[TextIO, Options]]:
    """Open a file, or standard input for "-", as text that can be read more than once.

    A workbook or a Parquet file is written out as text, and the options come back to suit that.
    """
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        if path != "-" and Path(path).is_file():
            _check_size(Path(path).stat().st_size)
        else:
            stream = _copy(_blocks(stream), stack)
        for _ in range(_MOST_LAYERS):
            stream = _unpack(stream, stack)
        start = _start(stream)
        if start.startswith(_WORKBOOKS):
            yield workbook_as_text(stream, options, notes)
        elif options.sheet is not None:
            raise ValueError("--sheet is for a workbook, and this is not one. Leave it out.")
        elif start.startswith(b"PAR1") and b"\0" in start:
            yield parquet_as_text(stream, options)
        else:
            name = options.encoding or _encoding_of(start)
            errors = "sktail-western" if name == "utf-8" else "replace"
            try:
                text = io.TextIOWrapper(stream, name, errors)
            except LookupError:
                raise ValueError(f"--encoding {name} is unknown. Try utf-8 or cp1252.") from None
            yield stack.enter_context(text), options


def _start(stream: Any) -> bytes:
    start = stream.read(2**14)
    stream.seek(0)
    return start


def _copy(blocks: Iterator[bytes], stack: ExitStack) -> Any:
    """Keep the blocks in a temporary file. A stated size may be wrong, so count."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for block in blocks:
        _check_size(copy.tell() + len(block))
        copy.write(block)
    copy.seek(0)
    return copy


def _unpack(stream: Any, stack: ExitStack) -> Any:
    """Take off one layer, if there is one. Go by the first bytes, as the name may be wrong."""
    start = _start(stream)
    try:
        if start.startswith(b"\x1f\x8b"):
            _check_gzip_trailer(stream)
            return _copy(_blocks(gzip.GzipFile(fileobj=stream, mode="rb")), stack)
        if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
            return _copy(_streams(stream, bz2.BZ2Decompressor), stack)
        if start.startswith(b"\xfd7zXZ"):
            return _copy(_streams(stream, lzma.LZMADecompressor), stack)
        if start.startswith(b"PK\x03\x04"):
            return _unzip(stream, stack)
        if start[257:265] in (b"ustar\x0000", b"ustar  \0"):
            with tarfile.open(fileobj=stream, mode="r:") as archive:
                name = _only([member.name for member in archive if member.isfile()])
                return _copy(_blocks(archive.extractfile(name)), stack)
    except (OSError, *_DAMAGE) as error:
        if getattr(error, "errno", None):  # the system's own, such as a full disk
            raise
        raise ValueError("The archive is damaged or cut short. Fetch it again.") from None
    return stream


def _streams(stream: Any, decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack stream after stream. Python's own readers end in silence at padding or damage."""
    current = None
    for data in _blocks(stream):
        while current or (data := data.lstrip(b"\0")):
            current = current or decompressor()
            yield current.decompress(data, _BLOCK)
            data = current.unused_data
            if current.eof:
                current = None
            elif current.needs_input:
                break
    if current:
        raise EOFError


def _check_gzip_trailer(stream: Any) -> None:
    """Refuse at once where the last four bytes, the size modulo 2³², are past the limit."""
    packed = stream.seek(0, io.SEEK_END)
    stream.seek(max(packed - 4, 0))
    stated = int.from_bytes(stream.read(4), "little")
    stream.seek(0)
    if SIZE_LIMIT < stated <= _BEST_DEFLATE_RATIO * packed:
        raise ValueError(f"The archive is cut short, or {_too_large()}")


def _unzip(stream: Any, stack: ExitStack) -> Any:
    with zipfile.ZipFile(stream) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "mimetype" in names:
            raise ValueError("This is an OpenDocument file. Save it as an Excel workbook or CSV.")
        if "[Content_Types].xml" in names:  # a workbook
            stream.seek(0)
            return stream
        try:
            member = archive.open(_only([name for name in names if not name.endswith("/")]))
        except RuntimeError:  # a password, or a method that Python lacks
            raise ValueError("The archive cannot be opened here. Unpack it first.") from None
        return _copy(_blocks(member), stack)


def _only(names: list[str]) -> str:
    names = [name for name in names if not _MAC_EXTRA.search(name)]
    if len(names) != 1:
        raise ValueError(f"The archive holds {len(names)} files. Unpack it, and name one.")
    return names[0]


def _blocks(stream: Any) -> Iterator[bytes]:
    return iter(lambda: stream.read(_BLOCK), b"")


def _check_size(size: int) -> None:
    if size > SIZE_LIMIT:
        raise ValueError(f"The file is too large: {_too_large()}")


def _too_large() -> str:
    return (
        f"it holds more than the limit of {SIZE_LIMIT / 1e9:g} GB unpacked. Cut it down to the "
        "columns that you need, or fit it from Python."
    )


def _encoding_of(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            raise ValueError(f"This is {kind}, not text. Save the table as CSV.")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 50:
        raise ValueError("This is not a text file. Save the table as CSV, or set --encoding.")
    if "\ufffd" in start.decode("utf-8", "replace")[:-1]:  # the words of a date show the code page
        for name in _EASTERN:
            if _EASTERN_DATE.search(start.decode(name, "replace")):
                return name
    return "utf-8"
