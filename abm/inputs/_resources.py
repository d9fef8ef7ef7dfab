"""Open the package's own files: the presets, tables and experiments that it ships, and what it has stored."""

import functools
import json
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from abm._errors import InputError
from abm.inputs._limits import MAX_TEXT_BYTES
from abm.inputs.tables._files import decoded, open_bytes, reading

_PACKAGE = Path(__file__).parent.parent


def shipped(folder: Literal["params", "populations", "experiments"]) -> Path:
    """Return the folder inside an installed wheel, or beside the package in a checkout."""
    installed = _PACKAGE / "_shipped" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def shipped_files(folder: Literal["params", "experiments"]) -> dict[str, Path]:
    """Return the model presets or the shipped experiments, by name."""
    return {path.stem: path for path in sorted(shipped(folder).glob("*.toml"))}


@functools.cache
def shared_parameters(name: str) -> dict[str, Any]:
    """Parameter values that belong to no one model, from params/common/. They are read once, so never change them."""
    return read_toml(shipped("params") / "common" / f"{name}.toml")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in whatever encoding an editor saved it."""
    with reading(path), open_bytes(path) as stream:
        text = decoded(stream).read(MAX_TEXT_BYTES + 1)
    if len(text) > MAX_TEXT_BYTES:
        raise InputError("too large for a TOML file (over 16 MiB).", "Check that it is the right file.", about=path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its tables or lists are nested too deeply.", "Flatten them.", about=path) from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct that line."
        if "\\" in text and any(word in str(error).lower() for word in ("escape", "hex")):
            remedy = "Write Windows paths in 'single quotes' or with forward slashes."
        elif "\u201c" in text or "\u201d" in text:
            remedy = 'Replace curly quotation marks with straight ones (").'
        elif "\u00a0" in text:
            remedy = "Correct that line, and retype any spaces pasted from a document: some are non-breaking."
        raise InputError(f"not valid TOML: {error}.", remedy, about=path) from None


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
    """Return a stored file's description of itself, unless a later release wrote it."""
    manifest = json.loads(text)
    if manifest["format_version"] > newest_version:
        raise InputError(
            f"format_version is {manifest['format_version']}, but this release reads up to {newest_version}.",
            "Upgrade census-abm.",
            about=path,
        )
    return manifest
