"""Finding in seconds what would fail after an hour. Nothing here turns RF on."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from modestir._errors import ModestirError
from modestir._messages import command, info, problem, warning
from modestir._units import pretty
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import RoleError, reason_of
from modestir.acquisition.findings import Finding, Forecast, finding, where
from modestir.acquisition.levels import require_safe
from modestir.acquisition.plan import Plan
from modestir.acquisition.procedures.procedure import Topic
from modestir.model.limits import failure_between

_ROW_BYTES = 200  # what the recording adds to each reading
_FILE_BYTES = 2e6  # what it needs apart from the readings
_DISK_MARGIN = 1.2


def check_bench(bench: Bench, folder: Path, done: float = 0.0) -> list[Finding]:
    """Open and try every instrument, and judge the plan. `done` is the share of the data that is stored already."""
    plan = bench.plan
    findings = [_open(bench, role) for role in plan.roles]
    noise = None
    if all(each.level == "ok" for each in findings):
        for step in plan.steps:
            try:
                noise = step.set_up(bench).rehearse() or noise
            except ModestirError as error:
                subject = error.role if isinstance(error, RoleError) else step.kind.value
                findings.append(finding(subject, reason_of(error)))
    findings += _modes(plan)
    findings += _between_frequencies(plan)
    findings += _network_analysers_limit(plan)
    findings += against_theory(plan, noise, getattr(bench.rack.drivers.get("probe"), "full_scale", None))
    findings.append(_disk(plan, folder, done))
    return list(dict.fromkeys(findings))


def _open(bench: Bench, role: str) -> Finding:
    try:
        bench.open(role)
        if role == bench.plan.source:
            bench.rf(False)
    except ModestirError as error:
        return finding(role, reason_of(error))
    return finding(role, info("instrument_found", f"{bench.rack.identities[role]} ({bench[role].name})"))


def _modes(plan: Plan) -> Iterator[Finding]:
    low = plan.frequency < plan.setup.enclosure.cavities[0].lowest_usable_frequency
    if low.any():
        yield finding(
            "frequencies", warning("few_modes", f"the cavity has too few modes {where(plan.frequency[low])}.")
        )


def _between_frequencies(plan: Plan) -> Iterator[Finding]:
    setup = plan.setup
    if not (setup.requirement and setup.has_theory):
        return
    if failure := failure_between(setup.enclosure, setup.requirement.build(), plan.frequency):
        fact = (
            f"the theory misses the requirement by {-failure.db:.1f} dB at {pretty(failure.frequency, 'Hz', 3)}, "
            "between two of these frequencies, so the report cannot say that it passes."
        )
        advice = "Measure there too: " + command("plan", "design.plan()") + " proposes frequencies."
        yield finding("frequencies", warning("failure_between", fact, advice))


def _network_analysers_limit(plan: Plan) -> Iterator[Finding]:
    """Its level is that of its calibration, so it cannot begin lower to see how the cables are."""
    if plan.source == "network_analyser":
        try:
            require_safe(plan, plan.source)
        except ModestirError as error:
            yield finding("power", error.message)


def against_theory(plan: Plan, noise: float | None, probe_range: float | None = None) -> Iterator[Finding]:
    """What the theory foresees of the signals, for a receiver with this `noise` in W."""
    if plan.theory is None:
        fact = "without the walls' conductivity, τ and the signal level cannot be foreseen."
        yield finding("theory", warning("no_theory", fact))
        return
    forecast = Forecast(plan, plan.theory, noise, probe_range)
    for topic in Topic:
        for procedure in plan.procedures:
            for check in procedure.checks.get(topic, ()):
                yield from check(forecast)


def _disk(plan: Plan, folder: Path, done: float) -> Finding:
    data = sum(step.readings * (step.reading_bytes + _ROW_BYTES) for step in plan.steps)
    needed = _DISK_MARGIN * (1 - done) * data + _FILE_BYTES
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    fact = f"about {pretty(needed, 'B', 2)} needed, {pretty(free, 'B', 3)} free"
    return finding(
        "disk", info("disk", fact) if free > needed else problem("disk_full", f"{fact}.", "Free some space.")
    )
