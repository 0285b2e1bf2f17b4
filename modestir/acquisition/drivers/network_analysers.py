"""Network analysers. They are never reset, and a calibrated sweep is left as it was found."""

from typing import ClassVar

from modestir._arrays import Array
from modestir._messages import warning
from modestir.acquisition.drivers.librevna import LibreVna
from modestir.acquisition.drivers.network_analyser_driver import (
    Headers,
    LevelSetting,
    NetworkAnalyserDriver,
    coupling,
    slope,
    source_calibration,
)
from modestir.acquisition.drivers.scpi import has_model, model_pattern, number
from modestir.acquisition.roles import Sweep

_PORTS = (1, 2)


class _NamedTraces(NetworkAnalyserDriver):
    _catalogue: ClassVar[str]
    _define: ClassVar[str]
    _trigger: ClassVar[str]
    _data: ClassVar[str]

    def _others(self, numbers: list[str]) -> list[int]:
        return [channel for number in numbers if (channel := round(self.link.number(number))) != 1]

    def _traces(self) -> dict[str, str]:
        words = [word.strip().upper() for word in self.link.query(self._catalogue).strip("\"'").split(",")]
        return dict(zip(words[::2], words[1::2], strict=False))

    def _add_traces(self) -> None:
        """Traces of our own beside the user's. A name is no proof of what a trace measures, so the list is checked."""
        present = self._traces()
        for parameter in self._parameters:
            if f"STIR{parameter}" not in present:
                self.send(self._define.format(name=f"stir{parameter}", parameter=parameter))
        present = self._traces()
        for parameter in self._parameters:
            if present.get(f"STIR{parameter}") != parameter:
                raise self.fail(f"its trace 'stir{parameter}' does not measure {parameter}.", "Delete that trace.")

    def _ask_of_trace(self, parameter: str, header: str) -> str:
        self.send(f"CALC1:PAR:SEL 'stir{parameter}'")
        return self._read(header).upper()

    def _arm(self) -> None:
        self.choose("FORM", "REAL,64")
        self.choose("FORM:BORD", "SWAP")

    def _acquire(self) -> list[Array]:
        # An average left running would mix stirrer positions. Each of the two ports is swept in turn.
        self.carry_out("SENS1:AVER:CLE", self._trigger, work=2 * self._sweep_time)
        traces = [self.link.query_block(f"CALC1:PAR:SEL 'stir{p}';:{self._data}", "<f8") for p in self._parameters]
        self.ask()
        return traces


class KeysightNetworkAnalyser(_NamedTraces):
    """PNA, and the E5080, which has its commands."""

    name = "keysight-pna"
    models = model_pattern(r"N52\d\d", r"E836\d", r"E5080")
    _headers = Headers(power="SOUR:POW")
    _catalogue = "CALC1:PAR:CAT:EXT?"
    _define = "CALC1:PAR:EXT '{name}',{parameter}"
    _trigger = "SENS1:SWE:MODE SING"
    _data = "CALC1:DATA? SDATA"
    _level_settings = (
        coupling("SOUR1:POW:COUP"),
        slope("SOUR1:POW:SLOP:STAT"),
        *(source_calibration(f"SOUR1:POW{port}:CORR") for port in _PORTS),
    )

    def _hold_other_channels(self) -> None:
        for channel in self._others(self._ask_for_channels("SYST:CHAN:CAT")):
            self._hold(channel, f"SENS{channel}:SWE:MODE", "HOLD")

    def _is_corrected(self, parameter: str) -> bool:
        """By the original terms, by interpolated ones, or by ones made with other settings; not NONE or INV."""
        return self._ask_of_trace(parameter, "CALC1:CORR:IND").startswith(("MAST", "INT", "DELT"))

    def _choose_steps(self) -> None:
        self.choose("SENS1:SWE:GEN", "STEP")

    def _is_stepped(self) -> bool:
        return self._read("SENS1:SWE:GEN").upper().startswith("STEP")

    def _arm(self) -> None:
        self.choose("TRIG:SOUR", "IMM")
        self.choose("SENS1:SWE:MODE", "HOLD")
        super()._arm()


