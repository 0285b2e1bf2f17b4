"""S-parameters from the network analyser, and whether its sweep is slow enough for the chamber's late echoes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Level, Message, problem, warning
from modestir._units import pretty
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import DoubtError, InstrumentError, RoleError, doubt
from modestir.acquisition.roles import NetworkAnalyser, Sweep
from modestir.acquisition.steps.step import Instruments, Step, StepReader
from modestir.model.curve import values_of
from modestir.recording import Series
from modestir.recording.store.series import Details, Kind
from modestir.setup.bench import to_receiver_db

_FEWEST_BINS = 16  # in a stretch of the delay profile
_GROWTH = 1.25  # of a stretch's end over its start
_BINS_PER_VALUE = 2  # the window ties neighbouring bins together
_MIN_COHERENCE = 0.5  # squared; below it a stretch holds more noise than echo
_STANDARD_ERRORS = 5
_LAST_DELAY = 6  # time constants; later echoes have no weight in Q or τ
_MAX_TAU_ERROR = 0.03
_LOWEST_DRIFT = 0.94  # in amplitude: 0.5 dB between two sweeps is put down to drift if all delays share it


@dataclass(frozen=True)
class Shortfall:
    """The faster sweep reads the echoes at `delay` in s too low by `loss_db`, and τ by the share `tau_error`."""

    delay: float
    loss_db: float
    tau_error: float


@dataclass(frozen=True)
class _Stretch:
    """Of the delay profile. The faster sweep's amplitude over the slower one's lies between `low` and `high`."""

    delay: float
    energy: float
    low: float
    high: float


def shortfall(fast: Array, slow: Array, step: float) -> Shortfall | None:
    """The worst loss in `fast` that neither noise nor drift explains. Both are S21 at even steps of `step` Hz."""
    stretches = _stretches(fast, slow, step)
    if not stretches:
        return None
    tau = float(np.average([part.delay for part in stretches], weights=[part.energy for part in stretches]))
    unharmed = float(np.clip(max(part.low for part in stretches), _LOWEST_DRIFT, 1))
    found = []
    for part in stretches:
        if part.delay <= _LAST_DELAY * tau and part.high < unharmed:
            loss = 2 * np.log(unharmed / part.high)
            added_rate = loss / max(part.delay / tau, 1)  # as a share of the true rate of decay
            found.append(Shortfall(part.delay, 10 * loss / np.log(10), added_rate / (1 + added_rate)))
    worst = max(found, key=lambda each: each.tau_error, default=None)
    return worst if worst and worst.tau_error > _MAX_TAU_ERROR else None


def _stretches(fast: Array, slow: Array, step: float) -> list[_Stretch]:
    """Those in which both sweeps show the same echoes.

    Noise in either sweep pulls its regression on the other towards zero, so the two regressions bracket the true ratio.
    """
    window = np.hanning(fast.size)
    fast_echoes = np.fft.ifft(fast * window)
    slow_echoes = np.fft.ifft(slow * window)
    found = []
    for first, end in pairwise(_edges(fast.size)):
        ours = fast_echoes[first:end]
        theirs = slow_echoes[first:end]
        fast_energy = np.vdot(ours, ours).real
        slow_energy = np.vdot(theirs, theirs).real
        shared = abs(np.vdot(theirs, ours))
        if not shared**2 > _MIN_COHERENCE * fast_energy * slow_energy:
            continue
        incoherent = max(fast_energy * slow_energy / shared**2 - 1, 0)
        margin = 1 + _STANDARD_ERRORS * np.sqrt(incoherent * _BINS_PER_VALUE / ours.size)
        delay = np.average(np.arange(first, end), weights=np.abs(theirs) ** 2) / (fast.size * step)
        found.append(_Stretch(delay, float(slow_energy), shared / slow_energy / margin, fast_energy / shared * margin))
    return found


def _edges(bins: int) -> list[int]:
    """The last stretch is left out: what comes before delay zero wraps round into it."""
    edges = [0]
    while (end := max(edges[-1] + _FEWEST_BINS, round(edges[-1] * _GROWTH))) < bins - _FEWEST_BINS:
        edges.append(end)
    return edges


_ROLE = "network_analyser"
_CHANNELS = ("s21", "s11", "s22")
_BYTES_PER_VALUE = 16  # complex128
_EVEN_WITHIN = 1.0  # Hz between the widest and the narrowest step of a linear sweep
_POINT_TIME = 2.4  # over the bandwidth, for both ports
_SWEEP_OVERHEAD = 0.2  # s for triggering a sweep and fetching it
_DWELL_TAUS = 10
_UNKNOWN_TAU = 5e-6  # s, allowed for a chamber that the setup does not describe
_SLOW_DWELL = 1e-3  # s more at each point of the slower sweep: longer than any chamber rings
_SLOW_BANDWIDTH = 1e3  # Hz; at this and below a PNA steps by itself
_SLOWING = 3  # of a bandwidth that is narrow already
_LOWEST_BANDWIDTH = 10.0  # Hz, which every analyser has


def planned_sweep(conditions: Conditions) -> Sweep:
    """The same for every step of a session, so that one calibration serves them all."""
    path = conditions.setup.path
    return replace(
        conditions.sweep,
        dwell=_dwell(conditions),
        reflections=not values_of(path.amplifier_db).any(),
        gain_db=max(float(np.max(to_receiver_db(path, conditions.frequency))), 0.0),
    )


def _dwell(conditions: Conditions) -> float:
    """Ten of the longest τ, in whole microseconds."""
    tau = _UNKNOWN_TAU if conditions.theory is None else float(np.max(conditions.theory["tau_s"]))
    if "shielding" in conditions.measurement.procedures:  # the outer chamber rings too
        tau = max(tau, _UNKNOWN_TAU)
    return max(round(_DWELL_TAUS * tau, 6), 1e-6)


def _slower(sweep: Sweep) -> Sweep:
    """In both ways, because a driver need not know of the dwell."""
    bandwidth = float(np.clip(sweep.bandwidth / _SLOWING, _LOWEST_BANDWIDTH, _SLOW_BANDWIDTH))
    return replace(sweep, bandwidth=min(bandwidth, sweep.bandwidth), dwell=sweep.dwell + _SLOW_DWELL, trial=True)


@dataclass(frozen=True)
class SweepStep(Step):
    source = _ROLE

    def __post_init__(self) -> None:
        frequency = self.conditions.frequency
        even = frequency.size > 1 and np.ptp(np.diff(frequency)) <= _EVEN_WITHIN
        if self.conditions.measurement.stirring == "continuous" or not even:
            advice = 'For example: frequencies = "1GHz:2GHz:2001".'
            raise refusal("uneven_sweep", "S-parameters need stepped stirring and even frequency steps.", advice)

    @property
    def receivers(self) -> tuple[str, ...]:
        return ()

    @property
    def reading_seconds(self) -> float:
        point = _POINT_TIME / self.conditions.measurement.bandwidth + 2 * _dwell(self.conditions)
        return point * self.conditions.frequency.size + _SWEEP_OVERHEAD

    @property
    def reading_bytes(self) -> int:
        return self.conditions.frequency.size * len(_CHANNELS) * _BYTES_PER_VALUE

    def reader(self, bench: Instruments) -> StepReader:
        return _SweepReader(bench, self)


class _SweepReader(StepReader):
    def __init__(self, bench: Instruments, step: SweepStep) -> None:
        self._bench = bench
        self._step = step
        self._sweep = planned_sweep(step.conditions)
        self._calibrated = False

    def prepare(self) -> None:
        self._bench.permitted(self._sweep.level_dbm)
        self._configure(self._sweep)
        if not self._calibrated:
            self._bench.log(self._without_calibration())
        if self._is_partly_calibrated():
            fact = (
                "The network analyser's calibration covers only some S-parameters, so S21 alone is recorded and the "
                "antennas' mismatch is taken from the setup."
            )
            self._bench.log(warning("partly_calibrated", fact, "A full two-port calibration would measure it."))
        if self._calibrated and (caveat := getattr(self._bench[_ROLE], "calibration_caveat", None)):
            self._bench.log(Message.of(caveat, Level.WARNING))
        if caveat := getattr(self._bench[_ROLE], "rf_off_caveat", None):
            self._bench.log(Message.of(caveat, Level.WARNING))

    def _configure(self, sweep: Sweep) -> None:
        def configure(analyser: NetworkAnalyser) -> None:  # runs after each fault too, which may cost the calibration
            self._calibrated = bool(analyser.configure(sweep))

        self._bench.prepare(_ROLE, configure)

    def _change_to(self, sweep: Sweep) -> None:
        """With RF off meanwhile, or recovering from a fault would switch on an analyser that is not set up."""
        self._bench.rf(False)
        self._configure(sweep)
        self._bench.rf(True)

    def _is_partly_calibrated(self) -> bool:
        """A series is calibrated or not as a whole, so its reflections would be corrected twice or never."""
        return bool(getattr(self._bench[_ROLE], "partly_calibrated", False))

    def _without_calibration(self) -> Message:
        fact = "The network analyser's S21 is not calibrated,"
        if self._step.kind != Kind.SPARAMETERS:
            return warning("not_calibrated", f"{fact} so the same cables must serve outside and inside.")
        if values_of(self._step.conditions.setup.corrections.cable_loss_db).any():
            return warning("not_calibrated", f"{fact} so Q from loss rests on the setup's cable_loss_db.")
        return warning(
            "not_calibrated",
            f"{fact} and the setup states no cable loss. Q from loss will be too low by the cables' loss: half the "
            "true Q with 3 dB, a tenth with 10 dB. τ is not affected.",
            "Calibrate both ports at the antenna ends, or give cable_loss_db under [corrections].",
        )

    def verify(self) -> None:
        """A slower sweep at the same position must show the same echoes."""
        fast = self._take()[0]
        slow = self._slow_s21()
        if slow is None:
            return
        step = (self._sweep.stop - self._sweep.start) / (self._sweep.points - 1)
        if lost := shortfall(fast, slow, step):
            raise self._too_fast(lost)

    def _slow_s21(self) -> Array | None:
        """None if the analyser gives no slower sweep. It is left as planned either way."""
        calibrated = self._calibrated
        before = dict(self._bench[_ROLE].settings)
        slow = None
        try:
            self._change_to(_slower(self._sweep))
            if self._calibrated == calibrated:
                slow = self._take()[0]
            else:
                fact = "τ was not checked by a slower sweep: the calibration does not hold for it."
                self._bench.log(warning("sweep_not_checked", fact))
        except InstrumentError as error:
            self._bench.log(error.message.at_level(Level.WARNING).about("τ was not checked by a slower sweep"))
        self._change_to(self._sweep)
        if calibrated and not self._calibrated:
            fact = "The network analyser's calibration went off during a slower sweep."
            raise doubt("calibration_lost", fact, "Switch it on again.")
        after = self._bench[_ROLE].settings
        for name, value in before.items():
            if after.get(name) != value:
                fact = f"After a slower sweep, {name} is {after.get(name)} and not {value}."
                self._bench.log(warning("setting_changed", fact))
        return slow

    def _too_fast(self, lost: Shortfall) -> DoubtError:
        slow = pretty(_slower(self._sweep).bandwidth, "Hz", 2)
        if self._calibrated:
            cure = f"On the analyser choose the stepped sweep and an IF bandwidth of {slow}, and calibrate again."
        else:
            cure = f'Set bandwidth = "{slow}" under [measurement].'
        return doubt(
            "sweep_too_fast",
            f"The network analyser sweeps too fast for this chamber: echoes after {pretty(lost.delay, 's', 2)} read "
            f"{lost.loss_db:.1f} dB lower than in a slower sweep, so τ would be some {lost.tau_error:.0%} too low. It "
            "ramps, or does not wait long enough at each point.",
            cure,
        )

    def series(self) -> Series:
        step = self._step
        channels = _CHANNELS if self._records_reflections() else _CHANNELS[:1]
        details = Details(calibrated=self._calibrated)
        return Series(step.kind.value, channels, step.conditions.frequency, "1", dtype="<c16", details=details.stored())

    def _records_reflections(self) -> bool:
        """Their reflections are hidden by an amplifier, and by an attenuator that no calibration takes out."""
        if self._is_partly_calibrated():
            return False
        path = self._step.conditions.setup.path
        padded = values_of(path.transmit_attenuator_db).any() or values_of(path.receive_attenuator_db).any()
        return self._sweep.reflections and (self._calibrated or not padded)

    def read(self, series: Series) -> Array:
        values = self._take()
        recorded = Details.of(series).calibrated
        if recorded is not None and recorded != self._calibrated:
            state, cure = ("with", "Recall that calibration") if recorded else ("without", "Switch the correction off")
            fact = f"this series was begun {state} a calibration of S21, and must be continued the same way."
            advice = f"{cure} and resume, or measure into a new file."
            raise RoleError(_ROLE, problem("calibration_changed", fact, advice))
        return values[: len(series.channels)]

    def _take(self) -> Array:
        return self._bench.attempt(lambda: np.asarray(self._bench[_ROLE].sweep()))
