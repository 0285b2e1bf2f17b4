"""Power meters, in an analyser's place. Each gives one mean in W, which noise can make negative."""

import math
from functools import cached_property

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.drivers.driver import SENSOR_TOLERANCE, PowerMeterDriver
from modestir.acquisition.drivers.scpi import COMPLETE_BIT, Limits, Scpi, has_model, model_pattern, number

_ZERO_TIME = 30.0  # s
_APERTURE = 0.005  # s; an NRP's reading takes two of these for each count of its average
_KEYSIGHT_READING = 0.05  # s, at the normal rate
_OPERATION = "STAT:OPER:COND?"  # what an NRP-Z is doing
_CALIBRATING_BIT = 1
_MEASURING_BIT = 16
_MEASURING_EVENT = "STAT:OPER:MEAS:EVEN?"  # whether a newer sensor has ended a measurement
_SENSOR_BIT = 2
_QUESTIONABLE = ("-230", "-231")  # Keysight's errors for a stale reading, an overload or a needed zero


class _PowerMeter(Scpi, PowerMeterDriver):
    _seconds = 0.0  # for a reading

    @property
    def _sensor(self) -> int:
        return int(getattr(self.config, "sensor", 1))

    def _node(self, name: str) -> str:
        """A header's first node, with the sensor's number. Without one it means the first, on every model."""
        return name if self._sensor == 1 else f"{name}{self._sensor}"

    def configure(self, top_dbm: float, bandwidth: float, sweep_time: float, points: int) -> None:
        """It ranges by itself, and averages for about `sweep_time`. It does not zero, because RF may be on."""
        self.require_one_mean(sweep_time, points)
        self.link.write("*CLS")
        self._set_up(sweep_time)

    def zero(self) -> None:
        """Only with RF confirmed off: whatever reaches the sensor is taken off every later reading."""
        is_done = self._zeroes(f"{self._node('CAL')}:ZERO:AUTO ONCE")
        if errors := self.errors():
            fact = f"could not zero its sensor: it reported {'; '.join(errors)}."
            raise self.fail(fact, "Switch off whatever else feeds it.")
        if not is_done:
            raise self.fail("its zeroing did not finish.", "Check the sensor, or raise timeout.")

    def _zeroes(self, command: str) -> bool:
        """Whether the zeroing has ended in time. A meter may leave the first poll unanswered until then."""
        self.bits("*ESR?")  # reading the register clears it
        self.link.write(f"{command};*OPC")
        return self.wait_for(lambda: bool(self.bits("*ESR?", _ZERO_TIME) & COMPLETE_BIT), _ZERO_TIME)

    def power(self, frequency: float) -> Array:
        header = f"{self._node('SENS')}:FREQ"
        with self.naming_range(header, frequency, "Hz", "frequencies"):
            (reply,) = self.ask(f"{header} {number(frequency)}", "*WAI", f"{header}?")
            self.confirm(header, frequency, reply, rel=SENSOR_TOLERANCE)
        return self.screened(np.array([self._read()]), 1)

    def _set_up(self, seconds: float) -> None:
        raise NotImplementedError

    def _read(self) -> float:
        raise NotImplementedError


def _count(seconds: float, each: float) -> int:
    """The power of two of readings that comes nearest to filling the time."""
    return int(2 ** max(round(math.log2(seconds / each)), 0))


class _Nrp(_PowerMeter):
    def _set_up(self, seconds: float) -> None:
        sense = self._node("SENS")
        self._word(f"{self._node('INIT')}:CONT", "OFF")
        self.send(f'{sense}:FUNC "POW:AVG"')
        self._word(f"{self._node('TRIG')}:SOUR", "IMM")
        self._word(f"{sense}:CORR:OFFS:STAT", "OFF")
        self._word(f"{sense}:CORR:DCYC:STAT", "OFF")
        self.accepts(f"{sense}:RANG:AUTO ON")  # thermal sensors have one range
        self.choose_if_fitted(f"{self._node('UNIT')}:POW", "W")
        self.choose_if_fitted("FORM", "ASC")
        self.set(f"{sense}:POW:AVG:APER", _APERTURE, rel=0.1)
        self._word(f"{sense}:AVER:COUN:AUTO", "OFF")  # it would take minutes in a fade
        self._seconds = 2 * _APERTURE * self.set(f"{sense}:AVER:COUN", _count(seconds, 2 * _APERTURE))
        self._word(f"{sense}:AVER:STAT", "ON")
        self._word(f"{sense}:AVER:TCON", "REP")  # a moving average would mix positions

    def _word(self, header: str, word: str) -> None:
        self.choose(header, word)

    def _start(self) -> None:
        self.send(f"{self._node('INIT')}:IMM")

    def _has_measured(self) -> bool:
        raise NotImplementedError

    def _read(self) -> float:
        self._start()
        # FETCH? would give the previous result until this one is finished.
        if not self.wait_for(self._has_measured, self._seconds):
            raise self.fail("its reading did not finish.", "Check the sensor, or raise timeout.")
        (reply,) = self.ask(f"{self._node('FETCH')}?")
        return self.link.number(reply.partition(",")[0])


