"""The power that reaches the antennas and the receiver: from a through reference, or from the setup."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, finite_mean, to_db, to_dbm
from modestir._errors import refusal
from modestir._messages import Message, info, option, pair_option, warning
from modestir._through import through_fault
from modestir.model.curve import value_at
from modestir.recording import Recording, Series
from modestir.recording.store.series import Details, Kind
from modestir.reduction.corrections import (
    Cause,
    Correction,
    path_from_coupler,
    path_from_source,
    path_within,
    stated_cables,
)
from modestir.reduction.readings.powers import SentPower
from modestir.reduction.readings.recorded import Powers, Through, load_through, session_power
from modestir.setup import Setup
from modestir.setup.loading import restore_setup

_COUPLED_DB = 3.0  # separates a forward power behind a coupler from one that is read directly
_POWER_UNUSED = info("power_unused", "The data gives the transmitted power, so the one that was stated was not used.")


class Sending(NamedTuple):
    """`bad_reference` says that the source rests on a through which two joined cables cannot have given."""

    source: SentPower
    notes: tuple[Message, ...] = ()
    bad_reference: bool = False


def sending(recording: Recording, series: Series, powers: Powers, setup: Setup) -> Sending:
    """The sent power, from the first of: a through reference, the data, the power option, the setup."""
    reference = load_through(recording, Kind.REFERENCE, powers.frequency)
    if reference is None:
        return _from_setup(recording, series, powers, setup)
    fault = fault_of(reference, setup)
    has_stated = stated_cables(setup, powers.frequency) is not None
    if setup.corrections.reference == "setup":
        reason = info("through_unused", "The through reference was not used: the setup asks for its own cable loss.")
    elif fault and has_stated and _is_stated_afterwards(recording, setup, powers.frequency):
        fact = f"The through reference is bad: {fault}. The setup's cable loss was used in its place."
        fact += " Q is right only if the setup states every amplifier and attenuator."
        reason = warning("through_replaced", fact, "Check [path].")
    else:
        source = _from_reference(recording, reference, powers, setup)
        if fault:
            fact = f"The through reference is bad: {fault}."
            return Sending(source, (warning("bad_through", fact),), bad_reference=True)
        if has_stated:
            fact = "The through reference was used, and the setup's cable loss was not."
            advice = 'To use cable_loss_db, write reference = "setup" in [corrections].'
            return Sending(source, (info("through_used", fact, advice),))
        return Sending(source)
    stated = _from_setup(recording, series, powers, setup)
    source = stated.source
    if source.cables:  # the coupler stands where it would with the reference
        cables = replace(source.cables, description="Cable loss, from the setup in place of the through reference.")
        source = replace(source, cables=cables, weakens_reflection=False, may_weaken=cables.factor)
    return Sending(source, (reason, *stated.notes))


def _is_stated_afterwards(recording: Recording, setup: Setup, frequency: Array) -> bool:
    """Whether the cable loss is newer than the session. One that it knew of does not explain a bad through."""
    if recording.setup is None:
        return True
    before = restore_setup(recording.setup).corrections.cable_loss_db
    return not np.array_equal(value_at(before, frequency), value_at(setup.corrections.cable_loss_db, frequency))


def fault_of(through: Through, setup: Setup) -> str | None:
    """What is wrong with a session's through, if anything. An imported one has no known level or path to judge by."""
    if through.level is None:
        return None
    f = through.frequency
    stated_db = value_at(setup.corrections.cable_loss_db, f) if stated_cables(setup, f) else None
    with np.errstate(invalid="ignore"):
        by_level, *by_forward = [through_fault(f, -to_db(passed), stated_db) for passed in _cables(through, setup)]
    if by_forward and by_level:  # the forward power is right even where the amplifier's stated gain is not
        return by_forward[0]
    return by_level


def _cables(through: Through, setup: Setup) -> list[Array]:
    """The cables' transmission: by the source's level, and by the forward power if its coupling is stated."""
    assert through.level is not None
    f = through.frequency
    received = np.maximum(through.received, 0)
    found = [received / through.level / _factor(path_from_source(setup, f))]
    if through.forward is not None and _states_coupling(setup):
        found.append(divide(received, through.forward) / _factor(path_from_coupler(setup, f)))
    return found


def _factor(correction: Correction | None) -> Array | float:
    return correction.factor if correction else 1.0


def _states_coupling(setup: Setup) -> bool:
    return "coupling_db" in setup.path.model_fields_set


def _from_reference(recording: Recording, reference: Through, powers: Powers, setup: Setup) -> SentPower:
    source = SentPower(
        cables=Correction(Cause.CABLES, "Cable loss, from the through reference.", reference.transmission),
        path=path_within(setup, "the through reference"),
    )
    if reference.level is None:
        return source
    source = replace(source, may_weaken=_cables(reference, setup)[-1])
    if reference.forward is not None:
        return source
    level = _session_level(recording, powers)
    return replace(source, power=_planned_power(setup) if level is None else level)


def _session_level(recording: Recording, powers: Powers) -> Array | float | None:
    """The source's level in W while the powers were read, if a session recorded it."""
    return session_power(recording) if powers.level is None else powers.level


def _from_setup(recording: Recording, series: Series, powers: Powers, setup: Setup) -> Sending:
    f = powers.frequency
    source = SentPower(cables=stated_cables(setup, f) if setup.cavity else None, weakens_reflection=True)
    stated = Details.of(series).transmitted_power
    unused = () if stated is None else (_POWER_UNUSED,)
    level = _session_level(recording, powers)
    if Details.of(series).forward_is_through:
        return Sending(replace(source, path=path_within(setup, "the reference column")), unused)
    if powers.forward is not None:
        source = replace(source, path=path_from_coupler(setup, f))
        if level is not None and not _states_coupling(setup):
            return _with_unknown_coupling(source, level, powers, setup)
        return Sending(source, unused)
    source = replace(source, path=path_from_source(setup, f))
    if series.unit == "1":
        return Sending(source, unused)
    if level is not None:
        return Sending(replace(source, power=level))
    power = stated or _planned_power(setup)
    name = "The source's level, ahead of any amplifier or attenuator," if source.path else "The transmitted power"
    note = info("stated_power", f"{name} was taken as {to_dbm(power):.2f} dBm.")
    return Sending(replace(source, power=power), (note,))


def _with_unknown_coupling(source: SentPower, level: Array | float, powers: Powers, setup: Setup) -> Sending:
    """The sent power where no coupling is stated, as a session that planned a through need not do."""
    assert powers.forward is not None
    path = path_from_source(setup, powers.frequency)
    per_forward = divide(level, finite_mean(powers.forward))
    coupling_db = float(finite_mean(to_db(per_forward * _factor(path) / _factor(source.path))))
    if not abs(coupling_db) > _COUPLED_DB:
        return Sending(source)
    fact = f"The forward power reads {-coupling_db:+.0f} dB from the set power, so it was not used for the level."
    note = warning("unknown_coupling", fact, "To use it, state coupling_db in [path].")
    return Sending(replace(source, power=per_forward, path=path), (note,))


def _planned_power(setup: Setup) -> float:
    if setup.measurement is None or "power" not in setup.measurement.model_fields_set:
        column, power = pair_option("column", "forward", "NAME"), option("power", "0dBm", python="1e-3")
        fact = "Q needs the transmitted power, and the data has only the received power."
        raise refusal("no_transmitted_power", fact, "Name its column with " + column + ", or add " + power + ".")
    return setup.measurement.power
