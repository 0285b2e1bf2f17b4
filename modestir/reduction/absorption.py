"""The absorption cross section of a load, from a loaded and an empty run."""

from dataclasses import replace

import numpy as np
import pandas as pd

from modestir._arrays import Array, nearest
from modestir._errors import ModestirError
from modestir._units import pretty
from modestir.model.basics import wavenumber
from modestir.reduction.results import Result, in_order


def with_absorption(loaded: Result, empty: Result) -> Result:
    """Add the load's cross section (2πV/λ)(1/Q_loaded − 1/Q_empty), eq (11), from decays if both have them."""
    setup = loaded.setup or empty.setup
    if setup is None or not setup.cavity:
        raise ModestirError("an absorption cross section needs the cavity's volume. Give a setup with --setup.")
    name = next((n for n in ("tau_s", "q_loss") if n in loaded.table and n in empty.table), None)
    f, before = _frequencies(loaded), _frequencies(empty)
    rows = nearest(np.nan_to_num(before), np.nan_to_num(f))
    same = np.isclose(f, before[rows], rtol=1e-7, equal_nan=True)
    if name is None or not same.any():
        raise ModestirError(
            f"{loaded.name} and {empty.name} share no Q or τ at any frequency ({pretty(f[0], 'Hz')} against "
            f"{pretty(before[0], 'Hz')} first). Measure both with the same frequencies and band."
        )
    scale = setup.enclosure.cavities[0].volume * (wavenumber(f) if name == "q_loss" else wavenumber(1.0) / (2 * np.pi))

    def losses(table: pd.DataFrame) -> Array:
        return np.array(
            [1 / table[name + end] if name + end in table else np.nan * table[name] for end in ("", "_high", "_low")]
        )

    full, bare = scale * losses(loaded.table), scale * losses(empty.table)[:, rows]
    value = np.where(same, full[0] - bare[0], np.nan)
    low, high = (
        value - np.hypot(full[0] - full[1], bare[2] - bare[0]),
        value + np.hypot(full[2] - full[0], bare[0] - bare[1]),
    )
    table = loaded.table.assign(absorption_m2=value, absorption_m2_low=low, absorption_m2_high=high)
    if empty.simulated:
        table, loaded = table.assign(simulated=True), replace(loaded, record={**loaded.record, "simulated": True})
    swapped = ("The load's cross section is negative. Is the empty run really the empty one?",) * bool(
        np.nanmax(high, initial=-1) < 0 and np.isfinite(high).any()
    )
    return replace(loaded, table=in_order(table), notes=loaded.notes + swapped)


def _frequencies(result: Result) -> Array:
    return result.table["frequency_hz"].to_numpy() if "frequency_hz" in result.table else np.array([np.nan])
