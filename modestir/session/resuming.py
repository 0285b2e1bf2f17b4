"""Whether a recording may be continued: how the setup has changed, and whether that touches the readings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import Message, info, option
from modestir.acquisition.plan import Plan
from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata, damaged_entry
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.writing import Writer
from modestir.setup import Setup
from modestir.setup.bench import LINE_KEYS
from modestir.setup.document import to_toml
from modestir.setup.loading import restore_setup

# Whatever is not listed here is taken to touch the readings.
DESCRIPTION = ("cavity", "aperture", "absorber", "antenna", "air", "illumination", "source")  # sections
_HARMLESS_SECTIONS = ("name", "report", "read", "corrections", "pulse", "uncertainty", "equipment", "requirement")
_HARMLESS_KEYS = ("measurement.max_power", "detector.rise_time", "detector.sensitivity")
_SAMPLING_KEYS = ("rules", "start", "stop", "locations", "steps", "tuner_steps")  # of [validation]
_LINK_KEYS = ("visa", "gpib_adapter", "address", "timeout", "opening_wait", "command_wait", *LINE_KEYS)
_MAX_SHOWN = 40  # characters of a value


@dataclass(frozen=True)
class Change:
    """`place` is the section and the key, joined by points. The values are in SI."""

    place: str
    before: Any
    after: Any

    @property
    def section(self) -> str:
        return self.place.partition(".")[0]

    @property
    def key(self) -> str:
        return self.place.rpartition(".")[2]

    @property
    def is_of_a_link(self) -> bool:
        return self.section == "instruments" and self.key in _LINK_KEYS

    def __str__(self) -> str:
        before, after = ("nothing" if value in (None, "") else repr(value) for value in (self.before, self.after))
        if max(len(before), len(after)) > _MAX_SHOWN:
            return self.place
        return f"{self.place} (from {before} to {after})"


def changes_between(before: Setup, after: Setup) -> list[Change]:
    changes = list(_differences(before.model_dump(mode="json"), after.model_dump(mode="json"), ()))
    logo = after.report.logo
    if logo and logo == before.report.logo and before.stored.files.get(logo) != after.stored.files.get(logo):
        changes.append(Change("report.logo", "one picture", "another"))
    return changes


def _differences(a: Any, b: Any, place: tuple[str, ...]) -> Iterator[Change]:
    if isinstance(a, dict) and isinstance(b, dict):
        for key in a | b:
            yield from _differences(a.get(key), b.get(key), (*place, key))
    elif _are_sections(a) and _are_sections(b) and len(a) == len(b):
        for x, y in zip(a, b, strict=True):
            yield from _differences(x, y, place)
    elif a != b:
        yield Change(".".join(place), a, b)


def _are_sections(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def with_sections_of(other: Setup, setup: Setup, sections: tuple[str, ...]) -> Setup:
    return setup.model_copy(update={name: getattr(other, name) for name in sections})


def touching_readings(changes: list[Change], before: Setup, plan: Plan) -> list[str]:
    """The places of those changes with which `plan` would not read as the session began to."""
    places = [change.place for change in changes if not _is_harmless(change, plan)]
    described = [change.place for change in changes if change.section in DESCRIPTION]
    if described and not _plans_the_same_traces(with_sections_of(before, plan.setup, DESCRIPTION), plan):
        places.append(f"{', '.join(dict.fromkeys(described))}, by which the decays' traces would change in length")
    return list(dict.fromkeys(places))


def _is_harmless(change: Change, plan: Plan) -> bool:
    if change.section in (*_HARMLESS_SECTIONS, *DESCRIPTION) or change.place in _HARMLESS_KEYS:
        return True
    if change.section in ("validation", "probe"):
        return change.key not in _SAMPLING_KEYS
    if change.key == "revolution_time":  # a sweep may last that long
        return not any(step.is_continuous for step in plan.steps)
    return change.is_of_a_link or change.key == "max_input"


def _plans_the_same_traces(setup: Setup, plan: Plan) -> bool:
    try:
        steps = Plan(setup).steps
    except ModestirError:
        return False
    return all(
        np.array_equal(getattr(earlier, "axis", ()), getattr(step, "axis", ()))
        for earlier, step in zip(steps, plan.steps, strict=True)
    )


_FIRST_SETUP = "first_setup"  # the entry that keeps the setup which a session began with, once it is replaced


@dataclass(frozen=True)
class EarlierSession:
    """What a recording says of itself, and the share of the plan's readings that it holds.

    `first` is the setup that it began with, and `changes` lead from the one that it holds to the plan's.
    """

    metadata: Metadata
    done: float
    first: Setup
    changes: tuple[Change, ...]

    def plan_to_simulate(self, plan: Plan) -> Plan:
        """Describing a chamber anew does not rebuild it, so the simulated one too stays as it was."""
        return Plan(with_sections_of(self.first, plan.setup, (*DESCRIPTION, "detector")))

    def adopt(self, setup: Setup, writer: Writer, log: Callable[[Message], None]) -> None:
        """Make the changed setup the recording's, so that results and reports follow it."""
        if self.changes:
            writer.replace_setup(setup.stored, **{_FIRST_SETUP: _without_files(self.first)})
            changes = "; ".join(map(str, self.changes))
            log(info("setup_changed", f"Resumed with changes that do not touch the readings: {changes}."))


