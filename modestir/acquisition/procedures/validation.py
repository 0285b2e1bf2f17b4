"""A chamber's validation: a turn of the tuner at each location of the probe, at the rules' frequencies and steps."""

from collections.abc import Iterator

import numpy as np

from modestir._arrays import Array, from_db, to_db
from modestir._messages import problem
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import Finding, Forecast, finding
from modestir.acquisition.procedures import loss
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.power import NoiseStep, PowerStep
from modestir.acquisition.steps.probe import ProbeStep
from modestir.acquisition.steps.step import ProbeLocation, Step
from modestir.acquisition.steps.through import ThroughStep
from modestir.model import sampling_rules as rules
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at
from modestir.model.statistics import PROBE_NOISE, axis_field
from modestir.recording.store.series import Kind
from modestir.setup.bench import to_antenna_db
from modestir.setup.validation import ValidationSection

_NAME = "validation"
_STIRRER = ("stirrer",)
_CLEAR_FIELD = 5.0  # V/m RMS on each axis; a probe's own noise then adds under 0.1 dB to a maximum
_LEAST_FIELD = 1.5 * PROBE_NOISE  # RMS; nine trial readings then all stay in the noise once in ten thousand turns
_PEAK_FIELD = 3.0  # times the RMS, once in ten thousand readings
_USUAL_RANGE = 800.0  # V/m, for a probe whose driver does not tell; a reading at the end of the range is rejected
_WITH_ANTENNA = "Move the receiving antenna to a new place in the working volume too, and close the chamber."


def _steps(conditions: Conditions) -> list[Step]:
    settings = conditions.setup.validation
    f = conditions.frequency
    conditions.setup.probe.at(f)  # a certificate that is too short is found now, and not after the session
    start = settings.start or float(f[0])
    steps = settings.steps_at(f, start)
    found: list[Step] = [
        NoiseStep(conditions, Kind.NOISE, Wiring.THROUGH),
        ThroughStep(conditions, Kind.REFERENCE, Wiring.THROUGH),
    ]
    for place, wanted in _places(settings, f, start):
        for count in dict.fromkeys(steps[wanted].tolist()):
            turn = conditions.narrowed(f[wanted & (steps == count)], count)
            found.append(ProbeStep(turn, Kind.FIELD, Wiring.CAVITY, _STIRRER, place))
    tuner_steps = settings.tuner_steps
    if tuner_steps is None and not settings.is_iec:
        tuner_steps = rules.MIL_TUNER_STEPS
    if tuner_steps:
        turn = conditions.narrowed(rules.tuner_frequencies(f), tuner_steps)
        found.append(PowerStep(turn, Kind.TUNER, Wiring.CAVITY, _STIRRER))
    return found


def _places(settings: ValidationSection, f: Array, start: float) -> Iterator[tuple[ProbeLocation, Array]]:
    """Each with the frequencies that are measured there. IEC's highest band takes two corners and the centre."""
    count = settings.locations_asked
    high = np.zeros(f.size, bool)
    if settings.is_iec and count > rules.IEC_FEW_LOCATIONS:
        high = rules.iec_band(f, start) == len(rules.IEC_EDGES) - 1
    for number in range(1, count + 1):
        where = f"location {number} of {count}"
        if settings.is_iec and count == rules.IEC_LOCATIONS:
            where = f"corner {number} of the working volume's {count}"
        place = ProbeLocation(number, f"Put the probe at {where}, with its axes along the chamber's. {_WITH_ANTENNA}")
        yield place, ~high | (number < rules.IEC_FEW_LOCATIONS)
    if high.any():
        yield ProbeLocation(count + 1, f"Put the probe at the centre of the working volume. {_WITH_ANTENNA}"), high


def _field(forecast: Forecast) -> Array:
    """In V/m RMS on each axis. Where the setup does not share out the cables' loss, half is before the chamber."""
    conditions = forecast.conditions
    setup, f = conditions.setup, conditions.frequency
    cable = np.sqrt(levels.cable_gain(conditions))
    if setup.corrections.transmit_cable_db is not None:
        cable = from_db(-value_at(setup.corrections.transmit_cable_db, f))
    elif setup.instruments.forward:  # the coupler stands at the antenna
        cable = np.ones(f.shape)
    antenna = setup.enclosure.antenna_pair[0]
    sent = conditions.measurement.power * from_db(to_antenna_db(setup.path, f)) * cable
    sent = sent * value_at(antenna.efficiency, f) * value_at(antenna.mismatch, f)
    return np.asarray(
        axis_field(f, sent * forecast.theory["q"] / chamber_constant(f, setup.enclosure.cavities[0].volume))
    )


def _weak_signals(forecast: Forecast) -> Iterator[Finding]:
    yield from forecast.judge_level(_NAME, forecast.received)
    field = _field(forecast)
    lacking = (_CLEAR_FIELD / field) ** 2
    what = f"the field, down to {field.min():.2g} V/m, is predicted near a probe's own noise"
    advice = forecast.power_needed(lacking)
    yield from forecast.judge(_NAME, lacking > 1, "weak_field", what, advice, can_refuse=field.max() < _LEAST_FIELD)


def _check_levels(forecast: Forecast) -> Iterator[Finding]:
    """A turn has only some of the frequencies, and the session stops at one that shows nothing at any of them."""
    found = list(_weak_signals(forecast))
    turns = {step.conditions.frequency.tobytes(): step.conditions for step in _steps(forecast.conditions)}
    for turn in turns.values():
        if turn.theory is not None and all(each.level != "error" for each in found):
            found += [
                each for each in _weak_signals(Forecast(turn, turn.theory, forecast.noise)) if each.level == "error"
            ]
    yield from found


def _check_rating(forecast: Forecast) -> Iterator[Finding]:
    peak = _PEAK_FIELD * float(_field(forecast).max())
    limit = forecast.probe_range or _USUAL_RANGE
    if peak > limit:
        level = np.floor(forecast.conditions.level_dbm + 2 * to_db(limit / peak))
        whose = "the probe's range ends" if forecast.probe_range else "most probes end"
        fact = f"the field is predicted to reach {peak:.0f} V/m, and {whose} at {limit:g} V/m."
        yield finding(_NAME, problem("strong_field", fact, f"That needs a power of {level:.0f} dBm or less."))


PROCEDURE = Procedure(
    name=_NAME,
    steps=_steps,
    closing_steps=loss.PROCEDURE.closing_steps,
    checks={Topic.SIGNAL: [_check_levels, _check_rating]},
)
