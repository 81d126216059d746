"""The paper's data sets, as catalogue.toml describes them."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

PARTIAL_SUFFIX = "-partial"


@dataclass(frozen=True)
class CatalogueEntry:
    """Where a data set of the paper comes from and how to read it. catalogue.toml explains the fields."""

    name: str
    title: str
    credit: str
    licence: str
    shape: Sequence[int]
    norm_variance: Sequence[float]
    parts: Sequence[str]
    width: int
    columns: str
    downloads: Sequence[Sequence[str]] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)
    format: str = "table"
    skip_lines: str | None = None
    sentinels: Mapping[str, str] = field(default_factory=dict)
    remark: str = ""


@cache
def catalogue() -> tuple[CatalogueEntry, ...]:
    """All the paper's data sets, in the order of its Table 1."""
    tables = tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))
    return tuple(CatalogueEntry(name, **table) for name, table in tables.items())


def find_entry(name: str) -> CatalogueEntry | None:
    """Look a data set up by its name in any letter case, or by the name of an incomplete copy."""
    wanted = name.lower().removesuffix(PARTIAL_SUFFIX)
    return next((entry for entry in catalogue() if entry.name.lower() == wanted), None)
