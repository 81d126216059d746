"""What the replays have found so far. It is kept in the folder, so that none is run twice."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Subject(NamedTuple):
    """One run of one job, which stands for every job count of that algorithm and k."""

    dataset: str
    algorithm: str
    k: int
    seed: int


@dataclass
class Ledger:
    settings: dict[str, Any]
    """What the counts depend on, besides their subject."""
    counts: dict[Subject, dict[str, Any]] = field(default_factory=dict)
    reasons: dict[Subject, str] = field(default_factory=dict)
    """Why a subject has no counts. Not kept: the next attempt may do better."""

    def resume(self, about: Mapping[str, Any]) -> None:
        if about.get("settings") == self.settings:
            for run in about.get("runs", ()):
                self.counts[Subject(*(run[name] for name in Subject._fields))] = run["counts"]

    def to_json(self) -> dict[str, Any]:
        runs = [subject._asdict() | {"counts": counts} for subject, counts in sorted(self.counts.items())]
        return {"settings": self.settings, "runs": runs}

    def why_missing(self, subject: Subject) -> str:
        return self.reasons.get(
            subject, "the model was interrupted; run `perfkit report --model` on the folder"
        )
