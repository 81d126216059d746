"""Settings as people write them, in a TOML file or as flags, and the plan that they make together."""

import codecs
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from perfkit.concurrency.plan import Plan, check_choice
from perfkit.concurrency.ranges import JOBS, K
from perfkit.counters import parse_events
from perfkit.datasets import ReadOptions
from perfkit.errors import PerfkitError
from perfkit.machine import parse_cpu_list

Settings = dict[str, Any]

_READ_KEYS = tuple(field.name for field in fields(ReadOptions))
_SINGULARS = {
    "dataset": "datasets",
    "algorithm": "algorithms",
    "workload": "workloads",
    "command": "commands",
}
_COLUMN_KEYS = ("algorithms", "workloads", "commands")
_FLAGS_ONLY = ("out", "quick", "dry_run", "shard", "plan")
_SPEEDUP_DEFAULTS = {"jobs": (1,), "k": K.parse("1..4096"), "counters": "none"}
_LARGEST_FILE = 1 << 20


def make_plan(*layers: Mapping[str, Any]) -> Plan:
    """Each layer of settings overrides those before it."""
    settings: Settings = {}
    for layer in layers:
        settings |= layer
    if settings.get("study") == "speedup":
        settings = _SPEEDUP_DEFAULTS | settings
    only_commands = [key for key in _COLUMN_KEYS if settings.get(key)] == ["commands"]
    if only_commands and not any("{k}" in command for command in settings["commands"]):
        settings.setdefault("k", (1,))  # Every further k would measure the same thing again.
    options = ReadOptions.from_json({key: settings.pop(key) for key in _READ_KEYS if key in settings})
    return Plan(read_options=options, **settings)


def parse_settings(written: Mapping[str, Any], folder: Path = Path()) -> Settings:
    """Keys are the flags' names. A value is what the flag would take, or a list of such."""
    settings: Settings = {}
    for spelling, value in written.items():
        key = spelling.replace("-", "_")
        key = _SINGULARS.get(key, key)
        if key in _FLAGS_ONLY:
            raise PerfkitError(f"{spelling!r} is not part of a plan; give --{key.replace('_', '-')} instead")
        if isinstance(value, dict):
            raise PerfkitError(f"a plan has no tables such as [{spelling}]; put its keys at the top level")
        check_choice("key", key, _PARSERS)
        if key in settings:
            raise PerfkitError(f"{key} is given twice; remove {spelling!r}")
        try:
            settings[key] = _PARSERS[key](value)
            if key == "datasets":
                settings[key] = _datasets(settings[key], folder)
        except _WrongType as wanted:
            raise PerfkitError(f"{spelling} is {value!r}; give {wanted}") from None
    return settings


def read_plan_file(path: Path) -> Settings:
    """A data file that lies beside the plan is found there, wherever the command is run from."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise PerfkitError(f"cannot read the plan {path}: {error.strerror}; check the path") from error
    try:
        return parse_settings(tomllib.loads(_decode(raw)), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise PerfkitError(f'{path} is not TOML: {error}; write lines like jobs = "1..10"') from error
    except PerfkitError as error:
        raise PerfkitError(f"{path}: {error}") from error


def _decode(raw: bytes) -> str:
    if len(raw) > _LARGEST_FILE:
        raise PerfkitError("it is too large for a plan; data goes after --dataset")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise PerfkitError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


class _WrongType(Exception):
    """Its message says what is wanted."""


def _one(wanted: str, *types: type) -> Callable[[Any], Any]:
    def parse(value: Any) -> Any:
        if type(value) not in types:  # Not isinstance: to it, true is a whole number.
            raise _WrongType(wanted)
        return value.strip() if isinstance(value, str) else value

    return parse


_text = _one("text in quotes", str)
_switch = _one("true or false", bool)
_whole = _one("a whole number", int)
_item = _one("whole numbers or text in quotes", int, str)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _joined(value: Any) -> str:
    return ",".join(str(_item(item)) for item in _listed(value))


def _texts(value: Any) -> tuple[str, ...]:
    texts = tuple(map(_text, _listed(value)))
    if not all(texts):
        raise _WrongType("no empty text")
    return texts


def _names(value: Any) -> tuple[str, ...]:
    return _texts([name for text in _texts(value) for name in text.split(",") if name.strip()] or "")


def _datasets(texts: Iterable[str], folder: Path) -> tuple[str, ...]:
    """Split at commas, except in the name of a file. One that lies in `folder` is found there."""

    def located(name: str) -> str | None:
        # Path.is_file() would raise for a list that is too long to be a file's name.
        return next((path for path in (str(folder / name), name) if os.path.isfile(path)), None)  # noqa: PTH113

    names = (name for text in texts for name in ([text] if located(text) else _names(text)))
    return tuple(located(name) or name for name in names)


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "study": _text,
    "datasets": _texts,
    "jobs": lambda value: JOBS.parse(_joined(value)),
    "k": lambda value: K.parse(_joined(value)),
    "algorithms": _names,
    "workloads": _texts,
    "commands": _texts,
    "repeats": _whole,
    "seed": _whole,
    "placement": _text,
    "cpus": lambda value: parse_cpu_list(_joined(value)),
    "oversubscribe": _switch,
    "counters": _text,
    "events": lambda value: parse_events(_joined(value)),
    "strict": _switch,
    "allow_missing_counters": _switch,
    "model_machine": _text,
    "timeout": _one("a number of seconds", int, float),
    **dict.fromkeys(_READ_KEYS, lambda value: value),  # ReadOptions checks these itself.
    **dict.fromkeys(("columns", "missing", "skip_lines"), _joined),
}
