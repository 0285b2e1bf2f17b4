"""Q, τ and the antennas' efficiencies out of one set of a network analyser's sweeps, with two antennas or one."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, divide
from modestir._messages import info
from modestir._running import RunningResult
from modestir.model.basics import chamber_constant
from modestir.recording import Recording
from modestir.recording.store.series import Kind
from modestir.reduction.cavity_effects import efficiency_notes, modal_overlap
from modestir.reduction.corrections import Cause
from modestir.reduction.efficiency import (
    IDEAL_BACKSCATTER,
    backscatter,
    lone_efficiency,
    pair_efficiency,
    port_efficiencies,
)
from modestir.reduction.flags import Flag, either
from modestir.reduction.measurements.decay import q_from_decay
from modestir.reduction.measurements.loss import GIVE_SIZE, q_from_loss
from modestir.reduction.outcome import Outcome, Reducer, running_linear
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.sweeps.method import Bands, sweep_bands
from modestir.reduction.unloading import antennas_behind, antennas_in, q_loss_implied
from modestir.setup import Setup

_BACKSCATTER_RANGE = 1.25  # the factor from 2 that the whole interval must pass, to flag it; 6 % of an efficiency
_MOST_EFFICIENCY = 1.05  # at the interval's lower end; an ideal antenna passes 1 by chance
ONE_ANTENNA = info(
    "one_antenna", "These sweeps are of one antenna: they give τ and its efficiency, but no Q from loss."
)


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    outcomes = []
    for series in recording.find(Kind.SPARAMETERS):
        bands = sweep_bands(recording, series, settings.band, settings.setup)
        outcomes += _one_antenna(bands, settings.setup) if bands.one_antenna else _two_antennas(bands, settings.setup)
    return outcomes


def _two_antennas(bands: Bands, setup: Setup) -> list[Outcome]:
    loss = q_from_loss(bands.gain, setup)
    decay = _decay(bands, setup, bands.gain.value)
    if len(bands.ports) < 2 or not all(port.measured for port in bands.ports.values()):
        return [loss, decay]
    return [loss, decay, _each_port(bands, loss, decay, setup)]


def _one_antenna(bands: Bands, setup: Setup) -> list[Outcome]:
    gain = bands.gain
    decay = _decay(bands, setup, gain.value / IDEAL_BACKSCATTER)
    decay = replace(decay, corrections=gain.corrections[:1], notes=(*gain.notes, ONE_ANTENNA), samples=gain.samples)
    if not setup.cavity:
        return [replace(decay, lacking=info("needs_volume", "The efficiency needs the cavity's volume.", GIVE_SIZE))]
    antenna = antennas_behind(gain.with_stated(setup, Cause.TRANSMITTER_MISMATCH))
    antenna = replace(antenna, second=np.zeros(gain.frequency.size))
    decay = replace(decay, antennas=antenna)
    if not bands.ports:
        lacking = info("few_positions", "The efficiency needs sweeps at four stirrer positions or more.")
        return [replace(decay, lacking=lacking)]
    gain = gain.checked()
    reflected_q = gain.interval().scaled(chamber_constant(gain.frequency, setup.enclosure.cavities[0].volume))
    antenna = antennas_in([decay], setup, gain.frequency)
    efficiency = lone_efficiency(reflected_q, q_loss_implied(decay.results["q_decay"], setup, gain.frequency, antenna))
    return [
        replace(
            decay,
            results={**decay.results, "efficiency": efficiency},
            flags=either(either(decay.flags, gain.flags), {Flag.EXCESS_GAIN: efficiency.low > _MOST_EFFICIENCY}),
            corrections=gain.corrections,
            notes=decay.notes + efficiency_notes(setup, gain.frequency),
            gains={"Reflection": gain},
        )
    ]


def _decay(bands: Bands, setup: Setup, ideal_gain: Array) -> Outcome:
    """τ, and what else the delay profiles show."""
    gain = bands.gain
    outcome = q_from_decay(list(zip(gain.frequency.tolist(), (echo.decay for echo in bands.reverberant), strict=True)))
    scattering = Interval(*np.array([echo.scattering_time for echo in bands.reverberant]).T)
    outcome = replace(
        outcome,
        results={**outcome.results, "scattering_time_s": scattering},
        extras={"coherence_bandwidth_hz": np.array([echo.bandwidth for echo in bands.reverberant])},
        flags=either(outcome.flags, gain.flags),
    )
    if setup.cavity:
        return outcome
    # Without a volume, only the gain itself shows it.
    return replace(outcome, extras={**outcome.extras, "modal_overlap": modal_overlap(ideal_gain)})


def _each_port(bands: Bands, loss: Outcome, decay: Outcome, setup: Setup) -> Outcome:
    """The stirred powers stand in for the reverberant powers, since a stirrer leaves the same share of each."""
    f = bands.gain.frequency
    first, second = bands.ports.values()
    s11, s22 = (np.where(port.stirred > 0, port.stirred, np.nan) for port in (first, second))
    stirred, noise = np.array([(echo.stirred, echo.noise) for echo in bands.reverberant]).T
    s21 = stirred - np.nan_to_num(noise)
    variance = first.variance + second.variance
    own_variance = np.minimum(first.variance, second.variance) * divide(stirred, s21) ** 2
    factor = backscatter(s11, s22, np.where(s21 > 0, s21, np.nan), variance / 4 + own_variance)
    far = (factor.low > IDEAL_BACKSCATTER * _BACKSCATTER_RANGE) | (factor.high < IDEAL_BACKSCATTER / _BACKSCATTER_RANGE)
    results = {}
    if loss.results:
        antennas = antennas_in([loss, decay], setup, f)
        squared = bands.matching.squared
        implied = q_loss_implied(decay.results["q_decay"], setup, f, antennas)
        pair = pair_efficiency(loss.results["q_loss"], implied, setup, f)
        constant = chamber_constant(f, setup.enclosure.cavities[0].volume)
        balance = divide(s11 * squared["s22"], s22 * squared["s11"] * antennas.balance(constant / implied.value))
        results["efficiency_1"], results["efficiency_2"] = port_efficiencies(pair, balance, variance)
    return Outcome(f, {**results, "backscatter": factor}, flags={Flag.BACKSCATTER: far})


def _running(recording: Recording, settings: Settings) -> RunningResult:
    """Q from loss, or from decay where a port is open."""
    outcome = _reduce(recording, settings)[0]
    name = "q_loss" if "q_loss" in outcome.results else "q_decay"
    return running_linear(outcome, name, lambda q: f"Q {q:.0f}")


MEASUREMENT = Reducer(_reduce, {Kind.SPARAMETERS: _running})
