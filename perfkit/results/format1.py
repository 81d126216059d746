"""The adapter for results format 1, in which every case was a data set, an algorithm, a k and a job count.

It turns parsed JSON of format 1 into that of today's format, and works out the name and the plan's digest
that format 1 gave a plan, so that an unfinished folder is found again.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from perfkit.results import notes
from perfkit.results.columns import NO_K
from perfkit.results.identity import folder_name
from perfkit.results.manifest import CODE, Manifest
from perfkit.results.records import to_json

Json = dict[str, Any]

KEPT_MANIFEST = "manifest-1.json"
"""Journals of format 1 hold no plan, so its manifest stays under this name once the folder is resumed."""

_KINDS = {"algorithms": "seeding", "workloads": "function", "commands": "command"}
_WORK_COUNTS = {
    "points_updated": "Points examined in updating",
    "points_sampled": "Points examined in sampling",
    "distances": "Distances",
}
_SETTINGS = ("study", "seed", "placement", "cpus", "oversubscribe", "counters", "events", "model_machine")
_FREE_SETTINGS = ("strict", "allow_missing_counters", "timeout")
_SAID_BY_WRITER = ("machine", "instruction_set", "compiler", "counters", "perfkit_version")
_NOTE_FORMS = {
    notes.NOT_TIMED: r"jobs (\S+) are not timed: (.*)",
    notes.UNCOUNTABLE: r"(.*?) cannot be counted: (.*)",
    notes.COUNTS_MISSING: r"(.*?) is missing from some samples: (.*)",
    notes.NOT_MODELLED: r"(.*?) cannot be modelled: (.*)",
    notes.NOT_ESTIMATED: r"(.*?) cannot be estimated: (.*)",
}


def plan_id(old: Json) -> str:
    """The digest by which a journal of format 1 names its manifest."""
    free = (*_FREE_SETTINGS, "datasets", "read_options")
    identity = {key: value for key, value in old["plan"].items() if key not in free}
    identity["data"] = [f"{one['name']} ({one['checksum']})" for one in old["datasets"]]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def default_name(old: Json) -> str:
    """The name that format 1 gave the folder of this manifest when --out gave none."""
    names = [dataset["name"] for dataset in old["datasets"]] or ["commands"]
    return folder_name(names[0] if len(names) == 1 else old["plan"]["study"], plan_id(old))


def upgraded_manifest(old: Json, code: Mapping[str, str | None] | None = None) -> Json:
    """`code` holds the fingerprints, which only the journals' headers have."""
    plan = old["plan"]
    parameters = {"dataset": [one["name"] for one in old["datasets"]], "k": plan["k"] if _has_k(plan) else []}
    return {
        "settings": {name: plan[name] for name in (*_SETTINGS, *_FREE_SETTINGS) if name in plan},
        "workloads": [_workload(old, name, (code or {}).get(name)) for name in old["workloads"]],
        "parameters": {name: values for name, values in parameters.items() if values},
        "jobs": plan["jobs"],
        "repeats": plan["repeats"],
        "inputs": [
            {"parameter": "dataset", "shape": [one["rows"], one["columns"]], "location": location}
            | {"options": plan["read_options"], **one}
            for one, location in zip(old["datasets"], plan["datasets"], strict=True)
        ],
        "default_name": default_name(old),
        "cpu_count": _cpu_count(old),
        "notes": [_note(text) for text in old["notes"]],
        **{key: old[key] for key in ("command", "machine", "counters", "created", "perfkit_version")},
        "format_version": 1,
    }


def _cpu_count(old: Json) -> int | None:
    """Only the notes tell it, and only if some job count did not fit."""
    told = re.search(r"time-share (\d+) CPU|not timed: only (\d+) ", "\n".join(old["notes"]))
    if told:
        return int(told[1] or told[2])
    return max(old["plan"]["jobs"]) if old["machine"] else None


def _has_k(plan: Json) -> bool:
    """Commands with no {k} were given a k of 1, which stood for none."""
    takes_k = plan["algorithms"] or plan["workloads"] or any("{k}" in text for text in plan["commands"])
    return bool(takes_k) or plan["k"] != [NO_K]


