"""Open the package's own stored files: check their format version, and name any that is damaged."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from abm._errors import InputError


@contextmanager
def intact(path: Path, remedy: str) -> Iterator[None]:
    """Report any failure to read a stored file as damage to it."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file.", f"Check the path. {remedy}", about=path) from None
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
        pa.ArrowException,
    ) as error:
        raise InputError(f"truncated or corrupt ({error!s:.100}).", remedy, about=path) from None


def parse_manifest(text: str | bytes, path: Path, newest_version: int) -> dict[str, Any]:
    """A stored file's description of itself, unless a later release wrote it."""
    manifest = json.loads(text)
    if manifest["format_version"] > newest_version:
        raise InputError(
            f"format_version is {manifest['format_version']}, but this release reads up to {newest_version}.",
            "Upgrade census-abm.",
            about=path,
        )
    return manifest
