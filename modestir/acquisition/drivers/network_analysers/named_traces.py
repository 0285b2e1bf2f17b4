"""The PNA and the ZNB, whose traces have names."""

from typing import ClassVar

from modestir._arrays import Array
from modestir.acquisition.drivers.network_analysers.base import (
    Headers,
    LevelSetting,
    NetworkAnalyserDriver,
    coupling,
    slope,
    source_calibration,
)
from modestir.acquisition.drivers.scpi import model_pattern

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
