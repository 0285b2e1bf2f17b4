"""What the simulated instruments share: the chamber, the clock, the cables, the paddles and the hidden truth."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, from_db
from modestir.acquisition.levels import AMPLIFIER_BANDWIDTH, AMPLIFIER_NOISE_FIGURE_DB, THERMAL_NOISE
from modestir.acquisition.plan import Plan
from modestir.acquisition.questions import Wiring
from modestir.model import Antenna, Cavity, Enclosure, Prediction, predict
from modestir.model.basics import chamber_constant, reached, wavenumber
from modestir.model.curve import value_at
from modestir.model.overlap import MeasuringAntennas, as_seen
from modestir.model.statistics import axis_field
from modestir.setup import Setup
from modestir.setup.bench import to_antenna_db, to_receiver_db
from modestir.setup.physical import AbsorberSection, CavitySection

_RAYS = 1024
_LENGTH = 16.0  # time constants
_GRID = 400  # frequencies between which τ is interpolated
_PART = 1000  # points of a sweep that are worked out at a time


# A stirred cavity is a sum of rays, so that CW levels, decays and sweeps all come from one impulse response.
class Chamber:
    """A diffuse field of unit mean power with the time constant `tau(frequency)`.

    Ray n arrives after d·τ with power ∝ exp(−d). Each stirrer lengthens its path by R cos(θ − θn), which
    correlates the field across angle; the spread of the delays correlates it across frequency.
    """

    def __init__(self, rng: np.random.Generator, tau: Callable[[Array], Array], span: tuple[float, float]) -> None:
        self.delay = (np.arange(_RAYS) + rng.random(_RAYS)) * _LENGTH / _RAYS
        power = np.exp(-self.delay)
        self._amplitude = np.sqrt(power / power.sum()).astype(np.float32)
        self._phase = rng.uniform(0, 2 * np.pi, _RAYS)
        self._reach = rng.normal(0, 2.5, (4, _RAYS))  # m: the cosine parts of both stirrers, then the sine parts
        # The phase is the integral of τ over frequency, so that the group delay is d·τ(f) everywhere.
        self._grid = np.geomspace(*span, _GRID)
        self._tau = tau(self._grid)
        self._turns = np.concatenate([[0], np.cumsum(np.diff(self._grid) * (self._tau[1:] + self._tau[:-1]) / 2)])
        self._tuned = lru_cache(maxsize=256)(lambda frequency: self._travel(np.array(frequency)) % (2 * np.pi))
        self._sweep = lru_cache(maxsize=1)(self._sweep_phasors)

    def tau(self, frequency: float) -> float:
        return float(np.interp(frequency, self._grid, self._tau))

    def _stirred(self, frequency: float, angles_deg: Array) -> Array:
        """The phase that the stirrers add to each ray. `angles_deg` has the shape (..., 2)."""
        theta = np.radians(angles_deg)
        turned = np.concatenate([np.cos(theta), np.sin(theta)], axis=-1)
        return np.asarray(self._phase + (wavenumber(frequency) * turned) @ self._reach)

    def _travel(self, frequency: Array) -> Array:
        return np.asarray(-2 * np.pi * np.interp(frequency, self._grid, self._turns)[..., None] * self.delay)

    def rays(self, frequency: float, angles_deg: Array) -> Array:
        return np.asarray(self._amplitude * _phasor(self._stirred(frequency, angles_deg) + self._tuned(frequency)))

    def burst(self, frequency: float, angles_deg: Array, time: Array, width: float) -> Array:
        """The field at `time` from the end of a burst: the sum of the rays that are under way."""
        total = np.concatenate([[0], np.cumsum(self.rays(frequency, angles_deg), dtype=complex)])
        arrival = self.delay * self.tau(frequency)
        return np.asarray(total[np.searchsorted(arrival, time + width)] - total[np.searchsorted(arrival, time)])

    def sweep(
        self, start: float, stop: float, points: int, angles_deg: Array, passed: Callable[[Array], Array] | None = None
    ) -> Array:
        """The field over a linear sweep. The stirrers act as they do at its centre.

        `passed` gives the share of an echo's amplitude that the receiver takes in, by its delay in s.
        """
        centre = (start + stop) / 2
        weights = self._amplitude * _phasor(self._stirred(centre, angles_deg))
        if passed:
            weights = weights * passed(self.delay * self.tau(centre)).astype(np.float32)
        return np.asarray(self._sweep(start, stop, points) @ weights)

    def _sweep_phasors(self, start: float, stop: float, points: int) -> Array:
        parts = np.array_split(np.linspace(start, stop, points), points // _PART + 1)
        return np.concatenate([_phasor(self._travel(part)) for part in parts])


def _phasor(phase: Array) -> Array:
    reduced = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real = np.cos(reduced)
    result.imag = np.sin(reduced)
    return result


_OUTER = Enclosure((Cavity.box(2.74, 3.05, 4.57, conductivity=2e5, antennas=(Antenna(2),)),))
_DEFAULT_CONDUCTIVITY = 8.83e6
_COUPLER_DB = 20.0
_SEALED_DB = 120.0
_PROBE_NOISE = 0.15  # V/m
_ANTENNA = 3  # its field at a location follows those of the three axes
_LONG_SWEEP = 1  # s; a longer sweep is one of a whole revolution


class _Path(NamedTuple):
    """Power ratios at one frequency: from the source, and what the transmitting antenna sends back."""

    to_receiver: float
    to_coupler: float
    reflected: float
    to_antenna: float  # the transmitting one, behind its cable


class Truth(NamedTuple):
    """At one frequency: Q as loss and decay show it, SE, and the mean power ratio in each wiring, cables apart."""

    q: Array
    q_decay: Array
    se_db: Array
    gain: dict[Wiring, Array]
    to_ideal_antenna: Array  # from the transmitting one, in the cavity
    backscatter: tuple[Array, Array]  # the stirred power that the transmitting and the receiving antenna take back


@dataclass
class Paddle:
    """Moves at an even speed from `origin` to `target`, starting at the time `start`."""

    degrees_per_second: float
    origin: float = 0.0
    target: float = 0.0
    start: float = 0.0

    def remaining(self, time: float) -> float:
        """Seconds until it arrives."""
        return self.start + abs(self.target - self.origin) / self.degrees_per_second - time

    def angle(self, time: float) -> float:
        if self.remaining(time) <= 0:
            return self.target
        return self.origin + math.copysign(
            max(time - self.start, 0) * self.degrees_per_second, self.target - self.origin
        )

    def go(self, target: float, time: float, delay: float = 0.0) -> None:
        self.origin = self.angle(time)
        self.target = target
        self.start = time + delay

    def moving(self, time: float) -> bool:
        return self.start <= time and self.remaining(time) > 0


@dataclass
class Emission:
    """What the source puts out."""

    on: bool = False
    frequency: float = 1e9
    level_dbm: float = -130.0
    width: float | None = None
    highest_dbm: float = -np.inf  # the most that it was ever set to
    times_on: int = 0
    on_while_rewiring: list[str] = field(default_factory=list)

    def set_output(self, on: bool, level_dbm: float) -> None:
        if on and not self.on:
            self.times_on += 1
        self.on = on
        self.level_dbm = level_dbm
        self.highest_dbm = max(self.highest_dbm, level_dbm)


def _true_enclosure(setup: Setup) -> Enclosure:
    """The setup's, with what [simulation] changes, and with defaults for what the theory needs and it lacks."""
    hidden = setup.simulation
    first, *others = setup.cavity
    if hidden.conductivity:
        first = first.model_copy(update={"conductivity": hidden.conductivity})
    cavities = tuple(_completed(cavity) for cavity in (first, *others))
    absorbers = setup.absorber
    if hidden.absorption:
        absorbers = (*absorbers, AbsorberSection(cross_section=hidden.absorption))
    return setup.model_copy(update={"cavity": cavities, "absorber": absorbers, "illumination": None}).enclosure


