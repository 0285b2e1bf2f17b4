"""How a setup differs from the one that a recording holds, and whether that touches the readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from modestir._errors import ModestirError
from modestir.acquisition.plan import Plan
from modestir.setup import Setup
from modestir.setup.bench import LINE_KEYS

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
