"""Find a model's preset, and lay an experiment's [model] keys over it."""

from pathlib import Path
from typing import Any

from abm._errors import InputError, suggestion
from abm.experiment._documents import Document, anchored, is_file_name, overlay, plain
from abm.experiment._keys import FAMILIES
from abm.inputs import Store, find_class, names_code, read_toml, shipped_files, validate
from abm.model import Model

_DEEPEST_EXTENSION = 10
_PLAIN = (int, float, str, list, tuple)  # defaults that can stand in an experiment file


def load_preset(model: Any, store: Store) -> Document:
    """The values of the preset that a [model] table names, its [defaults] included."""
    name = model.get("preset") if isinstance(model, dict) else None
    if not isinstance(name, str):
        raise InputError(
            'name the model under [model], as in preset = "fred".',
            suggestion("", shipped_files("params")),
            about="model.preset",
        )
    if names_code(name):
        fields = find_class(name, {}, Model, "model.preset", store).model_fields
        return {key: plain(field.default) for key, field in fields.items() if isinstance(field.default, _PLAIN)}
    return store.get(("preset", name), lambda: _read(name, 0))


def model_values(model: Document, store: Store) -> Document:
    """The preset's values, overridden. A table with its own `family`, such as a checkpoint's, inherits none."""
    preset = {} if "family" in model else load_preset(model, store)
    values = {key: value for key, value in preset.items() if key != "defaults"}
    return overlay(
        values, {key: value for key, value in model.items() if key != "preset"}, ("model",), ({"model": model},)
    )


def model_parameters(model: Document, store: Store) -> Model:
    """The preset's values, overridden and checked."""
    values = model_values(model, store)
    if names_code(model.get("preset")):
        return validate(find_class(model["preset"], {}, Model, "model.preset", store), values, "model")
    family = str(values.get("family"))
    if family not in FAMILIES:
        raise InputError("the preset needs one, or `extends`.", suggestion(family, FAMILIES), about="model.family")
    return validate(find_class(family, FAMILIES, Model, "model.family", store), values, "model")


def _read(name: str, depth: int) -> Document:
    presets = shipped_files("params")
    if not is_file_name(name) and name.lower() not in presets:
        raise InputError(f"there is no preset '{name}'.", suggestion(name, presets), about="model.preset")
    path = Path(name) if is_file_name(name) else presets[name.lower()]
    if depth > _DEEPEST_EXTENSION:
        raise InputError("`extends` goes round in a circle.", "Make one preset extend a shipped one.", about=path)
    values = anchored(read_toml(path), path.parent, ("model",))
    if not isinstance(values.get("defaults", {}), dict):
        raise InputError("defaults should be a table, with start and days.", about=path)
    return overlay(_read(str(values.pop("extends")), depth + 1), values, ("model",)) if "extends" in values else values
