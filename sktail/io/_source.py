"""From a path or standard input to text: unpacking, the size limit and the encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

SIZE_LIMIT = 2 * 10**9

_BLOCK = 2**20
_BEST_DEFLATE_RATIO = 1032
_MARKS = {  # UTF-32's first, since one of them starts with one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
}


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are the same in every code page, so a wrong guess can only garble names.
codecs.register_error("sktail-western", _as_western)


@contextmanager
def open_text(path: str, encoding: str | None = None) -> Iterator[io.TextIOWrapper]:
    """Open a file, or standard input for "-", as text that can be read more than once."""
    with ExitStack() as stack:
        try:
            stream = _unpack(_seekable(path, stack), stack)
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile):
            raise ValueError("The archive is damaged or cut short. Fetch it again.") from None
        start = stream.read(4096)
        stream.seek(0)
        name = encoding or _encoding_of(start)
        errors = "sktail-western" if name == "utf-8" else "replace"
        try:
            text = io.TextIOWrapper(stream, name, errors)
        except LookupError:
            raise ValueError(f"--encoding {name} is unknown. Try utf-8 or cp1252.") from None
        yield stack.enter_context(text)


def _seekable(path: str, stack: ExitStack) -> Any:
    stream = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115
    if path != "-":
        stack.enter_context(stream)
    if path != "-" and Path(path).is_file():
        _check_size(Path(path).stat().st_size)
        return stream
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for block in _blocks(stream):
        copy.write(block)
    copy.seek(0)
    return copy


def _unpack(stream: Any, stack: ExitStack) -> Any:
    """Go by the first bytes, as the name may be wrong or absent."""
    start = stream.read(10)
    stream.seek(0)
    if start.startswith(b"\x1f\x8b"):
        _check_gzip_trailer(stream)
        stream = gzip.GzipFile(fileobj=stream, mode="rb")
    elif start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        stream = bz2.BZ2File(stream)
    elif start.startswith(b"\xfd7zXZ"):
        stream = lzma.LZMAFile(stream)  # noqa: SIM115
    elif start.startswith(b"PK\x03\x04"):
        stream = _only_member(stack.enter_context(zipfile.ZipFile(stream)))
    else:
        return stream
    stack.enter_context(stream)
    for _ in _blocks(stream):  # a stated size may be wrong, so count, and keep nothing
        pass
    stream.seek(0)
    return stream


def _check_gzip_trailer(stream: Any) -> None:
    """Refuse at once where the last four bytes, the size modulo 2³², are past the limit."""
    packed = stream.seek(0, io.SEEK_END)
    stream.seek(max(packed - 4, 0))
    stated = int.from_bytes(stream.read(4), "little")
    stream.seek(0)
    if SIZE_LIMIT < stated <= _BEST_DEFLATE_RATIO * packed:
        raise ValueError(f"The archive is cut short, or {_too_large()}")


def _only_member(archive: zipfile.ZipFile) -> Any:
    names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("This is a workbook, not text. Save the sheet as CSV.")
    names = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(names) != 1:
        raise ValueError(f"The archive holds {len(names)} files. Unpack it, and name one.")
    _check_size(archive.getinfo(names[0]).file_size)
    try:
        return archive.open(names[0])
    except RuntimeError:  # a password, or a method that Python lacks
        raise ValueError("The archive cannot be opened here. Unpack it first.") from None


def _blocks(stream: Any) -> Iterator[bytes]:
    size = 0
    while block := stream.read(_BLOCK):
        size += len(block)
        _check_size(size)
        yield block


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
    return "utf-8"
