"""The fitted parameters beside their nominal values."""

from dataclasses import dataclass

from modestir._messages import for_report
from modestir.model.curve import values_of
from modestir.reports.blocks import Block, SmallPrint, Table
from modestir.reports.section import Contents, Section
from modestir.reports.wording import NO_VALUE, number
from modestir.setup import Setup


@dataclass(frozen=True)
class _Parameter:
    label: str
    factor: float  # from SI to the unit of the label
    nominal: float | None

    def written(self, value: float | None) -> str:
        return NO_VALUE if value is None else number(value * self.factor, 3)


def _parameters(setup: Setup) -> dict[str, _Parameter]:
    efficiency = float(values_of(setup.enclosure.antenna_pair[0].efficiency).mean())
    size = None
    if setup.aperture:
        first = setup.aperture[0]
        size = first.radius or first.side or first.width
    return {
        "conductivity": _Parameter("Wall conductivity (MS/m)", 1e-6, setup.cavity[0].conductivity),
        "absorption": _Parameter("Extra absorption (m²)", 1.0, 0.0),
        "efficiency": _Parameter("Efficiency of each antenna", 1.0, efficiency),
        "aperture": _Parameter("Size of the first aperture (mm)", 1e3, size),
    }


def _blocks(contents: Contents) -> list[Block]:
    model = contents.model
    if model is None:
        return []
    parameters = _parameters(contents.setup)
    rows = []
    for name, value, low, high in model.table[["parameter", "value", "low", "high"]].to_numpy()[:-1]:  # but rms_db
        parameter = parameters[name]
        interval = f"{parameter.written(low)} to {parameter.written(high)}"
        rows.append([parameter.label, parameter.written(parameter.nominal), parameter.written(value), interval])
    comment = f"The measurements differ from the fitted theory by {model.values['rms_db']:.2f} dB RMS. "
    if letter := contents.subjects[0].letter:
        comment += f"Only {letter} was fitted. "
    return [
        Table(["Parameter", "Nominal", "Fitted", "95 % interval"], rows, "lrrr"),
        SmallPrint(comment + " ".join(map(for_report, model.notes))),
    ]


SECTION = Section("Fitted theory", blocks=_blocks)
