"""The chamber transfer function of a recording's series, be they received powers or S-parameters."""

from collections.abc import Sequence
from dataclasses import replace

from modestir._messages import info, option
from modestir._units import pretty
from modestir.recording import Recording, Series
from modestir.reduction.readings.gain import Gain, dead_notes
from modestir.reduction.readings.powers import UNIT_SOURCE, SentPower, mean_power
from modestir.reduction.readings.recorded import Powers, position_labels
from modestir.reduction.sweeps.method import Bands, default_band, reduce_sweeps
from modestir.setup import Setup


def power_gain(powers: Powers, band: float | None, source: SentPower = UNIT_SOURCE) -> Gain:
    gain = mean_power(powers, band, source)
    if len(powers.received) == 1 and powers.each == 1 and not band and not powers.from_session:
        advice = "If it is a mean, say of how many with " + option("positions", "N", python="N") + "."
        hint = info("one_reading", "Each frequency has one reading.", advice)
        return replace(gain, notes=(*gain.notes, hint))
    return gain


def sweep_bands(recording: Recording, series: Series, band: float | None, setup: Setup) -> Bands:
    width = band or default_band(series.frequency)
    bands = reduce_sweeps(series, lambda: recording.readings(series), width, setup)
    labels: Sequence[str] = position_labels(recording, series)
    notes = dead_notes([label for label, dead in zip(labels, bands.dead, strict=True) if dead])
    if not band:
        fact = f"S-parameters were reduced in bands of {pretty(width, 'Hz')}."
        notes = (info("default_band", fact, option("band") + " sets another width."), *notes)
    return replace(bands, gain=replace(bands.gain, notes=notes + bands.gain.notes))
