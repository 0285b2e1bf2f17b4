"""From the series of a recording to means and decay fits, before the setup's corrections."""

from dataclasses import dataclass, field, replace

import numpy as np

from modestir._arrays import Array, finite_mean, nearest, to_dbm
from modestir._errors import ModestirError
from modestir._units import pretty
from modestir.recording import Recording, Series
from modestir.reduction.decay.traces import DecayFit, fit_decay
from modestir.reduction.flags import Flag
from modestir.reduction.readings.powers import Powers, blank_dead, mean_power
from modestir.reduction.readings.sweeps import default_band, reduce_sweeps
from modestir.reduction.statistics.means import Mean, join_means
from modestir.setup import Setup

_MEMORY = 200 * 2**20  # bytes of decay traces held at a time
_SAMPLES = 60  # frequencies kept for the report's page on stirring


@dataclass
class Gatherer:
    """Reads one recording. On the way it collects the notes, corrections and samples that a report needs."""

    recording: Recording
    setup: Setup
    band: float | None = None
    method: str = "gls"
    detector: str | None = None
    notes: list[str] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)
    decays: list[tuple[float, DecayFit]] = field(default_factory=list)
    samples: tuple[Array, Array] | None = None

    def mean(self, kind: str) -> Mean | None:
        """The mean ratio of received to sent power for "loss", "sparameters", "outside" or "inside"."""
        found = self.recording.find(kind)
        means = [self._sweeps(series) for series in found if series.is_sparameters]
        if plain := [series for series in found if not series.is_sparameters]:
            means.append(self._power(plain))
        return join_means(means) if means else None

    def _keep(self, frequency: Array, power: Array) -> None:
        step = frequency.size // _SAMPLES + 1
        self.samples = self.samples or (frequency[::step], power[:, ::step].copy())

    def _sweeps(self, series: Series) -> Mean:
        band = self.band or default_band(series.frequency)
        bands = reduce_sweeps(series, lambda: self.recording.readings(series), band, fit=series.kind == "sparameters")
        if not self.band:
            self.notes.append(f"S-parameters were reduced in bands of {pretty(band, 'Hz')}; --band sets another width.")
        self._note_dead([label for label, dead in zip(self._labels(series), bands.dead, strict=True) if dead])
        self.corrections.append(f"Frequency stirring and delay profiles over bands of {pretty(band, 'Hz')}.")
        if "k_factor" in bands.mean.extras:
            self.corrections.append("The unstirred part of S21 was taken out.")
        if any(bands.mean.mismatch_corrected):
            self.corrections.append("Mismatch, from the mean reflection coefficients.")
        if series.kind == "sparameters":
            self.decays += zip(bands.mean.frequency.tolist(), bands.decays, strict=True)
        self._keep(bands.kept_frequency, bands.kept_power)
        return bands.mean

    def _labels(self, series: Series) -> list[str]:
        positions = self.recording.positions(series)
        return [
            p.label or (f"{p.angle_deg:g}°" if p.angle_deg is not None else f"number {p.number}") for p in positions
        ]

    def _note_dead(self, labels: list[str]) -> None:
        if labels:
            self.notes.append(f"Dead position left out, where the receiver saw no signal: {'; '.join(labels[:10])}.")

    def _power(self, found: list[Series]) -> Mean:
        powers, first = self._load(found), found[0]
        missing = np.isnan(powers.received).any(axis=0) & (self.recording.meta.get("origin") == "session")
        dead, lost = blank_dead(powers)
        self._note_dead(dead)
        self._keep(powers.frequency, powers.received)
        if powers.noise is not None:
            self.corrections.append("The receiver's noise floor was subtracted.")
        if powers.reflected is not None:
            self.corrections.append("Mismatch of the transmitting antenna, from the reflected power.")
        if powers.held:
            self.corrections.append(f"Maxima over {powers.each} positions were converted to means.")
        if self.band:
            self.corrections.append(f"Frequency stirring over bands of {pretty(self.band, 'Hz')}.")
        if (
            len(powers.received) == 1
            and powers.each == 1
            and not self.band
            and not self.recording.meta.get("instruments")
        ):
            self.notes.append("Each frequency has one reading. If it is a mean, say of how many with --positions N.")
        sent = self._sent(first, powers) if first.kind == "loss" else 1.0
        flags = {Flag.DEAD_POSITION: lost, Flag.MISSING_READINGS: missing | np.isnan(sent)}
        return mean_power(replace(powers, sent=sent), self.band, flags)

    def _load(self, found: list[Series]) -> Powers:
        """Series of one kind side by side. The samples of a revolution count as positions."""
        first = found[0]
        if any((s.channels, s.unit) != (first.channels, first.unit) for s in found):
            raise ModestirError(
                f"{self.recording.path}: its '{first.kind}' data is of several forms. Reduce each by itself."
            )
        blocks = [self.recording.array(s).transpose(1, 0, 3, 2).reshape(len(s.channels), -1, s.shape[1]) for s in found]
        frequency, data = first.frequency, blocks[0]
        if len(found) > 1:
            depth = max(block.shape[1] for block in blocks)
            padded = [np.pad(b, ((0, 0), (0, depth - b.shape[1]), (0, 0)), constant_values=np.nan) for b in blocks]
            frequency, order = np.unique(np.concatenate([s.frequency for s in found]), return_index=True)
            data = np.concatenate(padded, axis=2)[:, :, order]
        channels = dict(zip(first.channels, data.astype(float, copy=False), strict=True))
        labels = self._labels(first) * (first.samples == 1)
        labels += [f"number {n}" for n in range(len(labels), data.shape[1])]
        noise = finite_mean(channels["noise"]) if "noise" in channels else None
        if (floor := self.calibration("noise", frequency)) is not None:
            noise = floor["received"]
        held = "received" not in channels
        each = first.details.get("positions_each", 1)
        received = channels["maximum" if held else "received"]
        return Powers(
            frequency, received, labels, 1.0, channels.get("forward"), channels.get("reflected"), noise, each, held
        )

    def calibration(self, kind: str, frequency: Array) -> dict[str, Array] | None:
        """The channels of a session's "reference", "drift" or "noise" reading, at the nearest of its frequencies."""
        if not (found := self.recording.find(kind)):
            return None
        series = found[0]
        index = nearest(series.frequency, frequency)
        return dict(zip(series.channels, self.recording.array(series)[0, :, :, 0][:, index], strict=True))

    def through(self, kind: str, frequency: Array) -> Array | None:
        """The power received with the cables joined, per watt of forward power if that was read."""
        reading = self.calibration(kind, frequency)
        return None if reading is None else reading["received"] / reading.get("forward", 1.0)

    def _sent(self, series: Series, powers: Powers) -> Array | float:
        if (reference := self.through("reference", powers.frequency)) is not None:
            self.corrections.append("Cable loss, from the through reference.")
            return reference
        if series.unit == "1" or powers.forward is not None:
            if "transmitted_power" in series.details:
                self.notes.append("The data gives the transmitted power, so --power was not used.")
            return 1.0
        power, planned = series.details.get("transmitted_power"), self.setup.measurement
        if power is None and planned and "power" in planned.model_fields_set:
            power = planned.power
        if power is None:
            raise ModestirError(
                "Q needs the transmitted power, and the data has only the received power. Name its column with "
                "--column forward=NAME, or give it with --power 0dBm."
            )
        self.notes.append(f"The transmitted power was taken as {to_dbm(power):.2f} dBm.")
        return float(power)

    def fit_decays(self, most: int | None = None) -> None:
        """With `most`, only so many positions are used, evenly spread, and little memory."""
        for series in self.recording.find("decay"):
            stated = self.detector or series.details.get("detector") or self.setup.detector.law
            law = stated if series.unit == "V" else None
            if series.unit == "V" and law is None:
                raise ModestirError(
                    "these decays are in volts, and τ differs by a factor of two with the detector's law. "
                    "Give --detector square-law or --detector linear."
                )
            bandwidth = series.details.get("bandwidth")
            rise = max(self.setup.detector.rise_time, 0.35 / bandwidth if bandwidth else 0.0)
            count = len(self.recording.positions(series))
            every = -(-count // (most or count))
            size = count // every * series.samples * np.dtype(series.dtype).itemsize
            step = max(_MEMORY // (10 if most else 1) // size, 1)
            assert series.time is not None
            for start in range(0, series.frequency.size, step):
                block = self.recording.array(series, slice(None, None, every), slice(start, start + step))[:, 0]
                for index, traces in enumerate(block.swapaxes(0, 1), start):
                    fit = fit_decay(series.time[index], traces, detector=law, rise_time=rise, method=self.method)
                    if np.isnan(traces).all(axis=1).any():
                        fit = replace(fit, flags=(*fit.flags, Flag.MISSING_READINGS))
                    self.decays.append((float(series.frequency[index]), fit))
            if self.method == "plain":
                self.notes.append("τ is from plain least squares, whose intervals are far too narrow.")
