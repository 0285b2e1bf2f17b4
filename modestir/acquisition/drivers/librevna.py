"""The LibreVNA, through the server of LibreVNA-GUI."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, warning
from modestir._units import pretty
from modestir.acquisition.drivers.network_analyser_driver import Headers, NetworkAnalyserDriver
from modestir.acquisition.drivers.scpi import COMPLETE_BIT
from modestir.acquisition.link import Link
from modestir.acquisition.roles import Sweep
from modestir.setup.bench import InstrumentSection

_COMMAND_ERROR = 32  # in the event status register
_THROUGH_ONLY = "THROUGHNORMALIZATION"
_WITH_TRANSMISSION = ("SOLT", "SOLTWITHOUTRXMATCH", "TRL", _THROUGH_ONLY)
_REFLECTION_ONLY = "OSL"
_OLDEST_GUI = (1, 6, 5)  # the first with a dwell
_AXIS_TOLERANCE = 1e-5  # its frequencies may come with six digits
_NO_BRACKETS = str.maketrans("", "", "[]")


class LibreVna(NetworkAnalyserDriver):
    """It has no RF switch, and emits only while it sweeps. Off is a stopped sweep, which only `rf(True)` lets start."""

    name = "librevna"
    models = r"^\s*LibreVNA"
    _headers = Headers(
        start="VNA:FREQ:START",
        stop="VNA:FREQ:STOP",
        points="VNA:ACQ:POINTS",
        kind="VNA:SWEEPTYPE",
        bandwidth="VNA:ACQ:IFBW",
        power="VNA:STIM:LVL",
        dwell="VNA:ACQ:DWELL",
        correction="VNA:CAL:ACTIVE",
        frequency_limits=("DEV:INF:LIM:MINF?", "DEV:INF:LIM:MAXF?"),
        level_limits=("DEV:INF:LIM:MINPOW?", "DEV:INF:LIM:MAXPOW?"),
    )
    _point_overhead = 500e-6
    _abort = "VNA:ACQ:STOP"
    _may_sweep = False

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        """An old GUI is refused: it leaves a query that it lacks unanswered, which looks like a lost connection."""
        super().__init__(link, config)
        identity = self.link.query("*IDN?")
        version = re.search(r",v?(\d+)\.(\d+)\.(\d+)[^,]*$", identity)
        if not version or tuple(map(int, version.groups())) < _OLDEST_GUI:
            oldest = ".".join(map(str, _OLDEST_GUI))
            raise self.fail(f"'{identity}' is too old to set a dwell.", f"Install LibreVNA-GUI {oldest} or later.")

    @property
    def calibration_caveat(self) -> Message:
        start, stop = (pretty(hertz, "Hz", 7) for hertz in (self._sweep.start, self._sweep.stop))
        fact = (
            "The LibreVNA's calibration stays active outside its span, where it is wrong, and no query gives that span."
        )
        return warning("calibration_span_unknown", fact, f"See in LibreVNA-GUI that it covers {start} to {stop}.")

    def errors(self) -> list[str]:
        """It has no error queue."""
        status = self.bits("*ESR?")
        return ["command error"] if status & _COMMAND_ERROR else []

    def rf(self, on: bool) -> None:
        self._may_sweep = False
        self._stop()
        self._may_sweep = on

    def _stop(self) -> None:
        if self.link.query("DEV:CONN?").lower() == "not connected":
            raise self.fail("LibreVNA-GUI is connected to no device.", "Connect it under Device.")
        if (mode := self.link.query("DEV:MODE?")) != "VNA":  # changing the mode would start it emitting
            raise self.fail(f"it is in its {mode} mode.", "Choose the vector network analyser in LibreVNA-GUI.")
        self.link.write(self._abort)
        if self._is_true("VNA:ACQ:RUN?"):
            raise self.fail("its sweep did not stop.")

    def _is_true(self, query: str) -> bool:
        reply = self.link.query(query)
        if reply not in ("TRUE", "FALSE"):
            self.link.in_step = False
            raise self.fail(f"answered '{reply[:60]}' to '{query}'.")
        return reply == "TRUE"

    def _add_traces(self) -> None:
        present = self.link.query("VNA:TRAC:LIST?").upper().split(",")
        for parameter in self._parameters:
            name = f"STIR{parameter}"
            if name not in present:
                self.send(f"VNA:TRAC:NEW {name}")
            self.send(f"VNA:TRAC:PARAM {name} {parameter}")
            self.send(f"VNA:TRAC:TYPE {name} OVERWRITE")
            self.send(f"VNA:TRAC:RESUME {name}")
            if self.link.query(f"VNA:TRAC:PARAM? {name}") != parameter:
                raise self.fail(f"its trace '{name}' does not measure {parameter}.", "Delete that trace.")

    def _has_calibration(self) -> bool:
        return self._read(self._headers.correction).upper() not in ("", "NONE")

    def _is_corrected(self, parameter: str) -> bool:
        """A calibration's name ends with its ports, as SOLT_12 does."""
        name = self.settings[self._headers.correction]
        kind, _, ports = name.upper().partition("_")
        if kind not in (*_WITH_TRANSMISSION, _REFLECTION_ONLY) or not ports.isdigit():
            raise self._unknown_calibration(name)
        if parameter == "S21":
            return kind in _WITH_TRANSMISSION and "1" in ports and "2" in ports
        return kind != _THROUGH_ONLY and parameter[-1] in ports

    def _set_bandwidth(self, bandwidth: float) -> None:
        """Its widest is below the setup's default, and a narrower one costs only time."""
        widest = self.link.number(self.link.query("DEV:INF:LIM:MAXIFBW?"))
        super()._set_bandwidth(round(min(bandwidth, widest)))

    def _arm(self) -> None:
        self.choose("VNA:SWEEP", "FREQUENCY")
        self.set("VNA:ACQ:AVG", 1)  # its average is a moving one, which would mix stirrer positions
        self._stop()

    def _acquire(self) -> list[Array]:
        if not self._may_sweep:
            raise self.fail("it cannot sweep while RF is off.")
        self._sweep_once()
        traces = [self._fetch(f"STIR{parameter}", self._sweep) for parameter in self._parameters]
        # Its status follows the sweep's last point, so straight after the sweep it may be that of the one before.
        if self._is_true("DEV:STA:ADCOVER?"):
            raise self.reject("overloaded during the sweep.", "Lower the power.")
        if self._is_true("DEV:STA:UNLO?"):
            raise self.reject("lost its lock during the sweep.", "Check its reference.")
        if self.errors():
            raise self.fail("reported a command error during the sweep.")
        return traces

    def _sweep_once(self) -> None:
        """It takes one command in a message. Until *OPC is marked, FIN? may speak of the last sweep."""
        both_ports = 2 * self._sweep_time
        self.bits("*ESR?")  # reading the register clears it
        self.link.write("VNA:ACQ:SINGLE TRUE")
        self.link.write("*OPC")
        is_marked = self.wait_for(self._is_marked, both_ports)
        if not (is_marked and self.wait_for(lambda: self._is_true("VNA:ACQ:FIN?"), both_ports)):
            raise self.fail("its sweep did not finish.", "Check the USB cable.")

    def _is_marked(self) -> bool:
        status = self.bits("*ESR?")
        if status & _COMMAND_ERROR:
            raise self.fail("reported a command error during the sweep.")
        return bool(status & COMPLETE_BIT)

    def _fetch(self, name: str, sweep: Sweep) -> Array:
        reply = self.link.query(f"VNA:TRAC:DATA? {name}")
        triples = self.screened(self._numbers(reply.translate(_NO_BRACKETS)), 3 * sweep.points).reshape(-1, 3)
        frequency = np.linspace(sweep.start, sweep.stop, sweep.points)
        if not np.allclose(triples[:, 0], frequency, rtol=_AXIS_TOLERANCE):
            raise self.fail(f"its trace '{name}' is not at the sweep's frequencies.", "Delete that trace.")
        return triples[:, 1:].ravel()
