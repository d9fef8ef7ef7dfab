"""Open users' files whatever their compression and encoding."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from abm._errors import InputError, examples
from abm.inputs._limits import MAX_UNPACKED_BYTES

_DESCRIPTION = re.compile(r"metadata|notes|table.title|readme|licen[cs]e|\.(pdf|html?|md|docx?)$", re.IGNORECASE)


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Turn the ways in which reading a file can fail into messages that name it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file.", "Check the path.", about=path) from None
    except IsADirectoryError:
        raise InputError("this is a folder.", "Give the file inside it.", about=path) from None
    except PermissionError:
        raise InputError("no permission to read it.", "Close it elsewhere, or check its rights.", about=path) from None
    except (OSError, EOFError, UnicodeError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"truncated or corrupt ({error}).", "Download or save it again.", about=path) from None


def open_archive(path: Path, contents: IO[bytes] | None = None) -> zipfile.ZipFile:
    """Open a zip file, unless it is encrypted or would unpack to more than the limit."""
    archive = zipfile.ZipFile(contents or path)
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        archive.close()
        raise _too_large(path)
    if any(entry.flag_bits & 1 for entry in archive.infolist()):
        archive.close()
        raise InputError("the archive needs a password.", "Unpack it first.", about=path)
    return archive


def archive_members(archive: zipfile.ZipFile) -> list[str]:
    """List the files in an archive, without the clutter that macOS adds."""
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    return [name for name in names if not name.startswith("__MACOSX") and Path(name).name[0] != "."]


def file_format(path: Path) -> str:
    """Tell a file's format by its first bytes, as names are often wrong."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"PK\x03\x04":
        with open_archive(path) as archive:
            return "xlsx" if "xl/workbook.xml" in archive.namelist() else "zip"
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("old Excel (.xls) files cannot be read.", "Save it as .xlsx or CSV.", about=path)
    return "parquet" if start == b"PAR1" else "gzip" if start[:2] == b"\x1f\x8b" else "text"


@contextmanager
def open_bytes(path: Path, member: str | None = None) -> Iterator[io.BufferedReader]:
    """Open a file's contents, unpacked if it is gzipped or zipped."""
    form = file_format(path)
    if form == "zip":
        with open_archive(path) as archive, archive.open(_choose_member(archive, path, member)) as stream:
            yield io.BufferedReader(_Limited(stream, path))
    elif form == "gzip":
        with gzip.open(path) as unzipped:
            yield io.BufferedReader(_Limited(unzipped, path))
    else:
        with path.open("rb") as plain:
            yield plain


def decoded(stream: io.BufferedReader) -> IO[str]:
    """Decode UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    start = stream.peek(4)[:4]
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return io.TextIOWrapper(stream, "utf-16")
    if start[1:2] == b"\0" or start[:1] == b"\0":
        return io.TextIOWrapper(stream, "utf-16-le" if start[1:2] == b"\0" else "utf-16-be")
    return io.TextIOWrapper(stream, "utf-8-sig", errors="abm-windows-1252")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Deciding byte by byte needs no second pass, which matters for a file of gigabytes.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("abm-windows-1252", _as_windows_1252)


def _choose_member(archive: zipfile.ZipFile, path: Path, member: str | None) -> str:
    names = archive_members(archive)
    if member in names:
        return str(member)
    tables = [name for name in names if not _DESCRIPTION.search(Path(name).name)]
    if member is None and len(tables) == 1:
        return tables[0]
    raise InputError(f"it holds {examples(names, 8) or 'nothing'}.", 'Choose one with member = "...".', about=path)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"it unpacks to more than {MAX_UNPACKED_BYTES / 2**30:g} GiB, the limit for archives. If that is right, "
        "unpack it first.",
        about=path,
    )


class _Limited(io.RawIOBase):
    """Counts unpacked bytes, as gzip does not state its size beforehand."""

    def __init__(self, stream: IO[bytes] | gzip.GzipFile, path: Path) -> None:
        self._stream, self._path, self._bytes_read = stream, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._bytes_read += len(data)
        if self._bytes_read > MAX_UNPACKED_BYTES:
            raise _too_large(self._path)
        buffer[: len(data)] = data
        return len(data)
