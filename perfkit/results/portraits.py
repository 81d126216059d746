"""What the speed-up study's tables and PCA views need of the points, kept so that the folder is enough."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from perfkit.errors import PerfkitError
from perfkit.results.files import Folder, replace_file, to_json

PORTRAITS = "portraits.json"


@dataclass(frozen=True)
class Portrait:
    norm_variance: dict[str, float]
    """In percent, by reference point."""
    paper_shape: list[int] | None
    paper_norm_variance: dict[str, float]
    """Empty for a data set that is not one of the paper's."""
    explained: list[float]
    """The share of the variance along each of the first two principal axes."""
    view: list[list[float]]
    """The coordinates, along each of those axes, of a random sample of the points."""


def read_portraits(folder: Folder) -> dict[str, Portrait]:
    """By data set."""
    path = Path(folder) / PORTRAITS
    if not path.exists():
        return {}
    try:
        return {name: Portrait(**fields) for name, fields in json.loads(path.read_bytes()).items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise PerfkitError(
            f"{path} is damaged ({error}); delete it and run `perfkit report` on the folder"
        ) from error


def write_portraits(folder: Folder, portraits: Mapping[str, Portrait]) -> None:
    replace_file(Path(folder) / PORTRAITS, to_json({name: asdict(one) for name, one in portraits.items()}))