def _completed(cavity: CavitySection) -> CavitySection:
    changes = {"conductivity": cavity.conductivity or _DEFAULT_CONDUCTIVITY}
    if cavity.volume and not cavity.surface_area:
        changes["surface_area"] = 6 * cavity.volume ** (2 / 3)  # a cube's
    return cavity.model_copy(update=changes)


class World:
    """Runs on a virtual clock. A reading depends on the seed and the state of the bench, never on what came before."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan = plan
        self.seed = seed
        self.hidden = plan.setup.simulation
        self.time = 0.0
        self.wiring = Wiring.CAVITY
        self.joined = False  # the cables are joined to each other, whatever receiver the wiring leads to
        self.location = 0  # of the probe, and with it of the receiving antenna; 0 before it is placed
        self.cable_off = False
        self.amplifier_on = True  # and not in standby
        self.paddles_loose = False
        self.source = Emission()
        self.paddles = {role: Paddle(360 / plan.stirrer(role).revolution_time) for role in ("stirrer", "outer_stirrer")}
        self._enclosure = _true_enclosure(plan.setup)
        self._span = plan.frequency[0], max(plan.frequency[-1], plan.frequency[0] * (1 + 1e-9))
        self._at = lru_cache(maxsize=4096)(lambda frequency: self.truth(np.array([frequency])))
        self._path = lru_cache(maxsize=4096)(self._path_at)
        rng = np.random.default_rng(seed)
        inner, outer = (lambda f, e=e: self._seen(e, f)["tau_s"] for e in (self._enclosure, _OUTER))
        taus = {"cavity": inner, "inside": inner, "outside": outer, "s11": inner, "s22": inner}
        self.chambers = {name: Chamber(rng, tau, self._span) for name, tau in taus.items()}
        self._at_location = lru_cache(maxsize=8)(
            lambda location, axis: Chamber(np.random.default_rng([seed, location, axis]), inner, self._span)
        )

    def monotonic(self) -> float:
        return self.time

    def sleep(self, seconds: float, /) -> None:
        self.time += seconds

    def connect(self, wiring: Wiring) -> None:
        if self.source.on:
            self.source.on_while_rewiring.append(wiring)
        self.wiring = wiring
        self.joined = False

    def place(self, location: int) -> None:
        if self.source.on:
            self.source.on_while_rewiring.append(f"location {location}")
        self.location = location

    def operate_amplifier(self, on: bool) -> None:
        self.amplifier_on = on

    def join(self, wiring: Wiring) -> bool:
        self.connect(wiring)
        self.joined = True
        return True

    def _antennas(self, frequency: Array) -> MeasuringAntennas:
        return MeasuringAntennas.of(self._enclosure, frequency)

    def _seen(self, enclosure: Enclosure, frequency: Array) -> Prediction:
        return as_seen(predict(enclosure, frequency), enclosure, self._antennas(frequency))

    def truth(self, frequency: Array) -> Truth:
        f = np.clip(frequency, *self._span)  # the setup's tables need not reach further
        theory = self._seen(self._enclosure, f)
        cavity = self._enclosure.cavities[0]
        se_db = theory.columns.get("se_db", np.full(f.shape, _SEALED_DB))
        sender, receiver = (
            value_at(self.hidden.efficiency or antenna.efficiency, f) * value_at(antenna.mismatch, f)
            for antenna in self._enclosure.antenna_pair
        )
        ideal = theory["q"] / chamber_constant(f, cavity.volume)
        outer = sender * receiver * predict(_OUTER, f)["q"] / chamber_constant(f, _OUTER.cavities[0].volume)
        inner = sender * receiver * ideal * reached(theory["q"], f, self.plan.setup.corrections.antenna_distance or 0.0)
        gain = {
            Wiring.THROUGH: np.ones(f.shape),
            Wiring.CAVITY: inner,
            Wiring.DETECTOR: inner,
            Wiring.OUTSIDE: outer,
            Wiring.INSIDE: outer / from_db(se_db),
        }
        balance = np.sqrt(self._antennas(f).balance(1 / ideal))
        backscatter = 2 * sender**2 * ideal * balance, 2 * receiver**2 * ideal / balance  # a path and its reverse add
        return Truth(theory["q"], theory["q_decay"], se_db, gain, sender * ideal, backscatter)

    def random(self, *state: object) -> np.random.Generator:
        return np.random.default_rng(self.seed << 32 | zlib.crc32(repr((self.wiring.value, *state)).encode()))

    def angles(self, duration: float = 0.0, points: int = 1) -> Array:
        """The paddles' angles through a sweep that begins now, shape (point, 2), or (1, 2) if they stand still."""
        if not any(paddle.moving(self.time) for paddle in self.paddles.values()):
            return np.array([[paddle.angle(self.time) for paddle in self.paddles.values()]])
        elapsed = np.linspace(0, duration, points)
        columns = []
        for paddle in self.paddles.values():
            # A long sweep counts from the start of the motion, so that a resumed session sees the same angles.
            if np.isinf(paddle.target):
                columns.append(elapsed * paddle.degrees_per_second)
            else:
                begin = paddle.start if duration > _LONG_SWEEP and paddle.moving(self.time) else self.time
                columns.append(np.array([paddle.angle(begin + t) for t in elapsed.tolist()]))
        return np.round(np.column_stack(columns), 6)

    def chamber(self) -> Chamber:
        if self.location and self.wiring == Wiring.CAVITY:
            return self._at_location(self.location, _ANTENNA)
        return self.chambers["cavity" if self.wiring == Wiring.DETECTOR else self.wiring]

    def stirring(self, angles: Array) -> Array:
        """The angles that matter. The outer stirrer has no hold on a cavity that is driven from inside."""
        if self.wiring == Wiring.THROUGH or self.joined or self.paddles_loose or not self.source.on:
            return angles * 0
        return angles * [1, 0] if self.wiring in (Wiring.CAVITY, Wiring.DETECTOR) else angles

    def output(self) -> float:
        """The source's power in W, with its drift."""
        drift_db = self.hidden.drift_db_per_hour * self.time / 3600
        return 1e-3 * 10 ** ((self.source.level_dbm + drift_db) / 10) if self._is_sending else 0.0

    @property
    def _is_sending(self) -> bool:
        return self.source.on and (self.amplifier_on or not self.plan.amplifier_db)

    def amplifier_noise(self, role: str, bandwidth: float = AMPLIFIER_BANDWIDTH) -> float:
        """The power in W that a receiver gets of it, with RF on or off. So wide a band is not faded by the stirrer."""
        if not (self.amplifier_on and self.plan.amplifier_db):
            return 0.0
        at_input = THERMAL_NOISE * bandwidth * float(from_db(AMPLIFIER_NOISE_FIGURE_DB))
        middle = float(np.mean(self._span))
        if role in ("forward", "reflected"):
            return at_input * self._to_coupler_port(role, middle)
        return at_input * self._to_receiver(middle)

    def _path_at(self, frequency: float) -> _Path:
        path = self.plan.setup.path
        f = np.clip([frequency], *self._span)
        coupling_db = value_at(path.coupling_db, f) if "coupling_db" in path.model_fields_set else _COUPLER_DB
        reflected = 1 - value_at(self._enclosure.antenna_pair[0].mismatch, f)
        gains = (
            from_db(to_receiver_db(path, f)),
            from_db(to_antenna_db(path, f) - coupling_db),
            reflected,
            from_db(to_antenna_db(path, f) - self._transmit_cable_db(f)),
        )
        return _Path(*(float(np.ravel(gain)[0]) for gain in gains))

    def _transmit_cable_db(self, f: Array) -> Array:
        """As the setup states it. Otherwise a coupler stands at the antenna, and without one the cables are alike."""
        setup = self.plan.setup
        if setup.corrections.transmit_cable_db is not None:
            return value_at(setup.corrections.transmit_cable_db, f)
        return np.zeros(f.shape) if setup.instruments.forward else self.hidden.cable_loss_db * np.sqrt(f / 1e9) / 2

    def coupled(self, role: str) -> float:
        """The power in W at the coupler's forward or reflected port."""
        return self.output() * self._to_coupler_port(role, self.source.frequency)

    def _to_coupler_port(self, role: str, frequency: float) -> float:
        path = self._path(frequency)
        if role == "forward":
            return path.to_coupler
        if self.wiring == Wiring.THROUGH:
            return 0.0
        echo = self._at(frequency).backscatter[0][0] if self.wiring in (Wiring.CAVITY, Wiring.DETECTOR) else 0.0
        return path.to_coupler * (path.reflected + float(echo))

    def _to_receiver(self, frequency: float) -> float:
        """The mean power ratio from the source, with the cables as they are."""
        if self.cable_off:
            return 0.0
        cables = 10 ** (-self.hidden.cable_loss_db * math.sqrt(frequency / 1e9) / 10)
        gain = 1.0 if self._is_through else self._at(frequency).gain[self.wiring][0]
        return float(self._path(frequency).to_receiver * cables * gain)

    @property
    def _is_through(self) -> bool:
        return self.wiring == Wiring.THROUGH or self.joined

    def field(self, angles: Array, time: Array | None = None) -> Array:
        """√W at the receiver: for a continuous wave at each row of `angles`, or at `time` from the end of a burst."""
        f = self.source.frequency
        width = self.source.width
        through = self._is_through
        amplitude = math.sqrt(self.output() * self._to_receiver(f))
        if time is None or not width:
            unit = np.ones(1) if through else self.chamber().rays(f, self.stirring(angles)).sum(axis=-1)
        elif through:
            unit = np.where((time > -width) & (time <= 0), 1.0, 0.0)
        else:
            unit = self.chamber().burst(f, self.stirring(angles)[0], time, width)
        return np.asarray(amplitude * unit)

    def probe_field(self) -> Array:
        """What a probe reads on its three axes in V/m, with its noise, and as far off as its certificate says."""
        f = self.source.frequency
        angles = self.angles()
        unit = np.array(
            [self._at_location(self.location, axis).rays(f, self.stirring(angles)).sum() for axis in range(3)]
        )
        sent = 0.0
        if self.wiring == Wiring.CAVITY and not (self.joined or self.cable_off):
            sent = self.output() * self._path(f).to_antenna
        rms = axis_field(f, sent * self._at(f).to_ideal_antenna[0])
        weakness = np.array([1, 1, 10 ** (-self.hidden.weak_axis_db / 20)])
        noise = complex_noise(self.random("probe", self.location, f, *angles.ravel().tolist()), _PROBE_NOISE**2, 3)
        certificate = self.plan.setup.probe.at(np.clip([f], *self._span))[:, 0]
        return np.asarray(np.abs(rms * weakness * unit + noise) / certificate)

    def noise_power(self, bandwidth: float, attenuation_db: float = 0.0) -> float:
        return THERMAL_NOISE * bandwidth * 10 ** ((self.hidden.noise_figure_db + attenuation_db) / 10)


def complex_noise(rng: np.random.Generator, power: float, size: int) -> Array:
    return np.asarray(rng.normal(0, np.sqrt(power / 2), 2 * size).view(complex))