class NrpSensor(_Nrp):
    """NRPxxS, A, T and P, and NRP-Z, on a link of their own. An NRP-Z is never asked *OPC?, which it may not know."""

    name = "rs-nrp"
    models = model_pattern(r"NRP-Z", r"NRP\d+[A-Z]")

    @cached_property
    def _is_z(self) -> bool:
        return has_model(self.link.query("*IDN?"), "NRP-Z")

    def _set_up(self, seconds: float) -> None:
        super()._set_up(seconds)
        if not self._is_z:  # have the end of a measurement set the event, and not its beginning
            self.send(f"STAT:OPER:MEAS:NTR {_SENSOR_BIT}")
            self.send("STAT:OPER:MEAS:PTR 0")

    def _word(self, header: str, word: str) -> None:
        """An NRP-Z answers with a word's place in a list, so there the error queue must do."""
        if self._is_z:
            self.send(f"{header} {word}")
        else:
            super()._word(header, word)

    def limits(self, header: str) -> Limits | None:
        return None if self._is_z else super().limits(header)

    def _zeroes(self, command: str) -> bool:
        """A sensor is not known to answer polls meanwhile, so one reply is awaited."""
        if not self._is_z:
            self.link.query(f"{command};*OPC?", _ZERO_TIME)
            return True
        self.link.write(command)
        return self.wait_for(lambda: not self.bits(_OPERATION, _ZERO_TIME) & _CALIBRATING_BIT, _ZERO_TIME)

    def _start(self) -> None:
        if not self._is_z:
            self.bits(_MEASURING_EVENT)  # reading it clears the end of an earlier measurement
        super()._start()

    def _has_measured(self) -> bool:
        if self._is_z:
            return not self.bits(_OPERATION) & _MEASURING_BIT
        return bool(self.bits(_MEASURING_EVENT) & _SENSOR_BIT)


class NrpBaseUnit(_Nrp):
    """NRX and NRP2."""

    name = "rs-nrx"
    models = model_pattern(r"NRX", r"NRP2?\s*,")

    def _set_up(self, seconds: float) -> None:
        calculate = self._node("CALC")
        self.accepts(f'{calculate}:MATH "(SENS{self._sensor})"')  # this sensor alone, and not a ratio of two
        self.choose_if_fitted(f"{calculate}:REL:STAT", "OFF")
        super()._set_up(seconds)

    def _has_measured(self) -> bool:
        return not self.bits("STAT:OPER:MEAS:SUMM:COND?") & (1 << self._sensor)


class KeysightMeter(_PowerMeter):
    """EPM, P-series and U2000."""

    name = "keysight-epm"
    models = model_pattern(r"E441[6-9]", r"N191[1-4]", r"U20\d\d")

    def _set_up(self, seconds: float) -> None:
        sense, calculate, trigger = map(self._node, ("SENS", "CALC", "TRIG"))
        self.choose(f"{self._node('INIT')}:CONT", "OFF")  # READ? is refused while continuous,
        self.choose(f"{trigger}:SOUR", "IMM")  # and with a bus or hold trigger
        self.choose_if_fitted(f"{sense}:MRAT", "NORM")
        self.choose_if_fitted(f"{sense}:DET:FUNC", "AVER")
        self.choose(f"{trigger}:DEL:AUTO", "ON")  # wait until the filter holds only this position
        self.accepts(f'{calculate}:MATH "(SENS{self._sensor})"')  # this sensor alone, and not a ratio of two
        for switch in (f"{sense}:CORR:GAIN2", f"{sense}:CORR:DCYC", f"{calculate}:GAIN", f"{calculate}:REL"):
            self.choose_if_fitted(f"{switch}:STAT", "OFF")
        self.choose_if_fitted(f"{sense}:POW:AC:RANG:AUTO", "ON")
        self.choose(f"{self._node('UNIT')}:POW", "W")
        self.choose("FORM", "ASC")
        self.choose(f"{sense}:AVER:COUN:AUTO", "OFF")
        self._seconds = _KEYSIGHT_READING * self.set(f"{sense}:AVER:COUN", _count(seconds, _KEYSIGHT_READING))

    def zero(self) -> None:
        self.accepts("CAL:ZERO:TYPE EXT")  # on a U2000: RF is off, so zero the whole sensor
        super().zero()

    def _read(self) -> float:
        reading = self.link.number(self.link.query(f"{self._node('READ')}?", self._seconds))
        errors = self.errors()
        if not errors:
            return reading
        reported = "; ".join(errors)
        if not all(error.startswith(_QUESTIONABLE) for error in errors):
            raise self.fail(f"reported {reported} during a reading.")
        if "overload" in reported.lower():
            raise self.clipped("overloaded during the reading.", "Lower the power.")
        raise self.reject(f"doubts its reading: {reported}.", "Zero the sensor with RF off.")


DRIVERS = (NrpSensor, NrpBaseUnit, KeysightMeter)
