"""The parameters that a fit can free, and where each stands in a setup."""

from dataclasses import dataclass

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir.recording.store.series import StoredSetup
from modestir.setup import Setup
from modestir.setup.document import to_toml
from modestir.setup.loading import restore_setup
from modestir.setup.physical import AbsorberSection, AntennaSection

UNKNOWNS = ("conductivity", "absorption", "efficiency", "aperture")
FITTED_MARK = "# Fitted: "  # begins the file of a fitted setup
_SIZES = ("radius", "side", "width", "height")


@dataclass(frozen=True)
class Unknown:
    """A parameter and the coordinate x, of order one, in which it is fitted: unit × exp(x), or unit × x."""

    name: str
    unit: float
    start: float
    lowest: float
    highest: float
    logarithmic: bool = True

    def value(self, x: float) -> float:
        x = min(max(x, self.lowest), self.highest)
        return float(self.unit * (np.exp(x) if self.logarithmic else x))


def unknown(name: str, setup: Setup, typical_loss: float) -> Unknown:
    """`typical_loss` is about the cavity's whole cross section, in m²."""
    if name == "conductivity":
        return Unknown(name, 1e6, float(np.log((setup.cavity[0].conductivity or 1e6) / 1e6)), np.log(1e-6), np.log(1e4))
    if name == "absorption":
        return Unknown(name, typical_loss, 0.1, 0.0, 1e3, logarithmic=False)
    if name == "efficiency":
        return Unknown(name, 1.0, -0.2, np.log(0.01), 0.0)
    size = _aperture_size(setup)
    highest = 3.0
    while highest > 0.01:
        try:
            _ = with_values(setup, {name: size * np.exp(highest)}).enclosure
            break
        except ModestirError:  # larger than the walls
            highest /= 1.5
    return Unknown(name, size, 0.0, -5.0, highest)


def _aperture_size(setup: Setup) -> float:
    if not setup.aperture:
        raise refusal(
            "no_aperture", "fitting the aperture needs one to start from.", "Add an [[aperture]] to the setup."
        )
    return float(next(size for key in _SIZES if (size := getattr(setup.aperture[0], key))))


def with_values(setup: Setup, values: dict[str, float]) -> Setup:
    """The setup with the walls and the extra absorber of its first cavity, and its first aperture, replaced."""
    changes: dict[str, object] = {}
    if "conductivity" in values:
        changes["cavity"] = (
            setup.cavity[0].model_copy(update={"conductivity": values["conductivity"]}),
            *setup.cavity[1:],
        )
    if "absorption" in values:
        changes["absorber"] = (*setup.absorber, AbsorberSection(cross_section=values["absorption"]))
    if "aperture" in values:
        factor = values["aperture"] / _aperture_size(setup)
        first = setup.aperture[0]
        sizes = {key: size * factor for key in _SIZES if (size := getattr(first, key))}
        changes["aperture"] = (first.model_copy(update=sizes), *setup.aperture[1:])
    return setup.model_copy(update=changes)


def finished(setup: Setup, values: dict[str, float]) -> Setup:
    """The fitted setup, as one that can be written and read again."""
    fitted = with_values(setup, values)
    if "efficiency" in values:
        own = (None, setup.cavity[0].name)
        antennas = [
            a.model_copy(update={"efficiency": values["efficiency"]}) if a.cavity in own else a for a in setup.antenna
        ]
        if not any(a.cavity in own and a.count for a in antennas):
            antennas.append(AntennaSection(count=0, efficiency=values["efficiency"]))
        fitted = fitted.model_copy(update={"antenna": tuple(antennas)})
    data = fitted.to_dict()
    data.get("report", {}).pop("logo", None)  # its file need not be beside the new setup
    text = f"{FITTED_MARK}{', '.join(values)}.\n{to_toml(data)}"
    return restore_setup(StoredSetup(text, origin=setup.stored.origin), "the fitted setup")
