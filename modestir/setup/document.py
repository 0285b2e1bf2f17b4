"""A whole setup, and a mistake in it as a message with its key and its line."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, NamedTuple, Self

import tomli_w
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from modestir import model
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, option, problem
from modestir._overwriting import InputFiles, files_read
from modestir._reprs import summary
from modestir._text import read_bytes
from modestir._units import frequency_list
from modestir.recording.options import AnyOptions, ReadOptions, as_options
from modestir.recording.store.series import StoredSetup
from modestir.setup import bench, physical, reading, reporting
from modestir.setup.bench import PathSection, UncertaintySection
from modestir.setup.commands import without_ready_commands
from modestir.setup.fields import Section, WrongKeyError, plain
from modestir.setup.key_paths import replaced, steps_to
from modestir.setup.lengths import overlong_lists
from modestir.setup.validation import ProbeSection, ValidationSection

_PLAIN_WORDS = {
    "model_type": "this must be a section or an { inline = table }.",
    "tuple_type": "this must be a list in [brackets].",
    "string_pattern_mismatch": "this has characters that are not allowed here.",
}
_PARTS = ("aperture", "absorber", "antenna", "line")
_NAMED_ALREADY = ("walls", "air")
_LONGEST_SHOWN = 30  # digits of a number that a message repeats
MAX_BYTES = 16 * 2**20  # of a setup, and of each file that it names
_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
_EVEN_WITHIN = 1e-3  # Hz; frequencies this near to even steps are written as start:stop:points


class SetupError(ModestirError):
    """A mistake in a setup, and the `line` of its text, where that is known."""

    line: int | None = None


def _at_line(message: Message, origin: str, line: int | None) -> SetupError:
    error = SetupError(message.about(f"{origin}, line {line}" if line else origin))
    error.line = line
    return error


def explained(errors: ValidationError, origin: str, text: str = "") -> ModestirError:
    """The first of pydantic's `errors` as one of ours, with its line if the setup has a `text`."""
    error = errors.errors()[0]
    cause = error.get("ctx", {}).get("error")
    place = error["loc"]
    if isinstance(cause, ModestirError):
        message = cause.message
    elif error["type"] == "missing" and "size" not in place:
        message = problem("missing_key", "this is missing.", "Add it.")
    else:
        message = problem("wrong_value", str(cause or _in_plain_words(error)))
    line = line_of(text, [*place, cause.key.lower()] if isinstance(cause, WrongKeyError) else place)
    return _at_line(message.about(".".join(part for part in place if isinstance(part, str))), origin, line)


def _in_plain_words(error: ErrorDetails) -> str:
    """One of pydantic's own errors."""
    kind = error["type"]
    if kind in ("missing", "too_long") and "size" in error["loc"]:
        return "this needs three lengths."
    if kind in ("greater_than", "greater_than_equal"):
        return f"this must be {_lower_limit(error['ctx'].get('ge'))}, not {error['input']!r}."
    if kind == "less_than_equal" and type(error["ctx"]["le"]) is int and len(str(error["input"])) > _LONGEST_SHOWN:
        return f"this is past the limit of {error['ctx']['le']:,}."
    return _PLAIN_WORDS.get(kind) or f"{error['msg'].replace('Input', 'this')}, not {error['input']!r}."


def _lower_limit(least: float | None) -> str:
    """`least` is None for a limit that is not itself allowed, which is always zero."""
    if least is None or 0 < least < 1:
        return "above zero"
    return "zero or more" if least == 0 else f"at least {least}"


def line_of(text: str, place: Sequence[str | int]) -> int | None:
    """That of the key or the section that comes nearest to `place`."""
    names = [part for part in place if isinstance(part, str)]
    wanted = place[1] if len(place) > 1 and isinstance(place[1], int) else 0
    section: list[str] = []
    index = -1  # among the sections of the wanted name
    best = 0  # how many names the nearest line shares
    found = None
    for number, line in enumerate(text.lower().split("\n"), start=1):
        if heading := re.match(r"\s*\[\[?\s*([\w. -]+?)\s*\]", line):
            path = section = heading[1].split(".")
            if section == names[:1]:
                index += 1
        elif key := re.match(r'\s*"?([\w.-]+)"?\s*=', line):
            path = section + key[1].split(".")
        else:
            continue
        if path == names[: len(path)] and len(path) > best and max(index, 0) == wanted:
            best = len(path)
            found = number
    return found