def _workload(old: Json, name: str, digest: str | None) -> Json:
    kind = next((kind for key, kind in _KINDS.items() if name in old["plan"][key]), None)
    record: Json = {"name": name, "kind": kind, "spec": name, "fingerprint": {CODE: digest} if digest else {}}
    if kind != "command" and old["instruction_set"]:
        record["environment"] = {"PERFKIT_ISA": old["instruction_set"]}
    if kind == "seeding":
        build = {"instruction set": old["instruction_set"], "compiler": old["compiler"]}
        record["build"] = {fact: value for fact, value in build.items() if value}
        record |= {"counts": _WORK_COUNTS, "may_sleep": False}
    return record


def _note(text: str) -> Json:
    for kind, form in _NOTE_FORMS.items():
        if match := re.fullmatch(form, text, re.DOTALL):
            return {"kind": kind, "subject": match[1], "cause": match[2]}
    return {"kind": notes.OTHER, "cause": text}


def _case(plan: Json, dataset: str, algorithm: str, k: int, jobs: int) -> Json:
    params = ({"dataset": dataset} if plan["datasets"] else {}) | ({"k": k} if _has_k(plan) else {})
    return {"workload": algorithm, "params": params, "jobs": jobs}


def is_header(record: Json) -> bool:
    """Whether this first line of a journal was written in format 1."""
    return "plan_id" in record


def upgraded_record(record: Json, old: Json) -> Json:
    """A line of a journal that belongs to the manifest `old`."""
    match record["type"]:
        case "header":
            own = old | {key: record[key] for key in _SAID_BY_WRITER if record.get(key)}
            return record | {"manifest": upgraded_manifest(own, record.get("code"))}
        case "repeat" | "failure":
            *cell, repeat = record["key"]
            return record | {"case": _case(old["plan"], *cell), "repeat": repeat}
        case "skipped":
            return record | {"case": _case(old["plan"], *record["cell"])}
        case "note":
            return record | {"note": _note(record["text"])}
    return record


def upgraded_derived(document: Json) -> Json:
    """A file of derived/. Only the built-in kernels were modelled, so every row has a data set and a k."""

    def upgraded(row: Json) -> Json:
        params = {name: row[name] for name in ("dataset", "k")}
        case = {"workload": row["algorithm"], "params": params, "jobs": row["jobs"]}
        note = _derived_note(row) if row.get("note") else None
        return row | {"case": case, "note": note, "flags": row.get("flags", "").split()}

    return document | {"rows": [upgraded(row) for row in document["rows"]]}


def _derived_note(row: Json) -> Json:
    text = row["note"]
    if text.endswith("time-share with --oversubscribe"):
        return {"kind": notes.NOT_TIMED, "cause": text}
    if row["source"] == "unavailable":
        return {"kind": notes.NOT_ESTIMATED if row["metric"] == "ipc" else notes.NOT_MODELLED, "cause": text}
    subject, _, cause = text.partition("; ") if "; " in text else ("", "", text)
    return {"kind": notes.METHOD, "subject": subject, "cause": cause}


def downgraded_manifest(manifest: Manifest) -> Json:
    """The manifest that format 1 wrote for this plan. Other parameters and labels have no place in it."""
    plan = asdict(manifest.settings) | {
        "datasets": [one.location for one in manifest.inputs],
        "read_options": manifest.inputs[0].options if manifest.inputs else {},
        "jobs": manifest.jobs,
        "k": manifest.parameters.get("k", (NO_K,)),
        "repeats": manifest.repeats,
        **{key: [one.spec for one in manifest.workloads if one.kind == kind] for key, kind in _KINDS.items()},
    }
    known = (*_SETTINGS, *_FREE_SETTINGS, *_KINDS, "datasets", "read_options", "jobs", "k", "repeats")
    facts = {
        fact: value for one in manifest.workloads for fact, value in (one.environment | one.build).items()
    }
    old = {
        "format_version": 1,
        "plan": {key: plan[key] for key in known},
        "workloads": [one.name for one in manifest.workloads],
        "datasets": [
            {"name": one.name, "rows": one.shape[0], "columns": one.shape[1]}
            | {"checksum": one.checksum, "stand_in": one.stand_in}
            for one in manifest.inputs
        ],
        "compiler": facts.get("compiler"),
        "instruction_set": facts.get("PERFKIT_ISA"),
        "notes": [str(note) for note in manifest.notes],
        **{
            key: getattr(manifest, key)
            for key in ("command", "machine", "counters", "created", "perfkit_version")
        },
    }
    as_stored: Json = json.loads(to_json(old))
    return as_stored
