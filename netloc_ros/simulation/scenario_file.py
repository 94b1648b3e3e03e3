"""Scenario files, the bundled ones included."""

import dataclasses
import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import yaml

from netloc_ros.errors import InputError
from netloc_ros.simulation.scenario import Scenario


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, in a checkout or under any install prefix."""
    above = Path(__file__).resolve().parents[2:]
    folders = [above[0], *(prefix / "share" / "netloc_ros" for prefix in above)]
    for folder in folders:
        if files := sorted(folder.glob("config/scenarios/*.yaml")):
            return {file.stem: file for file in files}
    return {}


def scenario_path(name_or_path: str | Path) -> Path:
    """The file of that name if there is one, else the bundled scenario."""
    path = Path(name_or_path)
    if path.is_file():
        return path
    bundled = bundled_scenarios()
    if found := bundled.get(str(path).removesuffix(".yaml")):
        return found
    raise InputError(f"{path}: no such scenario file; bundled are {', '.join(bundled)}")


def load_scenario(name_or_path: str | Path) -> Scenario:
    """Read a scenario file, or a bundled scenario such as `warehouse`."""
    path = scenario_path(name_or_path)
    content = yaml.load(path.read_text(), yaml.BaseLoader)
    scenario: Scenario = _converted(content, Scenario, str(path))
    return scenario


def _converted(value: Any, kind: Any, place: str) -> Any:
    """YAML as the annotated type. The dataclasses are thus the only list of keys."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None else _converted(value, parts[0], place)
    if dataclasses.is_dataclass(kind):
        return _record(_shaped(value, dict, place), kind, place)
    if origin is Mapping:
        items = _shaped(value, dict, place).items()
        return {key: _converted(item, parts[1], f"{place}: {key}") for key, item in items}
    if origin in (Sequence, tuple):
        if origin is tuple and len(_shaped(value, list, place)) != len(parts):
            raise InputError(f"{place}: expected {len(parts)} numbers, found {len(value)}")
        return tuple(_converted(item, parts[0], place) for item in _shaped(value, list, place))
    return _scalar(value, kind, place)


def _record(mapping: dict[str, Any], kind: Any, place: str) -> Any:
    types = get_type_hints(kind)
    for key in mapping.keys() - types.keys():
        nearest = difflib.get_close_matches(key, types, 1, cutoff=0)[0]
        raise InputError(f"{place}: unknown key {key}; did you mean {nearest}?")
    values = {key: _converted(item, types[key], f"{place}: {key}") for key, item in mapping.items()}
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _shaped(value: Any, shape: type, place: str) -> Any:
    if value is None:
        return shape()
    if not isinstance(value, shape):
        raise InputError(f"{place}: expected {'a list' if shape is list else 'keys and values'}")
    return value


def _scalar(value: Any, kind: type, place: str) -> Any:
    expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
    try:
        if isinstance(value, str):
            return {"true": True, "false": False}[value.lower()] if kind is bool else kind(value)
    except (KeyError, ValueError):
        pass
    raise InputError(f"{place}: expected {expected[kind]}, found {value!r:.40}")
