"""Finding in seconds what would fail after an hour. Nothing here turns RF on."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from modestir._errors import ModestirError
from modestir._units import pretty
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.findings import Finding, Forecast, where
from modestir.acquisition.levels import require_safe
from modestir.acquisition.plan import Plan
from modestir.acquisition.procedures.base import Topic

_ROW_BYTES = 200  # what the recording adds to each reading
_FILE_BYTES = 2e6  # what it needs apart from the readings
_DISK_MARGIN = 1.2


def check_bench(bench: Bench, folder: Path, done: float = 0.0) -> list[Finding]:
    """Open and try every instrument, and judge the plan. `done` is the share of the data that is stored already."""
    plan = bench.plan
    findings = [_open(bench, role) for role in plan.roles]
    noise = None
    if all(finding.level == "ok" for finding in findings):
        for step in plan.steps:
            try:
                noise = step.set_up(bench).rehearse() or noise
            except ModestirError as error:
                subject = error.role if isinstance(error, InstrumentError) else step.kind.value
                findings.append(Finding("error", subject, str(error).removeprefix(f"{subject}: ")))
    findings += _modes(plan)
    findings += _network_analysers_limit(plan)
    findings += _against_theory(plan, noise)
    findings.append(_disk(plan, folder, done))
    return list(dict.fromkeys(findings))


def _open(bench: Bench, role: str) -> Finding:
    try:
        bench.open(role)
        if role == bench.plan.source:
            bench.rf(False)
    except ModestirError as error:
        return Finding("error", role, str(error).removeprefix(f"{role}: "))
    return Finding("ok", role, f"{bench.rack.identities[role]} ({bench[role].name})")


def _modes(plan: Plan) -> Iterator[Finding]:
    low = plan.frequency < plan.setup.enclosure.cavities[0].lowest_usable_frequency
    if low.any():
        yield Finding("warning", "frequencies", f"the cavity has too few modes {where(plan.frequency[low])}.")


def _network_analysers_limit(plan: Plan) -> Iterator[Finding]:
    """Its level is that of its calibration, so it cannot begin lower to see how the cables are."""
    if plan.source == "network_analyser":
        try:
            require_safe(plan, plan.source)
        except ModestirError as error:
            yield Finding("error", "power", str(error))


def _against_theory(plan: Plan, noise: float | None) -> Iterator[Finding]:
    if plan.theory is None:
        message = "without the walls' conductivity, τ and the signal level cannot be foreseen."
        yield Finding("warning", "theory", message)
        return
    forecast = Forecast(plan, plan.theory, noise)
    for topic in Topic:
        for procedure in plan.procedures:
            for check in procedure.checks.get(topic, ()):
                yield from check(forecast)


def _disk(plan: Plan, folder: Path, done: float) -> Finding:
    data = sum(step.readings * (step.reading_bytes + _ROW_BYTES) for step in plan.steps)
    needed = _DISK_MARGIN * (1 - done) * data + _FILE_BYTES
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    message = f"about {pretty(needed, 'B', 2)} needed, {pretty(free, 'B', 3)} free"
    if free > needed:
        return Finding("ok", "disk", message)
    return Finding("error", "disk", f"{message}. Free some space.")
