"""`validate`, and an emitter's total radiated power from what an antenna receives of it in a validated chamber."""

from dataclasses import replace

import numpy as np
import pandas as pd

from modestir._arrays import Array, divide, finite_mean, from_db, to_db, to_dbm
from modestir._errors import ModestirError, error_at, refusal
from modestir._messages import Message, info, option, pair_option, warning
from modestir._units import in_si, pretty
from modestir.model import expected_maximum, maximum_quantile
from modestir.model.basics import ETA_0, wavenumber
from modestir.model.curve import value_at
from modestir.model.limits import limit_at
from modestir.model.statistics import emitter_directivity, maximum_variance
from modestir.recording import Recording
from modestir.recording.folders.grouping import Inputs
from modestir.recording.options import AnyOptions, as_options
from modestir.recording.store.series import Kind
from modestir.reduction import budget
from modestir.reduction.batch import reduce_inputs, with_recording_of
from modestir.reduction.flags import flag_texts
from modestir.reduction.loading import interpolated, interpolated_interval
from modestir.reduction.provenance import Provenance, provenance_of
from modestir.reduction.readings.gain import Gain
from modestir.reduction.readings.powers import mean_power
from modestir.reduction.readings.recorded import Powers, load_powers
from modestir.reduction.results import SIMULATED_NOTE, Reduction, Result, as_simulated, in_order, interval_columns
from modestir.reduction.settings import AnySetup, Settings
from modestir.reduction.statistics.intervals import LOWER, SIGMAS, UPPER, Interval, around
from modestir.reduction.validation.turns import as_steps
from modestir.setup import Setup

_UNLIKE_STEPS_DB = 0.2  # by which other steps than the validation's move a maximum, before that is said
_NOTED_PATH_DB = 0.1
_MICROVOLT = 1e-6


def radiated(recording: Recording, chamber: Result) -> tuple[pd.DataFrame, tuple[Message, ...]]:
    """The table and its notes. `chamber` is the validation with the emitter in place and switched off."""
    setup = chamber.setup or Setup()
    powers = _emitted(recording)
    f = powers.frequency
    avf = interpolated_interval(chamber, "avf", f)
    verdict = Provenance.of(chamber.record).verdict
    if verdict is None or np.isnan(avf.value).all():
        fact = f"{chamber.name} has no antenna validation factor for the emitter from {pretty(f[0], 'Hz')} on."
        raise refusal("outside_validation", fact, "Validate the chamber with a receiving antenna over the whole range.")
    receive_db = np.interp(f, verdict.frequency, verdict.receive_gain_db)
    efficiency = value_at(setup.enclosure.antenna_pair[0].efficiency, f) if setup.cavity else np.ones(f.size)
    to_radiated = efficiency / from_db(receive_db)
    gain = mean_power(powers)

    from_mean = gain.interval().over(avf).scaled(to_radiated)
    from_maximum, notes = _from_maximum(powers, gain, chamber)
    stated = budget.combined(setup, budget.SENSITIVITIES["radiated_w"], f)
    columns = {"frequency_hz": f}
    for name, power in (("radiated_w", from_mean), ("radiated_by_maximum_w", from_maximum.scaled(to_radiated))):
        columns |= interval_columns(name, budget.with_stated(name, power, stated))
    directivity = _directivity(setup, f)
    per_watt = ETA_0 * directivity / (4 * np.pi * setup.validation.distance**2)
    columns |= {f"field_v_m{end}": np.sqrt(per_watt * columns[f"radiated_w{end}"]) for end in ("", "_low", "_high")}
    columns |= {"flags": np.array(flag_texts(gain.flags, f.size)), "directivity": directivity}
    for end in ("", "_low", "_high"):
        columns[f"radiated_dbm{end}"] = to_dbm(columns[f"radiated_w{end}"])
    for end in ("", "_low", "_high"):
        columns[f"field_dbuv_m{end}"] = 2 * to_db(columns[f"field_v_m{end}"] / _MICROVOLT)
    if setup.requirement and setup.requirement.highest_field_dbuv_m is not None:
        columns["limit_dbuv_m"] = limit_at(setup.requirement.highest_field_dbuv_m, f)
        columns["margin_db"] = columns["limit_dbuv_m"] - columns["field_dbuv_m"]
    table = pd.DataFrame(columns)

    fact = f"The field is that at {pretty(setup.validation.distance, 'm')} in free space."
    notes = [*gain.notes, *notes, info("distance", fact)]
    if np.all(efficiency == 1):
        fact = "The transmitting antenna's efficiency was taken as 1, so the radiated power may read high."
        notes.append(info("ideal_antenna", fact))
    if np.abs(receive_db).max() > _NOTED_PATH_DB:
        notes.append(info("same_path", "The receiving cable and attenuator were taken to be those of the validation."))
    if outside := int(np.isnan(avf.value).sum()):
        fact = f"{outside} frequencies lie outside the validation's range, and have no result."
        notes.append(warning("outside_validation", fact))
    return in_order(table), tuple(notes)


