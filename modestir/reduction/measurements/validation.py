"""A chamber's validation: its field's uniformity and its factors, after IEC 61000-4-21 or MIL-STD-461G."""

from dataclasses import dataclass, field

import numpy as np

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, command, info, option, warning
from modestir.model import predict
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at
from modestir.model.overlap import MeasuringAntennas, Seen, q_as_seen
from modestir.model.sampling_rules import mil_mode_count
from modestir.model.statistics import AXES, axis_field, ideal_spreads, mean_maximum
from modestir.recording import Recording
from modestir.recording.store.log import Event
from modestir.recording.store.reading import log_of
from modestir.recording.store.series import Kind
from modestir.reduction.corrections import Cause, Correction
from modestir.reduction.flags import Flag, either
from modestir.reduction.measurements.loss import q_from_powers
from modestir.reduction.outcome import Outcome, Reducer, running_of
from modestir.reduction.readings.gain import Gain
from modestir.reduction.readings.powers import mean_power
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import SIGMAS, Interval, around
from modestir.reduction.validation import demands, sampling, spreads, tuner
from modestir.reduction.validation.factors import NO_PROBE, AntennaFactors, Terminals, of_antenna, terminals
from modestir.reduction.validation.judging import Judgement, judge
from modestir.reduction.validation.spreads import Maxima
from modestir.reduction.validation.turns import Turns, turns_of_antenna, turns_of_probe
from modestir.reduction.validation.verdict import Verdict
from modestir.setup import Setup

PROBE_UNUSED = info(
    "probe_unused", "The field probe's readings enter none of these results.", command("validate") + " uses them."
)
_ONE_READING = info(
    "one_reading",
    "Each location has one reading, taken as its maximum.",
    "Give the number of tuner steps with " + option("positions", "N", python="N") + ".",
)
_AGREEMENT_DB = 3.0  # between the probe's field and the antenna's; a wrong factor or unit gives more
_CHANCE_SIGMAS = 3.3  # which chance exceeds once in a thousand
_SPOIL_THE_VERDICT = {
    Flag.CLIPPED: "the probe was at the end of its range",
    Flag.DEAD_AXIS: "an axis read nothing",
    Flag.STUCK_STIRRER: "the tuner stood still, or the probe read only its noise",
    Flag.MISSING_READINGS: "a reading was rejected, which may have been a turn's maximum",
}


@dataclass(eq=False)
class _Gathered:
    """The columns, the flags and the messages of a validation, as they are gathered."""

    results: dict[str, Interval] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)
    flags: dict[Flag, Array] = field(default_factory=dict)
    findings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    probed = recording.find(Kind.FIELD)
    loss = recording.find(Kind.LOSS)
    if settings.validation is None and (loss or not probed):
        return [Outcome(np.empty(0), notes=(PROBE_UNUSED,))] if probed else []
    if not probed and not loss:
        fact = "a validation needs a field probe's or an antenna's readings by tuner step, and it has none."
        raise refusal("nothing_to_validate", fact)
    if not probed and (refused := [said for _, said in log_of(recording) if said.code == Event.PROBE_REFUSED]):
        raise ModestirError(refused[0].at_level(Level.ERROR))
    turns = turns_of_probe(recording, probed) if probed else turns_of_antenna(recording, loss)
    at = terminals(recording, turns, settings.setup)
    gain = mean_power(turns.powers, None, at.source.source) if np.isfinite(turns.powers.received).any() else None
    outcomes = [_validation(recording, turns, at, gain, settings.setup)]
    if gain and not loss:
        outcomes.append(q_from_powers(gain, recording, settings.setup))
    return outcomes


def _validation(recording: Recording, turns: Turns, at: Terminals, gain: Gain | None, setup: Setup) -> Outcome:
    f = turns.frequency
    settings = setup.validation
    table = _Gathered(notes=[*at.source.notes, *at.notes])
    steps = _add_sampling(table, turns, at, setup)
    maxima = _add_probe(table, turns, at, setup)
    if antenna := of_antenna(turns, at):
        _add_antenna(table, antenna, gain, setup)
    judgement = _add_uniformity(table, f, maxima, setup, is_complete=recording.complete)
    _add_comparisons(table, antenna, f, steps, setup)
    checked = _add_tuner(table, recording, turns, setup)
    if "field_per_root_watt" in table.results:
        table.results |= demands.forward_power(settings, table.results["field_per_root_watt"])
        table.findings += demands.power_findings(setup, f, table.results.get("forward_power_w"))
    verdict = Verdict(
        met=judgement.met if judgement else None,
        lowest_usable=judgement.lowest_usable if judgement else None,
        findings=[*(judgement.findings if judgement else ()), *table.findings],
        locations=turns.names,
        frequency=f.tolist(),
        maxima=maxima.values.tolist() if maxima else (),
        receive_gain_db=to_db(at.receive_gain).tolist(),
        tuner=checked,
    )
    corrections = [correction for correction in (at.source.source.cables, at.source.source.path) if correction]
    if maxima and setup.probe.factors:
        corrections.append(Correction(Cause.PROBE, "The probe's factors by axis, from its certificate."))
    return Outcome(
        f,
        table.results,
        table.extras,
        either(table.flags, {Flag.BAD_REFERENCE: np.full(f.size, at.source.bad_reference)}),
        tuple(corrections),
        (*table.notes, *verdict.findings),
        verdict=verdict,
    )