@dataclass
class SetupFiles:
    """Reads the files that a setup names: those that are `at_hand`, and others from the `folder`, if it has one."""

    folder: Path | None = None
    at_hand: Mapping[str, bytes] = field(default_factory=dict)
    origin: InputFiles = field(default_factory=InputFiles)
    used: dict[str, bytes] = field(default_factory=dict)

    def read(self, name: str) -> bytes:
        if name in self.at_hand:
            data = self.at_hand[name]
        elif self.folder is None:
            advice = "Give a setup with " + option("setup") + "."
            raise refusal("file_not_stored", f"'{name}' was not stored with it.", advice)
        else:
            path = self.folder / name.replace("\\", "/")
            data = read_bytes(path, MAX_BYTES)
            self.origin |= files_read([path])
        return self.used.setdefault(name, data)


class _Text(NamedTuple):
    """A setup as it is stored, and the values that this describes."""

    values: object
    stored: StoredSetup


class Setup(Section):
    """A checked setup, as `load_setup` and `parse_setup` return it. It cannot be changed, but `with_value` copies it.

    Its attributes are the file's sections, with their keys as attributes in SI. docs/setup.md lists the keys.

    Attributes
    ----------
    name
        What reports call it.
    cavity, aperture, absorber, antenna, line
        The parts, each as a tuple of sections.
    air, illumination, source, pulse
        What fills and drives the cavities, or None.
    measurement, instruments, detector, path, probe, simulation
        The session and its bench.
    corrections, uncertainty, read
        How the data is read and reduced.
    validation, requirement
        What the results are judged by.
    report, equipment
        What a report says besides the results.
    """

    name: str = ""
    cavity: Annotated[tuple[physical.CavitySection, ...], _OneOrMore] = ()
    aperture: Annotated[tuple[physical.ApertureSection, ...], _OneOrMore] = ()
    absorber: Annotated[tuple[physical.AbsorberSection, ...], _OneOrMore] = ()
    antenna: Annotated[tuple[physical.AntennaSection, ...], _OneOrMore] = ()
    line: Annotated[tuple[physical.LineSection, ...], _OneOrMore] = ()
    air: physical.AirSection | None = None
    illumination: physical.IlluminationSection | None = None
    source: physical.SourceSection | None = None
    pulse: physical.PulseSection | None = None
    validation: ValidationSection = Field(default_factory=ValidationSection)  # before the measurement, which needs it
    measurement: bench.MeasurementSection | None = None
    instruments: bench.InstrumentsSection = Field(default_factory=bench.InstrumentsSection)
    detector: bench.DetectorSection = Field(default_factory=bench.DetectorSection)
    path: PathSection = Field(default_factory=PathSection)
    corrections: bench.CorrectionsSection = Field(default_factory=bench.CorrectionsSection)
    probe: ProbeSection = Field(default_factory=ProbeSection)
    uncertainty: Annotated[tuple[UncertaintySection, ...], _OneOrMore] = ()
    report: reporting.ReportSection = Field(default_factory=reporting.ReportSection)
    equipment: Annotated[tuple[reporting.EquipmentSection, ...], _OneOrMore] = ()
    requirement: reporting.RequirementSection | None = None
    simulation: bench.SimulationSection = Field(default_factory=bench.SimulationSection)
    read: reading.ReadSection | None = None
    # A copy inherits these, whatever was changed in it. So a text counts only while its values are the setup's.
    _authors_text: _Text | None = PrivateAttr(None)
    _rewritten_text: _Text | None = PrivateAttr(None)
    _origin: InputFiles = PrivateAttr(InputFiles())
    _folder: Path = PrivateAttr(Path())

    def __eq__(self, other: object) -> bool:
        """Setups with the same values are equal, however they were written."""
        return isinstance(other, Setup) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.name, self.cavity))

    @field_validator("measurement", mode="before")
    @classmethod
    def _with_the_rules_frequencies(cls, section: Any, info: ValidationInfo) -> Any:
        """A validation that lists none takes those of its rules."""
        if not isinstance(section, dict) or "frequencies" in {key.strip().lower() for key in section}:
            return section
        if (validation := info.data.get("validation")) and (frequencies := validation.frequencies()):
            return {**section, "frequencies": frequencies}
        if "validation" in str(section).lower() and validation:
            raise refusal("missing_key", "a validation needs start and stop under [validation], or frequencies here.")
        return section

    @model_validator(mode="after")
    def _builds(self) -> Self:
        if self.cavity or self.aperture or self.absorber or self.line:
            _ = self.enclosure
        names = [name for name, _ in self.parts()]
        if again := next((name for name in names if name in _NAMED_ALREADY or names.count(name) > 1), None):
            raise refusal("given_twice", f"two parts are called '{again}'.", "Give each a name of its own.")
        return self

    def parts(self) -> list[tuple[str, physical.AnyPart]]:
        """Each aperture, absorber, antenna and line with its name. One without is called like "aperture 2"."""
        return [
            (part.name or f"{kind} {number}", part)
            for kind in _PARTS
            for number, part in enumerate(getattr(self, kind), start=1)
        ]

    @property
    def enclosure(self) -> model.Enclosure:
        """Its cavities and their parts, as the `modestir.model.Enclosure` that the theory takes."""
        if not self.cavity:
            raise refusal("no_cavity", "the setup needs a [cavity] with its size.")
        bare = model.Enclosure(tuple(section.build() for section in self.cavity))
        absorbing: list[physical.AbsorberSection | physical.LineSection] = [*self.absorber, *self.line]
        cavities = tuple(
            replace(
                cavity,
                absorbers=tuple(a.build() for a in absorbing if bare.index(a.cavity) == index),
                antennas=tuple(a.build() for a in self.antenna if bare.index(a.cavity) == index),
            )
            for index, cavity in enumerate(bare.cavities)
        )
        wave = self.illumination.build() if self.illumination else None
        source = self.source.build() if self.source else None
        air = self.air.build() if self.air else None
        return model.Enclosure(cavities, tuple(a.build() for a in self.aperture), wave, source, air)

    @property
    def has_theory(self) -> bool:
        """Whether it has cavities, and the conductivity of each one's walls."""
        return bool(self.cavity) and all(cavity.conductivity is not None for cavity in self.cavity)

    @property
    def stored(self) -> StoredSetup:
        """The setup as text, with the files that it names: its author's text, or TOML of the values if they changed."""
        values = self._values()
        for text in (self._authors_text, self._rewritten_text):
            if text and text.values == values:
                return replace(text.stored, origin=self._origin)
        stored = self._rewritten()
        self._rewritten_text = _Text(values, stored)
        self._origin = stored.origin
        return stored

    def _values(self) -> object:
        return plain(self, keep=(model.Curve, NoneType)), self._logo_file()

    def _logo_file(self) -> dict[str, bytes]:
        logo = getattr(self.report, "logo", None)
        return {str(logo): logo.data} if isinstance(logo, reporting.LogoName) else {}

    def _files(self) -> SetupFiles:
        return SetupFiles(self._folder, self._logo_file(), self._origin)

    def _rewritten(self) -> StoredSetup:
        """The values as TOML. A copy was never checked, so it is read as a file would be, and must come back alike."""
        files = self._files()
        checked = _validated(plain(self), "the changed setup", files, is_new=False)
        own, read_back = plain(self, defaults=True), plain(checked, defaults=True)
        for key in own | read_back:
            if own.get(key) != read_back.get(key):
                fact = f"the changed setup: {key} holds a value that would not be read back from a file as it is."
                raise refusal("unchecked_copy", fact, "Make the change with Setup.with_value.")
        data = checked.to_dict()
        measured = checked.measurement
        if measured and frequency_list(data["measurement"]["frequencies"]) != measured.frequencies:
            data["measurement"]["frequencies"] = measured.frequencies  # start:stop:points would round them
        return StoredSetup(to_toml(data), checked._logo_file(), files.origin)

    def value_at(self, path: str) -> Any:
        """The value at a path like "aperture.0.width", in SI. None if it has none, or if its section is left out."""
        return steps_to(self, path)[-1].value

    def with_value(self, path: str, value: Any) -> "Setup":
        """A copy with one value changed, and checked as a file is.

        Parameters
        ----------
        path
            Like "aperture.0.width". A section of a list goes by its index from 0, or by its name. The only one of its
            list needs neither.
        value
            What a file takes: a number in SI, a text with its unit, a list, a file's name, or a dict for a whole
            section. None removes the key.

        Returns
        -------
        Setup
            The changed copy.
        """
        steps = steps_to(self, path)
        data = replaced(self, steps, plain(value, keep=(model.Curve,)))
        # What was filled in from the old value must follow the new one.
        keys = [step.key for step in steps]
        if keys[0] == "validation" and self.measurement:
            measurement = plain(self.measurement)
            if measurement.pop("frequencies") == self.validation.frequencies():
                data["measurement"] = measurement
        elif keys[-1] == "driver" and isinstance(steps[-2].value, bench.StirrerSection):
            data["instruments"][keys[1]] = without_ready_commands(data["instruments"][keys[1]], steps[-1].value)
        origin = f"with the new {path}"
        changed = _validated(data, origin, self._files())
        require_room(changed, origin)
        changed._authors_text = self._authors_text
        return changed

    def read_options(self, given: AnyOptions | None = None) -> ReadOptions:
        """The options for reading files: those `given`, and for the rest those of the section [read]."""
        return reading.merged(self.read, as_options(given))

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, in SI, with tables written out."""
        data: dict[str, Any] = plain(self)
        if len(self.cavity) == 1:
            data["cavity"] = data["cavity"][0]
        if self.measurement and len(f := self.measurement.frequencies) > 2:
            step = (f[-1] - f[0]) / (len(f) - 1)
            if all(abs(value - f[0] - i * step) < _EVEN_WITHIN for i, value in enumerate(f)):
                data["measurement"]["frequencies"] = f"{f[0]:.15g}:{f[-1]:.15g}:{len(f)}"
        return data

    def to_toml(self) -> str:
        """The keys that were given, in SI, as the text of a setup file."""
        return to_toml(self.to_dict())

    def __repr__(self) -> str:
        stated = {name: value for name, value in self if name in self.model_fields_set - {"name"} and value}
        sections = [f"{name} × {len(v)}" if isinstance(v, tuple) and v[1:] else name for name, v in stated.items()]
        return summary(f"Setup {self.name!r}" if self.name else "Setup", ", ".join(sections) or "empty")

    def __str__(self) -> str:
        return repr(self)


def setup_from(text: str, origin: str, files: SetupFiles | None = None, *, is_new: bool = True) -> Setup:
    """The setup in a `text` of TOML. `origin` names it in an error. Only one that `is_new` must keep the limits."""
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = (
            'Put text and units in straight quotes, as in "14 mm", write decimals with a point, and use / in a path.'
        )
        mistake = SetupError(problem("not_toml", f"{origin}: not valid TOML: {error}.", advice))
        if place := re.search(r"at line (\d+)", str(error)):  # before Python 3.14, tomllib gives it in no other way
            mistake.line = int(place[1])
        raise mistake from error
    files = files or SetupFiles()
    setup = _validated(data, origin, files, text, is_new=is_new)
    setup._authors_text = _Text(setup._values(), StoredSetup(text, files.used))
    return setup


def _validated(data: dict[str, Any], origin: str, files: SetupFiles, text: str = "", *, is_new: bool = True) -> Setup:
    if is_new and (overlong := next(overlong_lists(data), None)):
        place, message = overlong
        key = ".".join(part for part in place if isinstance(part, str))
        raise _at_line(message.about(key), origin, line_of(text, place))
    try:
        setup = Setup.model_validate(data, context={"read": files.read, "is_new": is_new})
    except ValidationError as error:
        raise explained(error, origin, text) from None
    setup._origin = files.origin
    if files.folder:
        setup._folder = files.folder.absolute()
    return setup


def require_room(setup: Setup, origin: str, text: str = "") -> None:
    """Refuse an absorber that does not fit. This is not asked of a stored setup, whose recording must open."""
    if setup.absorber and (misfit := physical.first_misfit(setup.absorber, setup.enclosure)):
        index, message = misfit
        raise _at_line(message, origin, line_of(text, ["absorber", index]))


def to_toml(data: dict[str, Any]) -> str:
    """Lists of sections are written as [[name]] however short they are, so that a user can add another."""
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    parts = [tomli_w.dumps({key: value for key, value in data.items() if key not in lists})]
    for key, sections in lists.items():
        parts += [tomli_w.dumps({key: section}).replace(f"[{key}]\n", f"[[{key}]]\n", 1) for section in sections]
    return "\n".join(filter(None, parts))