def _emitted(recording: Recording) -> Powers:
    found = recording.find(Kind.LOSS)
    if not found or found[0].unit != "W":
        raise refusal("not_an_emission", "an emission needs received powers in W or dBm, by frequency and tuner step.")
    if "forward" in found[0].channels:
        advice = "If it means nothing, add " + pair_option("column", "unused", "NAME") + "."
        raise refusal("not_an_emission", "an emitter has no forward power, and this has one.", advice)
    powers = replace(load_powers(recording, found), level=None)
    return powers if powers.held else as_steps(powers, turns=1)


def _from_maximum(powers: Powers, gain: Gain, chamber: Result) -> tuple[Interval, list[Message]]:
    """P_max/(CLF × IL), at the receiver. Its interval allows for the steps, which the formula takes to be equal."""
    f = powers.frequency
    loss = interpolated(chamber, "loading_factor", f) * interpolated(chamber, "empty_insertion_loss", f)
    of_empty = np.isfinite(loss).any()
    if not of_empty:
        loss = interpolated(chamber, "insertion_loss", f)
    peak = np.fmax.reduce(powers.received, axis=0) - (0 if powers.noise is None else np.nan_to_num(powers.noise))
    if powers.each > 1 and not powers.held:  # its rows are means
        peak = np.full(f.size, np.nan)
    steps = np.isfinite(powers.received).sum(axis=0) * powers.each
    own = np.clip(np.nan_to_num(steps if powers.held else gain.extras["independent"], nan=1), 1, np.maximum(steps, 1))
    prefix = "empty_" if of_empty else ""
    theirs = interpolated(chamber, f"{prefix}independent_steps", f)
    theirs = np.where(np.isnan(theirs), own, theirs)
    locations = np.nan_to_num(interpolated(chamber, f"{prefix}locations", f), nan=1)

    expected = expected_maximum(theirs)
    of_chamber = SIGMAS * np.sqrt(maximum_variance(theirs) / locations)
    if of_empty:
        of_loading = finite_mean(np.array(interpolated_interval(chamber, "loading_factor", f).reach()))
        of_chamber = np.hypot(of_chamber, of_loading)
    bias = np.log(expected_maximum(own) / expected)
    below = np.hypot(np.log(maximum_quantile(own, UPPER) / expected_maximum(own)), of_chamber) + bias
    above = np.hypot(np.log(expected_maximum(own) / maximum_quantile(own, LOWER)), of_chamber) - bias
    notes = []
    if abs(bias_db := float(to_db(np.exp(np.median(bias))))) > _UNLIKE_STEPS_DB:
        fact = (
            f"The emission and validation runs differ in independent steps, so the power from the maximum reads "
            f"{abs(bias_db):.1f} dB {'high' if bias_db > 0 else 'low'}. Its interval allows for that."
        )
        notes.append(info("unlike_steps", fact))
    return around(divide(np.where(peak > 0, peak, np.nan), loss), np.maximum(below, 0), np.maximum(above, 0)), notes


