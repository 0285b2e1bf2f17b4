"""A session's through reference and noise floor, as they apply to another of its series."""

import numpy as np

from modestir._arrays import Array, floats, from_dbm
from modestir._errors import ModestirError, refusal
from modestir._units import quantity
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind
from modestir.recording.store.reading import Recording, measurement_keys
from modestir.recording.store.series import Series
from modestir.recording.store.traits import traits_of

_DEFAULT_POWER = 1e-3  # W, of a session in format 1 whose setup states none


def calibrations_of(source: Recording, series: Series) -> dict[str, Array]:
    """By kind, in W at each frequency: the reference at the series' own level, and the floor in its own range."""
    found: dict[str, Array] = {}
    for kind in traits_of(series).calibrations:
        for other in source.find(kind):
            values = source.array(other)[0, 0, :, 0]
            if kind is Kind.REFERENCE and (level_dbm := Details.of(other).level_dbm):
                values = values * _session_power(source) / from_dbm(level_dbm)
            found[kind] = np.interp(series.frequency, other.frequency, values)
    if noise := Details.of(series).noise_w:
        found[Kind.NOISE] = floats(noise)
    return found


def _session_power(source: Recording) -> float:
    try:
        keys = measurement_keys(source)
        return quantity(keys.get("power", _DEFAULT_POWER), "power")
    except (KeyError, ValueError, TypeError, AttributeError, ModestirError):
        fact = f"{source.path}: its setup is damaged, so the reference's level is not known."
        raise refusal("damaged_recording", fact, "Export to .nc instead.") from None
