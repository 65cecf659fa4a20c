"""`bendersbench check`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from bendersbench.errors import InputError, Unsuitable, unknown
from bendersbench.harness import api, registry
from bendersbench.harness.attempts import is_built_in
from bendersbench.harness.checking.audit import Audit
from bendersbench.harness.checking.awkward_problems import awkward_problem
from bendersbench.harness.checking.random_problems import random_problem
from bendersbench.harness.checking.saving import repeating_command, save
from bendersbench.harness.checking.shrinking import shrink
from bendersbench.harness.checking.trial import Trial
from bendersbench.instances.problem import Problem
from bendersbench.solvers.benders.assembly import NAMED, part_names
from bendersbench.solvers.benders.parts import Role
from bendersbench.solvers.capabilities import capabilities
from bendersbench.solvers.run import Result, Settings

PROBLEMS = 60
GENERAL_PROBLEMS = 20
MOST_FAILURES = 5
EXACT = Settings(gap=0, abs_gap=1e-7, time_limit=10)
ON_AN_INSTANCE = Settings(gap=1e-7, abs_gap=1e-7, time_limit=60)
HOSTS = ("bd", "bd-bc")  # for a part; the second also asks at fractional points


def check_command(
    name: str,
    options: Mapping[str, str],
    plugins: list[Path],
    instance: str | None = None,
    parameters: Mapping[str, str] | None = None,
    out: Path = Path(),
) -> int:
    registry.load_plugins(plugins)
    if parameters and instance is None:
        raise InputError("-p sets a parameter of an instance: name a family or a file after the part.")
    variants = list(_variants(name, options))
    problems = [api.build(instance, parameters or {})] if instance else list(map(random_problem, range(PROBLEMS)))
    truths: dict[int, Result] = {}
    failures: list[tuple[Trial, str]] = []
    declined_all = False
    for label, method, own in variants:
        settings = ON_AN_INSTANCE if instance else EXACT
        trials = [Trial(problem, method, own, settings, audited=True, generated=not instance) for problem in problems]
        found, tried = _try(label, trials, truths)
        if not instance and not found and tried and _takes_general_forms(method):
            trials = [Trial(problem, method, own, EXACT, audited=True) for problem in _general_problems()]
            found, _ = _try(f"{label}, on problems that are not binaries over an LP,", trials, {})
        failures = failures + found
        declined_all = declined_all or not tried
    if failures:
        trial, fault = min(failures, key=lambda failure: failure[0].twin.extensive_form().matrix.nnz)
        # Only the random problems show that a plug-in takes any model. On an instance it may rely on the structure.
        is_own = not is_built_in(registry.method(trial.method, trial.options))
        keep_model = instance is not None and (is_own or trial.twin.has_functions)
        trial, fault = shrink(trial, fault, [key for key in trial.options if key != "cuts"], keep_model)
        fault = fault.rstrip(".")
        if instance and keep_model:
            command = repeating_command(trial, instance, plugins, parameters or {})
            print(f"It fails on {instance}, which is not shrunk, as the part may rely on its structure: {fault}.")
        else:
            path, command = save(trial, fault, out / f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)}-failure", plugins)
            print(f"The smallest failing problem is in {path}: {fault}.")
        print(f"To repeat it:\n  {command}")
    elif declined_all and not instance:
        print(f"Give it a problem that it takes: bendersbench check {name} FAMILY-OR-FILE")
    return int(bool(failures) or declined_all)


def _variants(name: str, options: Mapping[str, str]) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The label, method and options of each way to try the method or part. A part may be named as `oracle=NAME`."""
    role, _, part = name.rpartition("=")
    roles = [kind for kind in NAMED if role in ("", kind) and _is_known(kind, part)]
    if name in registry.method_names():
        hosts = [(name, name, dict(options))]
    elif len(roles) > 1:
        raise InputError(f"'{name}' names several parts. Write {' or '.join(f'{kind}={name}' for kind in roles)}.")
    elif roles:
        hosts = [(f"{part} in {host}", host, {**options, roles[0]: part}) for host in HOSTS]
        if roles[0] == "selector":
            hosts = [(label, host, {"keep_scenarios": "1"} | own) for label, host, own in hosts]
    else:
        raise unknown(
            "method or part",
            name,
            [*registry.method_names(), *(known for kind in NAMED for known in registry.names(kind))],
        )
    for place, (label, method, own) in enumerate(hosts):
        try:
            registry.method(method, own)
        except Unsuitable:
            if not place:
                raise
            continue
        yield label, method, own
        if registry.is_master(registry.find("method", method)) and "cuts" not in options:
            yield f"{label} with cuts=multi", method, own | {"cuts": "multi"}


def _is_known(role: Role, given: str) -> bool:
    return all(name in registry.names(role) for name in part_names(role, given, registry.find))


def _takes_general_forms(method: str) -> bool:
    return capabilities(registry.find("method", method)).general


def _general_problems() -> list[Problem]:
    return [awkward_problem(seed, general=True) for seed in range(GENERAL_PROBLEMS)]


def _try(label: str, trials: Sequence[Trial], truths: dict[int, Result]) -> tuple[list[tuple[Trial, str]], int]:
    """Print how the trials went, and return the failures and the number that were not declined."""
    failures = []
    tried = 0
    points = 0
    whole = True
    refusal = ""
    for place, trial in enumerate(trials):
        if place not in truths:
            truths[place] = trial.truth()
        try:
            fault = trial.fault(truths[place], audit := Audit())
        except Unsuitable as error:
            refusal = str(error)
            continue
        failures += [(trial, fault)] * bool(fault)
        tried += 1
        points += audit.points
        whole = whole and audit.is_exhaustive
        if len(failures) == MOST_FAILURES:
            break
    if failures:
        print(f"{label} FAILS:", *(f"{trial.twin.name}: {fault}" for trial, fault in failures), sep="\n  ")
    elif not tried:
        print(f"{label} declines {'all ' + str(len(trials)) + ' problems' if len(trials) > 1 else 'it'}: {refusal}")
    else:
        judge = "brute force" if trials[0].is_small else "HiGHS on the whole model"
        declined = f", and declines {len(trials) - tried}" * (tried < len(trials))
        which = f"{tried} problems" if len(trials) > 1 else trials[0].twin.name
        print(f"{label} agrees with {judge} on {which}{declined}.")
        if points:
            print(f"  Its cuts are valid at {'all' if whole else 'a sample of'} {points:,} points of X.")
    return failures, tried
