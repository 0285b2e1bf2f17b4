"""The section [read]: the options for reading files, and how they give way to those of one command."""

import re
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from modestir._errors import refusal
from modestir._limits import MAX_PORT
from modestir._messages import Message, info
from modestir._units import pretty, quantity
from modestir.recording.options import OR, STATED_VALUES, ReadOptions
from modestir.recording.recipe.parsing import load_recipe
from modestir.recording.recipe.value import Recipe
from modestir.setup import fields as f
from modestir.setup.fields import Section

_MIN_FREQUENCY = 1e3  # Hz; a smaller one was meant in another unit
_OPPOSITES = {"pool": "separate", "separate": "pool"}


def frequency_of(value: object) -> float:
    hertz = quantity(value, "frequency")
    if hertz < _MIN_FREQUENCY:
        raise refusal("unit_missing", f"the frequency {value} is in Hz.", "Give its unit, like 2.4GHz.")
    return hertz


def ports_of(text: str) -> tuple[int, int]:
    pair = re.fullmatch(r"\s*([0-9]{1,3})\s*[, ]\s*([0-9]{1,3})\s*", text)
    if not pair:
        advice = f"They count from 1 to {MAX_PORT}."
        raise refusal("wrong_form", f"the ports must be two numbers, like 1,2, not '{text}'.", advice)
    return int(pair[1]), int(pair[2])


def _ports(value: Any) -> tuple[int, int]:
    return ports_of(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


def _columns(value: Any) -> dict[str, str]:
    advice = 'Write them as a table, like { received = "P_rec", loss = ["Cable 1", "Cable 2"] }.'
    if not isinstance(value, dict):
        raise refusal("wrong_form", "the columns need a role and a name each.", advice)
    columns = {}
    for written, given in value.items():
        role = written.strip().lower()
        names = given if isinstance(given, list) else [given]
        if not names or not all(isinstance(name, str) for name in names):
            raise refusal("wrong_form", "the columns need a role and a name each.", advice)
        if role in columns:
            raise refusal("given_twice", f"'{written}' is given twice.", "List its columns in [brackets].")
        columns[role] = OR.join(names)
    return columns


def _units(value: Any) -> dict[str, str]:
    if isinstance(value, str):
        return {"*": value}
    if not isinstance(value, dict) or not all(isinstance(unit, str) for unit in value.values()):
        advice = 'Write one unit, like "dBm", or a table, like { frequency = "GHz", received = "dBm" }.'
        raise refusal("wrong_form", "these are no units.", advice)
    return value


class ReadSection(Section):
    """Its fields are those of `ReadOptions`, which checks them, but for the recipe."""

    kind: Annotated[str | None, f.Word, Field(alias="as")] = None
    columns: Annotated[dict[str, str], BeforeValidator(_columns)] = Field(default_factory=dict)
    units: Annotated[dict[str, str], BeforeValidator(_units)] = Field(default_factory=dict)
    frequency: Annotated[float, BeforeValidator(frequency_of)] | None = None
    power: f.Power | None = None
    positions: f.Count | None = None
    detector: Annotated[str | None, f.Word] = None
    ports: Annotated[tuple[int, int], BeforeValidator(_ports)] | None = None
    pattern: str | None = None
    sheet: str | None = None
    separate: bool = False
    skip_bad: bool = False
    cells: str | None = None
    variable: str | None = None
    measurement: str | None = None
    pool: bool = False
    averaged: bool = False
    stirred_inside: bool = False

    @model_validator(mode="after")
    def _are_options(self) -> Self:
        ReadOptions(**dict(self))
        if self.pool and self.separate:
            raise refusal("conflicting_keys", "'pool' and 'separate' contradict each other.", "Remove one.")
        return self


def merged(section: ReadSection | None, given: ReadOptions) -> ReadOptions:
    """`given`, with whatever else the section says."""
    if section is None:
        return given
    stated = ReadOptions(**dict(section))
    if given.recipe:
        stated = _beside_a_recipe(stated, load_recipe(given.recipe))
    said = _differences(given, ReadOptions())
    overruled = {_OPPOSITES[name]: False for name in said if name in _OPPOSITES}
    # The first unit that fits a column counts, so the given ones stand first.
    units = {**given.units, **{name: unit for name, unit in stated.units.items() if name not in given.units}}
    columns = {**_without_names_in(given.columns, stated.columns), **given.columns}
    changes: dict[str, Any] = {**overruled, **said, "units": units, "columns": columns}
    return replace(stated, **changes)


def _beside_a_recipe(stated: ReadOptions, recipe: Recipe) -> ReadOptions:
    """The section keeps what the recipe leaves open."""
    measurements = recipe.measurements
    unsaid = ReadOptions()
    said = {name: getattr(unsaid, name) for name in STATED_VALUES if any(getattr(each, name) for each in measurements)}
    stated = replace(stated, pattern=None, pool=False, separate=False, measurement=None, **said)
    if not all(measurement.tables for measurement in measurements):
        return stated
    return ReadOptions(skip_bad=stated.skip_bad, **{name: getattr(stated, name) for name in STATED_VALUES})


def _differences(options: ReadOptions, base: ReadOptions) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: value for name, value in values.items() if value != getattr(base, name)}


def _without_names_in(given: Mapping[str, str], stated: Mapping[str, str]) -> dict[str, str]:
    """A column that is given a role loses the one that the setup states for it."""
    taken = {name.strip().lower() for names in given.values() for name in names.split(OR)}
    kept = {}
    for role, names in stated.items():
        if free := [name for name in names.split(OR) if name.strip().lower() not in taken]:
            kept[role] = OR.join(free)
    return kept


def notes_on_supplied(used: ReadOptions, given: ReadOptions) -> tuple[Message, ...]:
    """One note of what the setup added to `given` to make `used`, or none if it added nothing."""
    added = []
    for name, value in _differences(used, given).items():
        if isinstance(value, Mapping):
            added += [f"{name}.{key} = {text}" for key, text in value.items() if key not in getattr(given, name)]
        else:
            added.append(f"{ReadSection.model_fields[name].alias or name} = {_written(name, value)}")
    return (info("read_options_supplied", f"The setup's [read] supplied: {'; '.join(added)}."),) if added else ()


def _written(name: str, value: Any) -> str:
    if name == "frequency":
        return pretty(value, "Hz", 9)
    if name == "power":
        return pretty(value, "W")
    return "true" if value is True else str(value)
