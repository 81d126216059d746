"""The flags that make a plan, and the command that gives a plan back."""

import argparse
import shlex
from dataclasses import fields
from pathlib import Path

from perfkit.cli._data import add_read_arguments, read_options
from perfkit.concurrency.plan import COUNTER_MODES, STUDIES, Plan
from perfkit.concurrency.plan_file import make_plan, parse_settings, read_plan_file
from perfkit.concurrency.ranges import JOBS, K
from perfkit.errors import PerfkitError
from perfkit.machine import PLACEMENTS, format_cpu_list

_QUICK_K = {"concurrency": "32..512", "speedup": "1..512"}
_QUICK_REPEATS = 3


def add_plan_arguments(parser: argparse.ArgumentParser, study: str | None) -> None:
    """With no `study`, --study or the plan file chooses it."""
    speedup = study == "speedup"
    what = parser.add_argument_group("what to measure")
    add = what.add_argument
    if study is None:
        add("--study", metavar="|".join(STUDIES), help="default: concurrency, or the plan file's")
    else:
        parser.set_defaults(study=study)
    add("--plan", metavar="FILE.toml", type=Path, help="settings named as these flags, which override it")
    add(
        "--dataset",
        "--datasets",
        dest="datasets",
        metavar="NAME|FILE",
        action="extend",
        nargs="+",
        help="one or more of `perfkit datasets list`, or files of points",
    )
    add(
        "--jobs", metavar="LIST", help=f"copies at once: {JOBS.example} (default {1 if speedup else '1..10'})"
    )
    add("--k", "-k", metavar="LIST", help=f"{K.example} (default {1 if speedup else 32}..4096)")
    add(
        "--algorithms",
        metavar="LIST",
        action="append",
        help="standard,tie,norm (the default, unless a workload or command is given), fast, tie+skip, ...",
    )
    add(
        "--workload",
        dest="workloads",
        metavar="MODULE:FACTORY",
        action="append",
        help="measure the callable that factory(points, k) returns; may be repeated",
    )
    add(
        "--command",
        dest="commands",
        metavar="'PROG {k}'",
        action="append",
        help="measure a program, with {k} and {seed} filled in and no shell; may be repeated",
    )
    add("--repeats", metavar="N", type=int, help="of each cell (default 10)")
    add("--seed", metavar="N", type=int, help="of the kernels and of the order of repeats (default 0)")
    add("--quick", action="store_true", help=f"k up to 512 and {_QUICK_REPEATS} repeats")
    add("--out", metavar="DIR", type=_folder, help="the results folder (default: one per plan, in results/)")
    _add_method_arguments(parser, default_counters="none" if speedup else "auto")
    add_read_arguments(parser)


def _folder(text: str) -> Path:
    if not text:  # An unset shell variable, which Path would take for the working directory.
        raise argparse.ArgumentTypeError("it is empty, so name a folder or leave it out")
    try:
        return Path(text).expanduser()  # Shells leave the ~ of --out=~/x alone.
    except RuntimeError:
        raise argparse.ArgumentTypeError(f"{text} names no known home, so give the full path") from None


def _add_method_arguments(parser: argparse.ArgumentParser, default_counters: str) -> None:
    add = parser.add_argument_group("how to measure").add_argument

    def add_switch(flag: str, purpose: str) -> None:
        add(flag, action=argparse.BooleanOptionalAction, help=purpose)

    add("--placement", metavar="|".join(PLACEMENTS), help="which CPUs the jobs take first (default compact)")
    add("--cpus", metavar="LIST", help="use only these CPUs: 0-9,12")
    add_switch("--oversubscribe", "time-share the cores for job counts that do not fit")
    add("--counters", metavar="|".join(COUNTER_MODES), help=f"count or model (default {default_counters})")
    add("--events", metavar="LIST", help="in place of the default six: perf's names, rNNNN, pmu/event=../")
    add("--model-machine", metavar="SPEC", help="the machine whose caches are modelled")
    add("--timeout", metavar="SECONDS", type=float, help="give up on a run that takes longer")
    add_switch("--strict", "stop before any work if counters, cores or data are lacking")
    add_switch("--allow-missing-counters", "let SLURM tasks run on nodes that cannot count every event")


def plan_from(args: argparse.Namespace) -> Plan:
    """The plan file, then --quick over it, then the other flags over both."""
    given = {field.name: getattr(args, field.name, None) for field in fields(Plan)}
    flags = parse_settings({name: value for name, value in given.items() if value is not None})
    written = read_plan_file(args.plan) if args.plan else {}
    study = flags.get("study") or written.get("study", "concurrency")
    if written.get("study", study) != study:
        raise PerfkitError(
            f"{args.plan} plans the study {written['study']!r}, not {study!r}; "
            "change its `study`, or give it to that study's command"
        )
    quick = {"k": _QUICK_K.get(study, "1"), "repeats": _QUICK_REPEATS} if args.quick else {}
    return make_plan(written, parse_settings(quick), flags, read_options(args).to_json())


def plan_flags(plan: Plan) -> list[str]:
    """The words that give this plan to its study's command. Defaults are left out, but for the grid."""
    default = make_plan({"study": plan.study, "commands": ("{k}",)})
    changed = {
        "seed": plan.seed,
        "placement": plan.placement,
        "cpus": format_cpu_list(plan.cpus or ()),
        "counters": plan.counters,
        "events": ",".join(plan.events),
        "model_machine": plan.model_machine,
        "timeout": plan.timeout,
    }
    pairs = [
        *(("dataset", name) for name in plan.datasets),
        ("jobs", JOBS.format(plan.jobs)),
        ("k", K.format(plan.k)),
        *([("algorithms", ",".join(plan.algorithms))] if plan.algorithms else []),
        *(("workload", spec) for spec in plan.workloads),
        *(("command", command) for command in plan.commands),
        ("repeats", plan.repeats),
        *((name, value) for name, value in changed.items() if getattr(plan, name) != getattr(default, name)),
    ]
    words = [word for name, value in pairs for word in _option(name, str(value))]
    switches = [name for name in ("oversubscribe", "strict", "allow_missing_counters") if getattr(plan, name)]
    return words + [_flag(name) for name in switches] + plan.read_options.to_flags()


def command_line(plan: Plan) -> str:
    """The command that reproduces `plan`, quoted for a shell."""
    return shlex.join(["perfkit", plan.study, *plan_flags(plan)])


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(name: str, value: str) -> list[str]:
    return [f"{_flag(name)}={value}"] if value.startswith("-") else [_flag(name), value]
