"""Typed records as JSON, and back with every field checked against its annotation."""

import dataclasses
import functools
import json
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from perfkit.results.case import Case, DecimalValue, Value, params_of

_Record = TypeVar("_Record")
_hints = functools.cache(typing.get_type_hints)


def to_json(value: object, indent: int | None = None) -> str:
    """The JSON text of records, cases and plain values."""
    return json.dumps(_plain(value), indent=indent)


def _plain(value: Any) -> Any:
    if isinstance(value, DecimalValue):
        return float(value) if value.text == repr(float(value)) else {"decimal": value.text}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Case):
        return {"workload": value.workload, "params": _plain(value.values), "jobs": value.jobs}
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def from_json(kind: type[_Record], data: object) -> _Record:
    """The record that parsed JSON stands for. Raises ValueError, naming the field that is wrong.

    A field that is absent takes its default, so a record may gain fields without a new format.
    """
    record: _Record = _read(kind, data, "")
    return record


def _read(kind: Any, data: Any, where: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return data
    if kind == Value:
        return _read_value(data, where)
    if origin is types.UnionType:  # Only `X | None` is used.
        return None if data is None else _read(arguments[0], data, where)
    if origin in (tuple, list):
        return origin(_read(arguments[0], item, f"{where}[]") for item in _expect(list, data, where))
    if origin is dict:
        items = _expect(dict, data, where).items()
        return {key: _read(arguments[1], item, f"{where}.{key}") for key, item in items}
    if kind is Case:
        shape = {"workload": str, "params": dict[str, Value], "jobs": int}
        workload, values, jobs = _read_fields(shape, data, where).values()
        return Case(workload, params_of(values), jobs)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        given = _expect(dict, data, where)
        names = [
            field.name for field in dataclasses.fields(kind) if field.name in given or _is_required(field)
        ]
        return kind(**_read_fields({name: _hints(kind)[name] for name in names}, data, where))
    return _expect((int, float) if kind is float else kind, data, where)


def _is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def _read_fields(shape: Mapping[str, Any], data: Any, where: str) -> dict[str, Any]:
    given = _expect(dict, data, where)
    return {name: _read(kind, given.get(name), f"{where}.{name}") for name, kind in shape.items()}


def _read_value(data: Any, where: str) -> Value:
    if isinstance(data, dict):
        return DecimalValue(_expect(str, data.get("decimal"), where))
    value: Value = DecimalValue(repr(data)) if isinstance(data, float) else _expect((int, str), data, where)
    return value


def _expect(kind: type | tuple[type, ...], data: Any, where: str) -> Any:
    if not isinstance(data, kind):
        raise ValueError(f"{where.lstrip('.') or 'its content'} is missing or of the wrong type")
    return data