def _add_sampling(table: _Gathered, turns: Turns, at: Terminals, setup: Setup) -> Array:
    """Returns the steps of a whole turn at each frequency."""
    each = np.where(turns.steps > 0, turns.steps, np.nan)
    table.extras["locations"] = np.isfinite(each).sum(axis=0).astype(float)
    if np.nanmax(each) == 1:
        each = np.full(each.shape, np.nan)
        table.notes.append(_ONE_READING)
    steps = np.fmax.reduce(each, axis=0)
    repeated = sampling.repeated_steps(turns)
    distinct = np.fmax.reduce(each - repeated, axis=0)
    table.extras |= {"steps": steps, "independent_steps": np.fmin(tuner.by_variance(turns), distinct)}
    table.flags |= sampling.raised_flags(turns, each, at.sent, setup)
    stuck = sampling.stuck_turns(turns, repeated)
    table.flags[Flag.STUCK_STIRRER] = np.asarray(stuck.any(axis=0))
    if names := [name for name, own in zip(turns.names, stuck, strict=True) if own.any()]:
        fact = f"The readings stay the same from step to step at {'; '.join(names)}."
        table.notes.append(warning("stuck_tuner", fact))
    table.notes += sampling.short_turns(turns, each)
    table.findings += sampling.rule_findings(turns.frequency, steps, turns.field is not None, setup.validation)
    if not setup.validation.is_iec and setup.cavity:
        table.extras["modes"] = mil_mode_count(turns.frequency, setup.enclosure.cavities[0].volume)
    return np.asarray(steps)


def _add_probe(table: _Gathered, turns: Turns, at: Terminals, setup: Setup) -> Maxima | None:
    """Each turn's maximum first, and then over the root of its mean input power."""
    if turns.field is None:
        return None
    whole = np.isfinite(turns.field.sum(axis=0) + at.sent)
    read = np.where(whole, turns.field * setup.probe.at(turns.frequency)[:, None], np.nan)
    sent = turns.means(np.where(whole, at.sent, np.nan))
    values = divide([turns.maxima(axis) for axis in read], np.sqrt(np.where(sent > 0, sent, np.nan)))
    maxima = Maxima(values, table.extras["steps"], table.extras["independent_steps"])
    table.results |= spreads.sigmas(maxima, setup.validation.small_sample_factor)
    table.results["field_per_root_watt"] = spreads.mean_field(maxima)
    table.extras |= {f"field_{name}_per_root_watt": finite_mean(axis) for name, axis in zip("xyz", values, strict=True)}
    table.extras |= spreads.ideal_sigmas(maxima, setup.validation.small_sample_factor)
    return maxima


def _add_antenna(table: _Gathered, antenna: AntennaFactors, gain: Gain | None, setup: Setup) -> None:
    f = antenna.frequency
    settings = setup.validation
    unknown = np.full(f.size, np.nan)
    table.results["avf"] = around(antenna.avf, *(gain.interval().reach() if gain else (unknown, unknown)))
    table.extras["insertion_loss"] = antenna.insertion_loss
    table.flags = either(either(table.flags, antenna.flags), {Flag.EXCESS_GAIN: antenna.avf > 1})
    table.notes += antenna.notes
    efficiency: Array | float = 1.0  # MIL-STD-461G's factor has none
    if settings.is_iec and setup.cavity:
        efficiency = value_at(setup.enclosure.antenna_pair[1].efficiency, f)
    estimate = antenna.field(efficiency)
    table.extras["antenna_field_per_root_watt"] = estimate
    if "field_per_root_watt" not in table.results:
        reach = SIGMAS * _chance_of_antenna(table, antenna)
        table.results["field_per_root_watt"] = around(estimate, reach, reach)
        table.notes.append(NO_PROBE)
    width = demands.pulse_width(setup)
    if setup.cavity:
        tau = demands.time_constant(setup, f, antenna.avf)
        table.extras |= {"tau_loss_s": tau, "shortest_pulse_s": tau / demands.PULSE_SHARE}
        if width:
            table.flags[Flag.SLOW_DECAY] = tau > demands.PULSE_SHARE * width
            table.findings.append(demands.pulse_finding(tau, width, settings))
    elif width:
        fact = "The τ limit for a pulse was not checked: the cavity's volume is not known."
        table.findings.append(info("pulse_rule", fact))