class RohdeSchwarzNetworkAnalyser(_NamedTraces):
    """ZNB, ZNA, ZNL, ZNLE and ZVA. They always step."""

    name = "rs-znb"
    models = model_pattern(r"ZN[ABL]", r"ZVA")
    _headers = Headers(output="OUTP1")
    _catalogue = "CALC1:PAR:CAT?"
    _define = "CALC1:PAR:SDEF '{name}','{parameter}'"
    _trigger = "INIT1:IMM"
    _data = "CALC1:DATA? SDAT"
    _level_settings = (
        *(LevelSetting(f"SOUR1:POW{port}:OFFS", 0, "a port has a power offset", "Take it off") for port in _PORTS),
        *(slope(f"SOUR1:POW{port}:SLOP") for port in _PORTS),
        *(source_calibration(f"SOUR1:POW{port}:CORR:STAT") for port in _PORTS),
    )

    def _hold_other_channels(self) -> None:
        for channel in self._others(self._ask_for_channels("CONF:CHAN:CAT")[::2]):  # a name follows each number
            self._hold(channel, f"INIT{channel}:CONT", "OFF")
            self._hold(channel, "INIT1:SCOP", "SING")  # or our trigger would sweep it too

    def _is_plain(self, setting: LevelSetting, reply: str) -> bool:
        """An offset comes with a word. With ONLY it is the port's whole level, and the channel's is ignored."""
        value, _, word = reply.partition(",")
        return super()._is_plain(setting, value) and word.strip().upper() != "ONLY"

    def _has_calibration(self) -> bool:
        """Correction may be switched on with no calibration behind it; the traces' labels on the screen tell."""
        if not super()._has_calibration():
            return False
        return any(self._is_corrected(name) for name in self._parameters)

    def _is_corrected(self, parameter: str) -> bool:
        label = self._ask_of_trace(parameter, "SENS1:CORR:SST")
        return bool(label) and "OFF" not in label

    def _arm(self) -> None:
        self.choose("INIT1:CONT", "OFF")
        self.choose("TRIG1:SOUR", "IMM")
        self.set("SENS1:SWE:COUN", 1)
        super()._arm()


# How the names of calibrations begin, by what they correct.
_REFLECTION = ("SOLT1", "RESPO", "RESPS", "OPEN", "SHOR")
_FULL = ("SOLT2", "SOLT3", "SOLT4", "SOLR", "QSOLT", "TRL")
_TRANSMISSION = ("ERES", "RESPT", "THRU", "1PATH")
_FREQUENCY_LIMITS = "SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?"


class _NumberedTraces(NetworkAnalyserDriver):
    _calculate: ClassVar[str] = "CALC1"
    _trigger: ClassVar[tuple[str, ...]] = ("SENS1:AVER:CLE", "TRIG:SING")  # an old average would mix positions
    _sends_text = False
    _traces: dict[str, int]

    def _measured(self) -> list[str]:
        count = round(self.link.number(self.link.query(f"{self._calculate}:PAR:COUN?")))
        queries = [f"{self._calculate}:PAR{trace}:DEF?" for trace in range(1, count + 1)]
        return [self.link.query(query).strip("\"' ").upper() for query in queries]

    def _add_traces(self) -> None:
        """There are few traces and no names to know ours by, so the user's serve where they can."""
        measured = self._measured()
        missing = [parameter for parameter in self._parameters if parameter not in measured]
        if missing:
            self.link.write(f"{self._calculate}:PAR:COUN {len(measured) + len(missing)}")
            if self.errors() or len(self._measured()) != len(measured) + len(missing):
                fact = f"it has no room for traces of {', '.join(missing)}."
                raise self.fail(fact, f"Delete {len(missing)} of your traces.")
            for trace, parameter in enumerate(missing, len(measured) + 1):
                self.choose(f"{self._calculate}:PAR{trace}:DEF", parameter)
        self._traces = {parameter: (measured + missing).index(parameter) + 1 for parameter in self._parameters}

    def _calibration_kind(self, parameter: str) -> str:
        return self._read(f"SENS1:CORR:TYPE{self._traces[parameter]}")

    def _is_corrected(self, parameter: str) -> bool:
        kind = self._calibration_kind(parameter).upper()
        if not kind.startswith(("NONE", *_FULL, *_TRANSMISSION, *_REFLECTION)):
            raise self._unknown_calibration(kind)
        return kind.startswith(_FULL + (_TRANSMISSION if parameter == "S21" else _REFLECTION))

    def _acquire(self) -> list[Array]:
        self.carry_out(*self._trigger, work=2 * self._sweep_time)
        traces = [self._fetch(self._traces[parameter]) for parameter in self._parameters]
        self.ask()
        return traces

    def _fetch(self, trace: int) -> Array:
        query = f"{self._calculate}:PAR{trace}:SEL;:{self._calculate}:DATA:SDAT?"
        return self._numbers(self.link.query(query)) if self._sends_text else self.link.query_block(query, "<f8")


class _BusTriggered(_NumberedTraces):
    """One trigger from the bus sweeps every channel that waits for one."""

    _level_settings = (
        coupling("SOUR1:POW:PORT:COUP"),
        slope("SOUR1:POW:SLOP:STAT"),
        *(source_calibration(f"SOUR1:POW:PORT{port}:CORR") for port in (1, 2)),
    )

    def _hold_other_channels(self) -> None:
        """It tells only how many channels it can have, so all of those are held."""
        most = round(self.link.number(self._ask_for_channels("SERV:CHAN:COUN")[0]))
        for channel in range(2, most + 1):
            self._hold(channel, f"INIT{channel}:CONT", "OFF")
        self.send("ABOR")  # a channel that was set to a single sweep still waits for its trigger

    def _wait_for_bus(self) -> None:
        self.choose("TRIG:SOUR", "BUS")
        self.choose("INIT1:CONT", "ON")
        self.accepts("TRIG:POIN OFF")  # or a trigger would take one point
        self.accepts("TRIG:AVER OFF")  # or a whole average


