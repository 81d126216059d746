"""The outcome of holding one count against what it should be."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    name: str
    event: str
    status: Literal["ok", "failed", "skipped"]
    counted: int | None = None
    expected: str | None = None
    note: str = ""  # unless it is ok: "reason; fix"


def judged(name: str, event: str, counted: int, expected: str, *, passed: bool, otherwise: str) -> Check:
    return Check(name, event, "ok" if passed else "failed", counted, expected, "" if passed else otherwise)
