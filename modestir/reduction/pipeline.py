"""One recording to one table. A live session and an offline reprocessing both end here."""

from pathlib import Path

import pandas as pd

from modestir._errors import ModestirError
from modestir.recording import Recording
from modestir.reduction import quantities
from modestir.reduction.flags import Flag
from modestir.reduction.gathering import Gatherer
from modestir.reduction.provenance import record_of
from modestir.reduction.results import Result, in_order
from modestir.setup import Setup
from modestir.setup.loading import restore_setup


def reduce_recording(
    path: Path, name: str, setup: Setup | None, band: float | None, method: str, detector: str | None
) -> Result:
    with Recording(path) as recording:
        if setup is None and recording.setup:
            setup = restore_setup(recording.setup, f"the setup in {name}")
        gatherer = Gatherer(recording, setup or Setup(), band, method, detector)
        gatherer.notes += [message for _, level, message in recording.events if level in ("note", "warning")][:50]
        try:
            table = _table(gatherer)
        except ModestirError as error:
            raise ModestirError(f"{name}: {str(error).removeprefix(f'{path}: ')}") from None
        if not recording.complete:
            gatherer.notes.insert(
                0, "The recording is incomplete: these results rest on the positions measured so far."
            )
        if recording.simulated:
            gatherer.notes.insert(0, "Simulated data, not a measurement.")
            table["simulated"] = True
        record = record_of(recording, band, method)
        notes, corrections = (tuple(dict.fromkeys(lines)) for lines in (gatherer.notes, gatherer.corrections))
        decays, sources = tuple(gatherer.decays), tuple(recording.sources)
        return Result(name, table, setup, notes, corrections, decays, gatherer.samples, record, sources)


def _table(gatherer: Gatherer) -> pd.DataFrame:
    setup = gatherer.setup
    means = [mean for kind in ("loss", "sparameters") if (mean := gatherer.mean(kind))]
    tables = [quantities.loss_table(gatherer, mean) for mean in means if setup.cavity]
    gatherer.fit_decays()
    if gatherer.decays:
        tables.append(quantities.decay_table(gatherer))
    outside, inside = gatherer.mean("outside"), gatherer.mean("inside")
    if outside and inside:
        tables.append(quantities.shielding_table(gatherer, outside, inside))
    tables += quantities.given_tables(gatherer.recording)
    if means and not setup.cavity:
        needed = "Q from loss needs the cavity's volume. Give a setup with its size: --setup chamber.toml."
        if not tables:
            raise ModestirError(needed)
        gatherer.notes.append(needed)
    if not tables:
        raise ModestirError(
            "it holds no complete measurement yet. If the session was cut short, continue it with --resume."
        )

    table = pd.concat(tables).groupby(level=0, dropna=False).max()
    if setup.cavity:
        table[f"flag:{Flag.FEW_MODES}"] = table.index < setup.enclosure.cavities[0].lowest_usable_frequency
        if {"q_loss_low", "q_decay_low"} <= set(table.columns):
            quantities.compare_qs(table, setup)
    raised = {flag: table.pop(f"flag:{flag}").eq(True).to_numpy() for flag in Flag if f"flag:{flag}" in table}
    table["flags"] = [";".join(flag for flag, rows in raised.items() if rows[row]) for row in range(len(table))]
    return in_order(table.drop(columns="balance", errors="ignore").rename_axis("frequency_hz").reset_index())