class Ena(_BusTriggered):
    """It has no dwell of its own: a sweep time beyond the shortest is shared among the points."""

    name = "keysight-ena"
    models = model_pattern(r"E506[12]", r"E507[12]")
    _headers = Headers(dwell=None, frequency_limits=_FREQUENCY_LIMITS)

    def _can_ramp(self) -> bool:
        return not has_model(self.link.query("*IDN?"), r"E506\d")

    def _choose_steps(self) -> None:
        if self._can_ramp():
            self.choose("SENS1:SWE:GEN", "STEP")

    def _is_stepped(self) -> bool:
        return not self._can_ramp() or self._read("SENS1:SWE:GEN").upper().startswith(("STEP", "FST"))

    def _set_dwell(self, dwell: float) -> None:
        self.choose("SENS1:SWE:TIME:AUTO", "ON")
        shortest = self._duration()
        self.choose("SENS1:SWE:TIME:AUTO", "OFF")
        self.set("SENS1:SWE:TIME", shortest + self._sweep.points * dwell, rel=0.05)

    def _dwell(self) -> float:
        """What a point takes beyond its reading."""
        point = self._read_number("SENS1:SWE:TIME") / self._sweep.points
        return point - 1 / self._read_number(self._headers.bandwidth)

    def _dwell_advice(self, sweep: Sweep) -> str:
        seconds = self._duration() + sweep.points * sweep.dwell
        return f"{super()._dwell_advice(sweep)} (a sweep time of {seconds:.3g} s)"

    def _arm(self) -> None:
        self._wait_for_bus()
        self.choose("FORM:DATA", "REAL")
        self.choose("FORM:BORD", "SWAP")


class CopperMountain(_BusTriggered):
    """Through the socket server of S2VNA or S4VNA, which sends no binary data. They always step."""

    name = "copper-mountain"
    models = r"^\s*(CMT|Copper Mountain[^,]*)\s*,"
    _headers = Headers(
        bandwidth="SENS1:BWID",
        dwell="SENS1:SWE:POIN:TIME",
        output="OUTP:STAT",
        frequency_limits=_FREQUENCY_LIMITS,
        level_limits=("SERV:SWE:POW:MIN?", "SERV:SWE:POW:MAX?"),
    )
    _point_overhead = 200e-6
    _sends_text = True

    def _dwell_advice(self, sweep: Sweep) -> str:
        return f"{super()._dwell_advice(sweep)} (its measurement delay)"

    def _arm(self) -> None:
        self._wait_for_bus()
        self.choose("FORM:DATA", "ASC")


class FieldFox(_NumberedTraces):
    """It has no RF switch in its network mode. Off is a held sweep at its lowest level, so `rf` sets the level."""

    name = "keysight-fieldfox"
    models = model_pattern(r"N99\d\d")
    rf_off_caveat = warning(
        "no_rf_switch",
        "The FieldFox has no RF switch. For 'RF off' its sweep is held at its lowest level, about -45 dBm.",
        "Switch any amplifier off before touching a cable.",
    )
    _headers = Headers(
        start="SENS:FREQ:STAR",
        stop="SENS:FREQ:STOP",
        points="SENS:SWE:POIN",
        kind=None,
        bandwidth="SENS:BWID",
        power="SOUR:POW",
        dwell=None,
        correction="SENS:CORR:USER",  # its factory correction is always on, and ends at its own ports
    )
    _point_overhead = 2e-3
    _sends_text = True
    _calculate = "CALC"
    _trigger = ("SENS:AVER:CLE", "INIT")
    _is_on = False

    def rf(self, on: bool) -> None:
        self._is_on = False
        self.link.write("*CLS")
        if (mode := self._read("INST")).upper() != "NA":  # changing the mode would start it emitting
            raise self.fail(f"it is in its {mode} mode.", "Choose the network analyser mode, NA, on the FieldFox.")
        self.choose("INIT:CONT", "OFF")
        if not on:
            self.choose("SOUR:POW:ALC", "LOW")
            return
        self._require_configured()
        self._is_on = True
        self._set_level(self._sweep.level_dbm)

    def _set_level(self, level_dbm: float) -> None:
        if self._is_on:
            super()._set_level(level_dbm)  # first, because the manual level that it was left with may be too high
            self.choose("SOUR:POW:ALC", "MAN")
        else:
            self.settings[self._headers.power] = number(level_dbm)

    def _calibrated_level(self) -> float:
        """That of its calibration is lost when RF goes off, so the setup's is set."""
        self._set_level(self._sweep.level_dbm)
        return self._sweep.level_dbm

    def _calibration_kind(self, parameter: str) -> str:
        return self._read("SENS:CORR:COLL:METH:TYPE")

    def _arm(self) -> None:
        self.choose("INIT:CONT", "OFF")
        self.choose("FORM", "ASC,0")


DRIVERS = (KeysightNetworkAnalyser, RohdeSchwarzNetworkAnalyser, Ena, FieldFox, CopperMountain, LibreVna)