def _chance(table: _Gathered, maxima: Array) -> Array:
    """The relative standard deviation of a mean of so many independent maxima, in an ideal chamber."""
    return divide(ideal_spreads(np.nan_to_num(table.extras["independent_steps"], nan=1)), np.sqrt(maxima))


def _chance_of_antenna(table: _Gathered, antenna: AntennaFactors) -> Array:
    """The same for the antenna's field. The antenna need not have been moved with the probe."""
    places = spreads.independent_locations(antenna.maximum, table.extras["independent_steps"])
    return _chance(table, np.fmin(places, table.extras["locations"]))


def _add_uniformity(
    table: _Gathered, f: Array, maxima: Maxima | None, setup: Setup, *, is_complete: bool
) -> Judgement | None:
    """MIL-STD-461G has no limit on σ."""
    if maxima is None or not setup.validation.is_iec:
        return None
    obstacles = [reason for flag, reason in _SPOIL_THE_VERDICT.items() if table.flags[flag].any()]
    if not is_complete:
        obstacles.append("the recording is incomplete")
    judgement = judge(f, maxima, setup.validation, " and ".join(obstacles) or None)
    table.extras |= judgement.columns
    table.flags |= judgement.flags
    return judgement


def _add_comparisons(table: _Gathered, antenna: AntennaFactors | None, f: Array, steps: Array, setup: Setup) -> None:
    """The probe's field beside the antenna's, and beside the theory's."""
    if antenna and "field_x_per_root_watt" in table.extras:
        by_probe = table.results["field_per_root_watt"].value
        gap_db = 2 * to_db(divide(by_probe, table.extras["antenna_field_per_root_watt"]))
        chance = np.hypot(_chance_of_antenna(table, antenna), _chance(table, AXES * table.extras["locations"]))
        chance_db = 2 * to_db(np.exp(_CHANCE_SIGMAS * chance))
        table.extras["probe_over_antenna_db"] = gap_db
        table.flags[Flag.PROBE_DISAGREES] = np.abs(gap_db) > np.maximum(_AGREEMENT_DB, chance_db)
        if np.isfinite(gap_db).any():
            mean_db = float(finite_mean(np.where(np.isfinite(gap_db), gap_db, np.nan)))
            side = "above" if mean_db > 0 else "below"
            gap = f"{abs(mean_db):.1f} dB {side}" if round(mean_db, 1) else "within 0.1 dB of"
            fact = f"On average the probe's field lies {gap} that found from the antenna."
            table.findings.append(info("probe_and_antenna", fact))
    if setup.has_theory and np.isfinite(steps).any():
        sender = setup.enclosure.antenna_pair[0]
        accepted = value_at(sender.mismatch, f) if setup.validation.input_power == "forward" else 1.0
        antennas = MeasuringAntennas.of(setup.enclosure, f)
        q = q_as_seen(predict(setup.enclosure, f), setup.enclosure, antennas, Seen.MEAN_POWER)
        gain = q / chamber_constant(f, setup.enclosure.cavities[0].volume)
        peak = np.array([mean_maximum(each) if each > 0 else np.nan for each in steps])
        mean_field = axis_field(f, gain * accepted * value_at(sender.efficiency, f))
        table.extras["theory_field_per_root_watt"] = peak * mean_field


def _add_tuner(table: _Gathered, recording: Recording, turns: Turns, setup: Setup) -> dict[str, list[float]]:
    """Returns the columns of a session's own check of the tuner, if it made one."""
    independent, share_of_turn = tuner.by_rule(turns, setup.validation)
    table.extras["independent_by_rule"] = independent
    columns = {}
    if found := recording.find(Kind.TUNER):
        turns = turns_of_antenna(recording, found)
        independent, share_of_turn = tuner.by_rule(turns, setup.validation)
        checked = {"frequency_hz": turns.frequency, "steps": turns.steps[0], "independent_by_rule": independent}
        columns = {name: values.tolist() for name, values in checked.items()}
        columns["independent_steps"] = tuner.by_variance(turns).tolist()
    if not setup.validation.is_iec:
        table.findings.append(demands.tuner_finding(turns.frequency, turns.steps.max(axis=0), share_of_turn))
    return columns


_RUNNING = running_of(_reduce, "field_per_root_watt", lambda field: f"{field:.3g} V/m for 1 W")
MEASUREMENT = Reducer(_reduce, {Kind.FIELD: _RUNNING})
