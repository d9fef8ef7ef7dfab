"""A document is an experiment as nested tables. Follow dotted paths into it, overlay it, and find its files.

Nothing here changes its arguments, so documents can share their unchanged parts.
"""

import functools
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from abm._errors import InputError
from abm.experiment._keys import Key, Keys, key_at
from abm.inputs import GivenClass, as_toml, names_code
from abm.interventions import Intervention

Document: TypeAlias = dict[str, Any]


@functools.lru_cache(maxsize=4096)
def split_path(path: str) -> Keys:
    """Give the keys of a dotted path. A key that has a dot in it is written in quotation marks, as in TOML."""
    if not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', path):
        raise InputError(f"'{path}' is not a dotted path.", "Write it like model.transmissibility.")
    return tuple(key.strip().strip('"') for key in re.findall(r'"[^"]+"|[^."]+', path))


def parse_value(text: str) -> Any:
    """Read a value as TOML, or else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def as_cell(value: Any) -> Any:
    """Prepare a value for a table of results. Lists and tables become TOML, which `parse_value` and so --set read."""
    return as_toml(value) if isinstance(value, list | dict) else value


def as_json(value: Any) -> Any:
    """Give a value as a manifest holds it, with dates as text."""
    return json.loads(json.dumps(value, default=str))


def plain(value: Any) -> Any:
    """Make a copy made only of what TOML has: paths become text, and tuples and arrays become lists."""
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type):
        return GivenClass.of(value)
    return value.item() if isinstance(value, np.generic) else value


def overlay(base: Any, changes: Any, keys: Keys = (), documents: tuple[Any, ...] = ()) -> Any:
    """Return `changes` laid over `base`. Tables merge, unless the new one is of another kind; all else is replaced.

    If they are only parts, `keys` is their place in the whole `documents`, of which the first outranks the others.
    """
    if not isinstance(changes, dict):
        return changes
    key, documents = key_at(keys), documents or (changes, base)
    if isinstance(base, str) and "path" not in changes and (key.is_file or not key.types):
        return {"path": base} | changes  # options for a file that was given as a bare path
    if not isinstance(base, dict) or (_differ_in("preset", base, changes) and not key.has_free_names):
        return changes
    if not _is_a_users_own(keys, documents):
        if _is_another_kind(base, changes, key):
            return changes
        withdrawn = {name for group in key.alternatives if not group.isdisjoint(changes) for name in group}
        base = {name: value for name, value in base.items() if name not in withdrawn}
    return base | {name: overlay(base.get(name), value, (*keys, name), documents) for name, value in changes.items()}


def _is_a_users_own(keys: Keys, documents: tuple[Any, ...]) -> bool:
    """Say whether the table at these keys is a user's model or policy, or is in a field that its class adds.

    The names in such a table mean nothing to us, even if a shipped class has them too.
    """
    if keys[:2] in (("sweep", "parameters"), ("fit", "parameters")):  # where a field's table is our own, as a prior is
        keys = keys[2:]
        if keys != ("model",) and keys[:-1] != ("interventions",):
            return False
    scenario, inner = (keys[:2], keys[2:]) if keys[:1] == ("scenarios",) else ((), keys)
    match inner:
        case ("model", *_):
            class_keys: Keys = ("model", "preset")
        case ("interventions", name, *fields) if Intervention.model_fields.keys().isdisjoint(fields[:1]):
            class_keys = ("interventions", name, "type")
        case _:
            return False
    names = (get_value(document, (*prefix, *class_keys)) for prefix in (scenario, ()) for document in documents)
    return names_code(next(filter(None, names), None))


def _is_another_kind(base: Document, changes: Document, key: Key) -> bool:
    has_new_kind = bool(key.kinds.intersection(changes) - set(base))
    return not key.has_free_names and (has_new_kind or _differ_in("distribution", base, changes))


def _differ_in(name: str, base: Document, changes: Document) -> bool:
    return name in base and bool(changes.get(name, base[name]) != base[name])


def leaves(value: Any, keys: Keys = ()) -> dict[Keys, Any]:
    """Give every value in nested tables that is not itself a table, by its keys."""
    if not isinstance(value, dict):
        return {keys: value}
    return {found: leaf for key, inner in value.items() for found, leaf in leaves(inner, (*keys, key)).items()}


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """List the dotted paths at which two documents differ, down to the name of an intervention that only one has."""
    one, other = leaves(dict(first)), leaves(dict(second))
    paths = []
    for keys in one | other:
        if one.get(keys) != other.get(keys):
            in_both = all(any(found[:2] == keys[:2] for found in side) for side in (one, other))
            paths.append(".".join(keys if in_both else keys[:2]))
    return list(dict.fromkeys(paths))


def get_value(document: Any, keys: Keys) -> Any:
    """Give the value at a path, or None if there is none."""
    for key in keys:
        if isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            document = document.get(key) if isinstance(document, dict) else None
    return document


def with_value(document: Any, keys: Keys, value: Any, inherited: Callable[[Keys], Any]) -> Any:
    """Return the document with one value set. A number in the path picks an item of a list, which may be inherited."""

    def changed(part: Any, above: Keys) -> Any:
        if above == keys:
            return overlay(part, value, keys, (document,))
        here = keys[: len(above) + 1]
        key = here[-1]
        if part is None and key.isdecimal():
            part = found if isinstance(found := inherited(above), list) else None
        if isinstance(part, list):
            if not key.isdecimal() or int(key) >= len(part):
                raise InputError(
                    f"{'.'.join(above)} is a list of {len(part)}. Pick an item by its number, from 0.",
                    about=".".join(here),
                )
            return [changed(item, here) if index == int(key) else item for index, item in enumerate(part)]
        inner = changed(part.get(key) if isinstance(part, dict) else None, here)
        if key == "preset" and isinstance(part, dict):  # setting the preset alone keeps the keys beside it
            return part | {key: inner}
        return overlay(part, {key: None}, above, (document,)) | {key: inner}

    return changed(document, ())


def map_files(document: Any, change: Callable[[str], str], keys: Keys = ()) -> Any:
    """Give the document with `change` applied to every path of a file in it."""
    inner = keys[2:] if keys[:1] == ("scenarios",) else keys
    if inner[:1] in (("sweep",), ("fit",), ("optimize",)):
        return document
    if isinstance(document, list):
        return [map_files(item, change, keys) for item in document]
    if isinstance(document, dict):
        return {key: map_files(value, change, (*keys, key)) for key, value in document.items()}
    if _names_a_class(inner, document):
        home, _, name = document.rpartition(":")
        return f"{change(home)}:{name}" if home.endswith(".py") and type(document) is str else document
    return change(document) if isinstance(document, str) and _names_a_file(inner, document) else document


def _names_a_class(keys: Keys, value: Any) -> bool:
    is_a_type = len(keys) == 3 and keys[::2] == ("interventions", "type")
    return (is_a_type or keys in (("model", "preset"), ("compare", "models"))) and names_code(value)


def classes_in(document: Any, keys: Keys = ()) -> list[str]:
    """List every class of a user's own that the document names. Finding them runs nothing."""
    if isinstance(document, dict):
        return [found for key, value in document.items() for found in classes_in(value, (*keys, key))]
    if isinstance(document, list):
        return [found for item in document for found in classes_in(item, keys)]
    return [document] if _names_a_class(keys[2:] if keys[:1] == ("scenarios",) else keys, document) else []


def _names_a_file(keys: Keys, value: str) -> bool:
    if keys in (("model", "preset"), ("model", "extends")):
        return is_file_name(value)
    key = key_at(keys)
    return key.is_file if key.types else keys[-1:] == ("file",)  # as in a curve among a user's fields


def is_file_name(name: str) -> bool:
    """Say whether this is a path, rather than the name of something shipped."""
    return name.lower().endswith(".toml") or "/" in name or os.sep in name


def anchored(document: Any, folder: Path, keys: Keys = ()) -> Any:
    """Give the document with its paths made absolute, so that they mean the same wherever it is used."""

    def absolute(path: str) -> str:
        # A file written on Windows should work for a colleague elsewhere.
        return os.path.abspath(folder / os.path.expanduser(path.replace("\\", "/").replace("\0", "")))  # noqa: PTH100, PTH111

    return map_files(document, absolute, keys)


def files_in(document: Any, keys: Keys = ()) -> list[Path]:
    """List every file that the document names."""
    found: dict[str, str] = {}
    map_files(document, lambda path: found.setdefault(path, path), keys)
    return [Path(path) for path in found]
