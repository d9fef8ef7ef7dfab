"""Find the class that a key names, whether it is shipped, installed or in a user's file."""

import functools
import hashlib
import importlib
import inspect
import re
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from abm._errors import InputError, suggestion, users_code
from abm.inputs._context import Store
from abm.inputs.tables._files import reading

_Class = TypeVar("_Class", bound=type)
_REFERENCE = re.compile(r"(.+\.py|[A-Za-z_][\w.]*):([A-Za-z_][\w.<>]*)")


class GivenClass(str):
    """A class that was given from Python. It reads as "module:Class", as it would be written in a file."""

    given: type

    @classmethod
    def of(cls, given: type) -> "GivenClass":
        """Name a class. One from a script is named by its file, so that a saved experiment finds it again."""
        file = getattr(sys.modules.get(given.__module__), "__file__", None) if given.__module__ == "__main__" else None
        reference = cls(f"{file if str(file).endswith('.py') else given.__module__}:{given.__qualname__}")
        reference.given = given
        return reference


def names_code(value: Any) -> bool:
    """Say whether this is "file.py:Class" or "package.module:Class"."""
    return isinstance(value, str) and _REFERENCE.fullmatch(value) is not None


def find_class(name: Any, shipped: Mapping[str, str], base: _Class, key: str, store: Store) -> _Class:
    """Find the subclass of `base` that `key` names. A file's text goes in the store, and so reaches a cluster."""
    if not isinstance(name, str) or not (name in shipped or names_code(name)):
        remedy = f'{suggestion(str(name), shipped)} Name a class of your own like "file.py:Class".'
        raise InputError("this is required." if name is None else f"'{name}' is not known.", remedy, about=key)
    found = name.given if isinstance(name, GivenClass) else _load(shipped.get(name, name), base, key, store)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{name} is not a subclass of abm.{base.__name__}.", "Derive it from that.", about=key)
    if taken := [field for field in getattr(found, "model_fields", ()) if hasattr(base, field)]:
        raise InputError(
            f"{name} has a field '{taken[0]}', a name that abm.{base.__name__} uses.", "Rename it.", about=key
        )
    return found  # type: ignore[return-value]


def code_digest(reference: str) -> str:
    """SHA-256 of the source behind a reference, so that an edit makes a different experiment."""
    home = reference.rpartition(":")[0]
    if isinstance(reference, GivenClass):
        return hashlib.sha256(_source_of(reference.given)).hexdigest()
    file = Path(home if home.endswith(".py") else inspect.getfile(importlib.import_module(home)))
    with reading(file):
        return hashlib.sha256(file.read_bytes()).hexdigest()


def _load(reference: str, base: type, key: str, store: Store) -> Any:
    home, _, name = reference.rpartition(":")
    try:
        if home.endswith(".py"):
            module = _execute(home, store.get(("code", home), lambda: _read(Path(home))))
        else:
            module = importlib.import_module(home)
    except ImportError as error:
        raise InputError(f"{error}.", f'Install it, or name a file, as in "file.py:{name}".', about=key) from None
    except InputError as error:
        raise error.within(key) from None
    if not hasattr(module, name):
        defined = [key for key, value in vars(module).items() if isinstance(value, type) and base in value.__mro__[1:]]
        remedy = suggestion(name, defined) if defined else f"Define it as a subclass of abm.{base.__name__}."
        raise InputError(f"{home} has no class '{name}'.", remedy, about=key)
    return getattr(module, name)


def _read(path: Path) -> bytes:
    with reading(path):
        return path.read_bytes()


@functools.cache
def _execute(file: str, source: bytes) -> types.ModuleType:
    """Once for each text, so that an edit takes effect in a notebook too."""
    module = types.ModuleType(f"abm_user_{hashlib.sha256(file.encode() + source).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = file, module  # pydantic resolves annotations through this
    with users_code(file):
        exec(compile(source, file, "exec"), vars(module))
    return module


def _source_of(given: type) -> bytes:
    """Return a class's whole file. One typed at a prompt has none, so its fields and compiled methods stand in."""
    try:
        return Path(inspect.getfile(given)).read_bytes()
    except (OSError, TypeError):
        methods = [_instructions(value.__code__) for value in vars(given).values() if inspect.isfunction(value)]
        return repr((getattr(given, "model_fields", None), methods)).encode()


def _instructions(code: types.CodeType) -> Any:
    constants = [_instructions(value) if isinstance(value, types.CodeType) else value for value in code.co_consts]
    return code.co_code, code.co_names, constants
