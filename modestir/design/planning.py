"""The session that a target uncertainty needs, worked out from the theory. No instrument is contacted."""

import math
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, evenly, from_db, to_db, to_dbm
from modestir._errors import refusal
from modestir._messages import Message, info, warning
from modestir._text import PathLike
from modestir._units import hours_and_minutes, pretty
from modestir.acquisition import levels
from modestir.acquisition.checking import against_theory
from modestir.acquisition.findings import Forecast
from modestir.acquisition.plan import Plan
from modestir.acquisition.procedures.shielding import outside_gain
from modestir.design.design import Design, frequencies_for
from modestir.design.frequencies import MISPLACED, Proposed, proposed
from modestir.design.studies import Study, named
from modestir.reduction.sweeps.widths import default_starts
from modestir.setup import Setup
from modestir.setup.bench import MAX_POSITIONS

_SIGMAS = 1.96
_NOISE_FIGURE_DB = 25.0  # assumed: an analyser without a preamplifier
_SPARE_DB = 10.0  # above the level at which `check` warns, so that noise hardly widens an interval
_SPARE_POSITIONS = 1.35  # for positions that are not independent; a session stops early if it does not need them
_FEWEST_POSITIONS = 12
_TAU_SPREAD = 0.27  # of ln τ from the burst at one position
_PROFILE_SPREAD = 0.6  # the same from one sweep, over the root of its independent frequencies
_WIDEST_STEP = 1e6  # Hz, which leaves 100 points in a usual band
_PERIOD = 10  # τ: one over a sweep's step
_MOST_POINTS = 20_001  # that every network analyser here can sweep
_SHOWN_OF_A_SWEEP = 18  # frequencies
_RAISED_DB = 2.0  # at a time


@dataclass(frozen=True, eq=False, repr=False)
class SessionPlan(Study):
    """A planned session, as `plan` returns it. It is a `Study` of the planned setup.

    Attributes
    ----------
    columns
        Arrays by name: the predicted results, their expected 95 % half-widths, and the highest SE that can be seen.
    designs
        The one design of the planned setup.
    notes
        Messages on what was chosen, and on any doubts.
    seconds
        The longest that the session takes, in s, apart from moving cables.
    """

    seconds: float

    @property
    def setup(self) -> Setup:
        """The setup with the planned frequencies, positions and power, ready to measure."""
        return self.designs[0].setup


def plan(setup: Setup | PathLike, *, also: Setup | PathLike | None = None) -> SessionPlan:
    """Choose the frequencies, positions and power that a setup's `target_uncertainty` needs.

    Parameters
    ----------
    setup
        A setup or its path. Its [measurement] gives the range of frequencies and the `target_uncertainty`.
    also
        Another setup or a recording, whose frequencies are added so that the two runs can be compared.

    Returns
    -------
    SessionPlan
        The planned setup and its duration. The table has the predicted results, their expected 95 % half-widths, and
        the highest SE that can still be seen.
    """
    others = np.empty(0)
    if also is not None:
        with named(also) as other:
            others = frequencies_for(other, None)
    with named(setup) as given:
        asked = _checked(given)
        found = _frequencies(asked, others)
        planned = _with_power(Plan(given.with_value("measurement.frequencies", found.frequency.tolist())))
        spreads = _spreads(planned)
        target = math.log1p(asked.measurement.target_uncertainty or 0)
        ideal = (_SIGMAS * max(spread.max() for spread in spreads.values()) / target) ** 2
        positions = min(max(math.ceil(_SPARE_POSITIONS * ideal), _FEWEST_POSITIONS), MAX_POSITIONS)
        planned = Plan(planned.setup.with_value("measurement.positions", positions))
        design = Design(planned.setup, planned.frequency)
        columns = _columns(planned, found, spreads)
        notes = (*design.notes, *_doubts(planned, found, ideal), *_in_words(planned, found))
    return SessionPlan(columns, (design,), notes, planned.seconds)


def _checked(setup: Setup) -> Plan:
    measurement = setup.measurement
    if measurement is None or not measurement.target_uncertainty:
        fact = "a plan needs a range of frequencies and a target_uncertainty under [measurement]."
        raise refusal("no_target", fact, 'Write them like frequencies = "1GHz, 18GHz" and target_uncertainty = "1 dB".')
    if not setup.has_theory:
        raise refusal("no_theory", "a plan needs the theory, and so the walls' conductivity.", "Add it to [cavity].")
    return Plan(setup)


def _is_swept(planned: Plan) -> bool:
    return planned.source == "network_analyser"


def _forecast(planned: Plan) -> Forecast:
    assert planned.theory
    noise = levels.THERMAL_NOISE * planned.measurement.bandwidth * float(from_db(_NOISE_FIGURE_DB))
    return Forecast(planned, planned.theory, noise)


def _has_se(planned: Plan) -> bool:
    return "shielding" in planned.measurement.procedures and "se_db" in _forecast(planned).theory.columns


def _frequencies(asked: Plan, others: Array) -> Proposed:
    low, high = asked.frequency[[0, -1]]
    if not _is_swept(asked):
        return proposed(asked.setup, low, high, others, with_resonances=_has_se(asked))
    if others.size:  # a sweep's bands are alike only on the same grid
        return Proposed(others, np.zeros(others.size, bool), [])
    smooth = Plan(asked.setup.with_value("measurement.frequencies", f"{low}:{high}:{_SHOWN_OF_A_SWEEP}"))
    needed = math.ceil((high - low) * _PERIOD * _forecast(smooth).tau.max())
    steps = min(max(needed, math.ceil((high - low) / _WIDEST_STEP)), _MOST_POINTS - 1)
    return Proposed(np.linspace(low, high, steps + 1), np.zeros(steps + 1, bool), [])


