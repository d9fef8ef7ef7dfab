"""The published files that shipped experiments use."""

import logging
import os
import shutil
from pathlib import Path

from abm._errors import InputError, suggestion
from abm._storage import replacing
from abm.downloads._cache import Source, cached_copy, digest_of, download_record, parquet_with, table_with
from abm.downloads._http import DownloadError, settings
from abm.inputs import find_region, shipped_files


def published_files() -> dict[str, str]:
    """Say what each name stands for: first the files, then the experiments."""
    files, experiments = settings()["files"], settings()["experiments"]
    return {name: entry["about"] for name, entry in files.items()} | {
        name: ", ".join(names) for name, names in experiments.items()
    }


def download(
    name: str,
    *,
    out: str | os.PathLike[str] | None = None,
    region: str | None = None,
    refresh: bool = False,
    overwrite: bool = False,
) -> Path:
    """Get a published file, or all those that a shipped experiment needs, and return the file or their folder.

    Args:
        name: The file's short name, or the experiment's. `abm download` lists them.
        out: A file or a folder; by default the current folder.
        region: The state, for a file that is published a state at a time.
        refresh: Whether to download it even if the cache has a copy and the publisher has no newer one.
        overwrite: Whether to replace a file that is not an earlier download.

    Example:
        >>> import abm
        >>> abm.download("nyt-states").name
        'us-states.csv'
    """
    is_set, target = name in settings()["experiments"], Path(out or ".")
    is_folder = is_set or target.is_dir() or os.fspath(out or "").endswith(("/", os.sep))
    if is_folder and target.is_file():
        raise InputError("this is a file, and a folder is needed.", "Choose another with --out.", about=target)
    sources = [_source(short_name, region) for short_name in (settings()["experiments"][name] if is_set else [name])]
    paths = [target / source.file if is_folder else target for source in sources]
    for path in paths:
        if path.is_dir() or (path.exists() and not overwrite and not download_record(digest_of(path))):
            raise InputError(
                "it exists, and is not an earlier download.",
                "Choose another with --out, or add --overwrite.",
                about=path,
            )
    for index, (source, path) in enumerate(zip(sources, paths, strict=True)):
        try:
            copy, record = cached_copy(source, refresh=refresh)
        except DownloadError as error:
            by_hand = "; ".join(f"{rest.url} as {to}" for rest, to in zip(sources[index:], paths[index:], strict=True))
            if not error.may_pass:
                raise InputError(
                    f"{error}. Its publisher may have moved it.", f"Look for it at {source.url}.", about=source.file
                ) from None
            raise InputError(
                f"{error}.", f"Try again later, or download by hand and save {by_hand}.", about=source.file
            ) from None
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            shutil.copyfile(copy, scratch)
        logging.getLogger("abm").info("Saved %s, as downloaded on %s.", path, record["downloaded"][:10])
        if source.file.endswith(".parquet") and path.suffix != ".parquet":
            logging.getLogger("abm").warning("%s is a Parquet file, whatever its name. `abm` reads it as it is.", path)
    return target if is_set else paths[0]


def _source(name: str, region: str | None) -> Source:
    """Find a published file by its short name, or by the key of [data] that it usually stands under."""
    files = settings()["files"]
    entry = files.get(name) or next((entry for entry in files.values() if entry.get("data") == name), None)
    if entry is None:
        if name in shipped_files("experiments"):
            raise InputError(f"the experiment {name} needs no download.", f"Run it with: abm run {name}")
        raise InputError(f"there is no download '{name}'.", suggestion(name, published_files()))
    state = find_region(str(region)).state if region else ""
    if "{state}" in entry["url"] and not state:
        raise InputError(f"{name} is published a state at a time.", "Say which, as in --region SC.")
    url = entry["url"].format(state=state)
    check = parquet_with if url.endswith(".parquet") else table_with
    return Source(url.rpartition("/")[2], url, check(entry["has"]), entry.get("changes", False))