def _without_files(setup: Setup) -> str:
    """Its text with the tables written out, for the files that it named are replaced with it."""
    data = setup.to_dict()
    data.get("report", {}).pop("logo", None)
    return to_toml(data)


def earlier_session(plan: Plan, path: Path, *, resume: bool, simulate: bool, seed: int | None) -> EarlierSession | None:
    """The session that is to be resumed. None if the recording is to be made anew."""
    if not path.exists():
        return None
    if not resume:
        advice = "Add " + option("resume") + ", or choose another name."
        raise refusal("exists", f"{path}: already exists, and is never overwritten.", advice)
    with Recording(path) as recording:
        metadata = Metadata.of(recording.meta, path)
        if not metadata.from_session or recording.setup is None:
            raise refusal("not_a_session", f"{path}: was imported from files, so there is no session to resume.")
        held = restore_setup(recording.setup)
        changes = _accepted_changes(held, plan, path, metadata)
        was_simulated = metadata.seed is not None
        if simulate != was_simulated or seed not in (None, metadata.seed):
            way = "without " + option("simulate")
            if was_simulated:
                way = "with " + option("simulate") + " " + option("seed", metadata.seed)
            raise refusal("begun_otherwise", f"{path}: was begun " + way + ".", "Resume it the same way.")
        readings = sum(len(recording.positions(series)) for series in recording.series)
        return EarlierSession(metadata, readings / plan.readings, _first_setup(recording) or held, tuple(changes))


def _accepted_changes(held: Setup, plan: Plan, path: Path, metadata: Metadata) -> list[Change]:
    changes = changes_between(held, plan.setup)
    if refused := touching_readings(changes, held, plan):
        fact = f"{path}: the setup has changed since this recording was begun ({'; '.join(refused)})."
        advice = "Undo the change, give the recording itself as the setup, or measure into a new file."
        raise refusal("setup_changed", fact, advice)
    if metadata.complete and (unused := [change.place for change in changes if not change.is_of_a_link]):
        advice = f"For the changes ({'; '.join(unused)}), give the new one to reduce or report with " + option("setup")
        raise refusal("already_complete", f"{path}: is complete, and keeps its setup.", advice + ".")
    return changes


def _first_setup(recording: Recording) -> Setup | None:
    if _FIRST_SETUP not in recording.meta:
        return None
    text = recording.meta[_FIRST_SETUP]
    if not isinstance(text, str):
        raise damaged_entry(recording.path, _FIRST_SETUP)
    return restore_setup(StoredSetup(text), f"the first setup in {recording.path}")