def _with_power(planned: Plan) -> Plan:
    """Raised until every signal stands well clear of the noise, but never past max_power.

    Where the setup guards a receiver, the level is the user's to raise.
    """
    measurement = planned.measurement
    guarded = [role for role in planned.roles if role != planned.source]
    if planned.amplifier_db or any(math.isfinite(levels.limit_dbm(planned, role)) for role in guarded):
        return planned
    while planned.measurement.power < measurement.max_power:
        noise = _forecast(planned).noise
        assert noise
        findings = against_theory(planned, noise * float(from_db(_SPARE_DB)))
        if not any(each.message.code == "weak_signal" for each in findings):
            break
        power = min(planned.measurement.power * float(from_db(_RAISED_DB)), measurement.max_power)
        planned = Plan(planned.setup.with_value("measurement.power", power))
    return planned


def _spreads(planned: Plan) -> dict[str, Array]:
    """The standard deviation of each result's logarithm, from one position."""
    forecast = _forecast(planned)
    procedures = planned.measurement.procedures
    f = planned.frequency
    frequencies = 1 + 2 * _band_widths(f) * forecast.tau if _is_swept(planned) else np.ones(f.size)
    spreads = {}
    if {"loss", "sparameters"} & set(procedures):
        spreads["q_loss"] = (1 + forecast.noise / forecast.received) / np.sqrt(frequencies)
    if "decay" in procedures:
        spreads["tau"] = np.full(frequencies.size, _TAU_SPREAD)
    if "sparameters" in procedures:
        spreads["tau"] = _PROFILE_SPREAD / np.sqrt(frequencies)
    if "shielding" in procedures:
        # Within 3 dB of the noise, more positions will not help: SE is then a bound.
        over_floor = from_db(_visible_db(forecast) - forecast.theory.columns.get("se_db", -np.inf))
        spreads["se"] = np.hypot(1, np.where(over_floor > 2, 1 + 1 / over_floor, 1)) / np.sqrt(frequencies)
    return spreads


def _band_widths(frequency: Array) -> Array:
    """At each point of a sweep, the width in Hz of the band in which it will be reduced."""
    starts = default_starts(frequency)
    sizes = np.diff(starts, append=frequency.size)
    return np.repeat(frequency[starts + sizes - 1] - frequency[starts], sizes)


def _visible_db(forecast: Forecast) -> Array:
    """The SE at which the signal inside equals the noise."""
    return to_db(forecast.sent * outside_gain(forecast.conditions.frequency) / forecast.noise)


def _columns(planned: Plan, found: Proposed, spreads: dict[str, Array]) -> dict[str, Array]:
    forecast = _forecast(planned)
    f = planned.frequency
    reach = {name: _SIGMAS * spread / math.sqrt(planned.measurement.positions) for name, spread in spreads.items()}
    columns = {"frequency_hz": f}
    if "q_loss" in reach:
        columns |= {"q": forecast.theory["q"], "q_loss_uncertainty": np.expm1(reach["q_loss"])}
    if "tau" in reach:
        columns |= {"tau_s": forecast.tau, "tau_uncertainty": np.expm1(reach["tau"])}
    if "se" in reach:
        columns |= {"se_db": forecast.theory["se_db"]} if _has_se(planned) else {}
        columns |= {"se_uncertainty_db": to_db(np.exp(reach["se"])), "visible_se_db": _visible_db(forecast)}
    if found.at_resonance.any():
        columns["for"] = np.where(found.at_resonance, "resonance", "")
    rows = evenly(f.size, _SHOWN_OF_A_SWEEP) if _is_swept(planned) else np.arange(f.size)
    whole = {
        "positions": planned.measurement.positions,
        "power_dbm": planned.level_dbm,
        "hours": planned.seconds / 3600,
    }
    if _is_swept(planned):
        whole["step_hz"] = f[1] - f[0]
    return {name: each[rows] for name, each in columns.items()} | {k: np.full(rows.size, v) for k, v in whole.items()}


def _doubts(planned: Plan, found: Proposed, ideal: float) -> list[Message]:
    findings = against_theory(planned, _forecast(planned).noise)
    notes = [each.message.about(each.subject.capitalize()) for each in findings if each.level != "ok"]
    if ideal > MAX_POSITIONS:
        fact = f"The target needs {ideal:,.0f} independent positions, and a session has at most {MAX_POSITIONS:,}."
        notes.append(warning("target_out_of_reach", fact, "Raise target_uncertainty, or use a network analyser."))
    for frequency in found.too_narrow:
        fact = f"The resonance at {pretty(frequency, 'Hz')} is narrower than the steps around it, so it may be missed."
        notes.append(warning("narrow_resonance", fact, "Find it first with a fine sweep."))
    return notes


def _in_words(planned: Plan, found: Proposed) -> list[Message]:
    f = planned.frequency
    what = f"{f.size:,} frequencies"
    if _is_swept(planned):
        what = f"a sweep of {f.size:,} points in steps of {pretty(f[1] - f[0], 'Hz', 3)}"
    elif count := int(found.at_resonance.sum()):
        what += f" ({count} for resonances, which may be {100 * (MISPLACED - 1):.0f} % off)"
    assumed = (
        f"The plan assumes a receiver's noise figure of {_NOISE_FIGURE_DB:g} dB, the cables as stated, and a stirrer "
        "with that many independent positions. The session stops once it has met the target."
    )
    fact = (
        f"Measure {what} at up to {planned.measurement.positions} positions and "
        f"{float(to_dbm(planned.measurement.power)):.0f} dBm. That takes about {hours_and_minutes(planned.seconds)}, "
        "plus the time to move cables."
    )
    return [info("plan_assumes", assumed), info("plan", fact)]