def _directivity(setup: Setup, frequency: Array) -> Array:
    if radius := setup.validation.emitter_radius:
        return emitter_directivity(wavenumber(frequency) * radius)
    return np.full(frequency.size, setup.validation.directivity)


def validate(
    inputs: Inputs,
    *,
    setup: AnySetup | None = None,
    rules: str | None = None,
    empty: Inputs | None = None,
    field: float | str | None = None,
    pulse_width: float | str | None = None,
    options: AnyOptions | None = None,
) -> Reduction:
    """A chamber's field uniformity and its factors, from a probe's readings with the forward and the received power.

    `rules`, `field` and `pulse_width` replace the keys of the setup's [validation].

    Parameters
    ----------
    inputs, setup
        As for `reduce`.
    rules
        "iec-61000-4-21" or "mil-std-461g".
    empty
        The empty chamber's validation, or its title among the measurements of `inputs`. It adds the loading factor.
    field
        The field for which the forward power is wanted, in V/m, or like "200 V/m".
    pulse_width
        The width against which the time constant is set, in s, or like "2 us".
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields.

    Returns
    -------
    Reduction
        Its table has "sigma_db" and the chamber's factors by frequency. Each result's notes have the findings.
    """
    keys = {"rules": rules, "field": in_si(field, "field"), "pulse_width": in_si(pulse_width, "time")}
    return reduce_inputs(inputs, replace(Settings.of(setup, empty=empty, options=options), validation=keys))


def radiated_power(emission: Inputs, chamber: Reduction | Result, *, options: AnyOptions | None = None) -> Result:
    """An emitter's total radiated power and its field, from what an antenna receives of it in a validated chamber.

    Parameters
    ----------
    emission
        The received powers by frequency and tuner step, in any form that `reduce` takes.
    chamber
        What `validate` gave with the emitter in place and switched off. Its setup gives the distance for the field.
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields.

    Returns
    -------
    Result
        Its table has "radiated_w" and "field_v_m", with their 95 % intervals.
    """
    if isinstance(chamber, Reduction):
        if len(chamber.results) != 1:
            fact = "an emission needs one validation, and these are several."
            raise refusal("several_validations", fact, "Take one with " + option("measurement") + ".")
        chamber = chamber.results[0]
    if not isinstance(chamber, Result):
        raise refusal("wrong_type", f"a {type(chamber).__name__} is no validation.", "Give what validate() returned.")
    validation = chamber

    def reduced(recording: Recording, name: str) -> Result:
        try:
            table, notes = radiated(recording, validation)
        except ModestirError as error:
            raise error_at(name, error) from None
        provenance = provenance_of(recording, Settings())
        simulated = recording.simulated or validation.simulated
        said = (*([SIMULATED_NOTE] if simulated else []), *provenance.notes, *notes)
        result = Result(
            name, table, validation.setup, said, record=provenance.as_record(), sources=tuple(recording.sources)
        )
        return as_simulated(result) if simulated else result

    return with_recording_of(emission, as_options(options), reduced)


def maxima_table(reduction: Reduction) -> pd.DataFrame:
    """The normalised maxima in V/m for 1 W, with a row for each frequency and location."""
    tables = []
    for result in reduction.results:
        verdict = Provenance.of(result.record).verdict
        if verdict is None or not verdict.maxima:
            raise refusal("no_probe", f"{result.name}: it has no readings of a probe, and so no maxima.")
        columns: dict[str, object] = {"source": result.name} if len(reduction.results) > 1 else {}
        columns["frequency_hz"] = np.repeat(verdict.frequency, len(verdict.locations))
        columns["location"] = np.tile(verdict.locations, len(verdict.frequency))
        for axis, maxima in zip("xyz", verdict.maxima, strict=True):
            columns[f"field_{axis}_per_root_watt"] = np.ravel(maxima, order="F")
        table = pd.DataFrame(columns)
        tables.append(table.dropna().assign(simulated=True) if result.simulated else table.dropna())
    return pd.concat(tables, ignore_index=True)
