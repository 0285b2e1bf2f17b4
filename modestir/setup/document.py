"""A whole setup."""

from dataclasses import replace
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from modestir import model
from modestir._errors import refusal
from modestir.recording.options import ReadOptions
from modestir.recording.store.series import StoredSetup
from modestir.setup import bench, physical, reading, reporting
from modestir.setup.fields import Section
from modestir.setup.path import PathSection
from modestir.setup.uncertainty import UncertaintySection
from modestir.setup.validation import ProbeSection, ValidationSection

_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
_EVEN_WITHIN = 1e-3  # Hz; frequencies this near to even steps are written as start:stop:points


class Setup(Section):
    """A checked setup. Its attributes are the file's sections, in SI; `enclosure` is what the model takes."""

    name: str = ""
    cavity: Annotated[tuple[physical.CavitySection, ...], _OneOrMore] = ()
    aperture: Annotated[tuple[physical.ApertureSection, ...], _OneOrMore] = ()
    absorber: Annotated[tuple[physical.AbsorberSection, ...], _OneOrMore] = ()
    antenna: Annotated[tuple[physical.AntennaSection, ...], _OneOrMore] = ()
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
    _stored: StoredSetup | None = PrivateAttr(None)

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
        if self.cavity or self.aperture or self.absorber:
            _ = self.enclosure
        return self

    @property
    def enclosure(self) -> model.Enclosure:
        if not self.cavity:
            raise refusal("no_cavity", "the setup needs a [cavity] with its size.")
        bare = model.Enclosure(tuple(section.build() for section in self.cavity))
        cavities = tuple(
            replace(
                cavity,
                absorbers=tuple(a.build() for a in self.absorber if bare.index(a.cavity) == index),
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
        return bool(self.cavity) and all(cavity.conductivity is not None for cavity in self.cavity)

    @property
    def stored(self) -> StoredSetup:
        """The text as its author wrote it, and the files that it names."""
        return self._stored or StoredSetup(self.to_toml())

    def read_options(self, given: ReadOptions | None = None) -> ReadOptions:
        """The options for reading files: those `given`, and for the rest those of the section [read]."""
        return reading.merged(self.read, given or ReadOptions())

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, in SI, with tables written out."""
        data = self.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
        if len(self.cavity) == 1:
            data["cavity"] = data["cavity"][0]
        if self.measurement and len(f := self.measurement.frequencies) > 2:
            step = (f[-1] - f[0]) / (len(f) - 1)
            if all(abs(value - f[0] - i * step) < _EVEN_WITHIN for i, value in enumerate(f)):
                data["measurement"]["frequencies"] = f"{f[0]:.15g}:{f[-1]:.15g}:{len(f)}"
        return data

    def to_toml(self) -> str:
        return to_toml(self.to_dict())


def to_toml(data: dict[str, Any]) -> str:
    """Lists of sections are written as [[name]] however short they are, so that a user can add another."""
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    parts = [tomli_w.dumps({key: value for key, value in data.items() if key not in lists})]
    for key, sections in lists.items():
        parts += [tomli_w.dumps({key: section}).replace(f"[{key}]\n", f"[[{key}]]\n", 1) for section in sections]
    return "\n".join(filter(None, parts))
