"""Each driver against commands and replies written out from the instruments' documentation, not the simulator's."""

import struct
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import pyvisa

from modestir import session
from modestir.acquisition import BadReadingError, Burst, InstrumentError, Link, Sweep, drivers
from modestir.acquisition.drivers.generators import KeysightGenerator
from modestir.setup.bench import OscilloscopeSection, StirrerSection
from tests import bench

OK = '+0,"No error"'
BURST = Burst(1e-6, 1e-4, 1000, 64, 8e6)


class Script:
    """A transport. A query gets its scripted replies in turn, or else what its header was last set to."""

    def __init__(self, replies):
        self.replies = {"SYST:ERR?": OK, "*ESR?": "0", "POW:OFFS?": "0", "SOUR:POW:OFFS?": "0"} | replies
        self.sent = []
        self.set = {}
        self.pending = b""
        self.time = 0.0

    def write(self, message):
        assert not self.pending, f"{self.pending} was left unread before {message}"
        self.sent.append(message)
        header, _, value = message.partition(" ")
        if message in self.replies:
            reply = self.replies[message]
            reply = reply.pop(0) if isinstance(reply, list) else reply
            self.pending = (reply if isinstance(reply, bytes) else reply.encode()) + b"\n"
        elif message.startswith("*OPC?;:"):  # a query that the script does not know goes unanswered
            known = self.replies.get(message.removeprefix("*OPC?;:"))
            self.pending = b"1\n" if known is None else f"1;{known}\n".encode()
        elif "?" in message:
            self.pending = self.set[message[:-1]].encode() + b"\n"
        else:
            self.set[header] = value

    def read_bytes(self, count):
        assert len(self.pending) >= count, "the driver waits for a reply that never comes"
        data = self.pending[:count]
        self.pending = self.pending[count:]
        return data

    def read(self):
        return self.read_bytes(len(self.pending) or 1).decode()

    def monotonic(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds

    def commands(self):
        return [message for message in self.sent if "?" not in message]


def driver(role, name, replies, **config):
    script = Script(replies)
    section = (StirrerSection if role == "stirrer" else OscilloscopeSection)(**config)
    return drivers.named(role, name)(Link(role, section, script, script), section), script


def block(form, *values):
    data = struct.pack(f"<{len(values)}{form}", *values)
    return f"#{len(str(len(data)))}{len(data)}".encode() + data


def in_order(script, expected):
    sent = iter(script.commands())
    return [command for command in expected.split("|") if command not in sent] == []


@pytest.mark.parametrize(
    ("role", "identity", "name"),
    [
        ("generator", "Agilent Technologies, N5183B, MY1, B.01.96", "keysight-psg"),
        ("generator", "Rohde&Schwarz,SMB100A,1406.6000k02/1,3.1.19.15-3.20.390.24", "rs-smb"),
        ("analyser", "Keysight Technologies,N9030B,MY1,A.14.16", "keysight-x"),
        ("analyser", "Rohde&Schwarz,FSVA3044,1/1,1.0", "rs-fsv"),
        ("analyser", "Rohde&Schwarz,R&S FSV-7,1/1,1.0", "rs-fsv"),
        ("analyser", "Rohde&Schwarz,FSWP-26,1/1,1.0", None),
        ("oscilloscope", "AGILENT TECHNOLOGIES,DSOX4034A,MY1,1", "keysight-infiniivision"),
        ("oscilloscope", "KEYSIGHT TECHNOLOGIES,DSO90254A,MY1,1", None),
        ("oscilloscope", "TEKTRONIX,DPO70404C,1,1", "tektronix"),
        ("network_analyser", "Keysight Technologies,N5247A,US1,A.10.49.04", "keysight-pna"),
        ("network_analyser", "Rohde-Schwarz,ZNB20-2Port,1,3.32", "rs-znb"),
        ("network_analyser", "Agilent Technologies,E5072A,MY1,A.01.04", "keysight-ena"),
        ("stirrer", "EMCO,2090-TT,0,REV 3.0", "ets-2090"),
        ("stirrer", "ETS-Lindgren, EMControl 7006-001, 1.5.0", "ets-emcenter"),
        ("stirrer", "inncoCO3000/123/1.0", "innco-co3000"),
        ("stirrer", "Maturo,NCD_123", "maturo-ncd"),
    ],
)
def test_identities_choose_their_driver(role, identity, name):
    expected = [name] if name else []
    assert [d.name for d in drivers.drivers_for(role).values() if drivers.matches(d, identity)] == expected


def test_keysight_generator():
    tuning = "FREQ:CW 12345678901;:POW:AMPL -7.5;*OPC?;:FREQ:CW?;:POW:AMPL?;:SYST:ERR?"
    replies = {
        "PULM:INT:PER?": ["+4.0E-06", "+1.0E-04"],
        "OUTP:STAT?": "1",
        tuning: f"1;+1.2345678901E+10;-7.5E+00;{OK}",
    }
    generator, script = driver("generator", "keysight-psg", replies)
    generator.configure(-7.5, BURST)
    assert not any("OUTP:STAT" in message for message in script.sent)
    generator.tune(12_345_678_901, -7.5)
    generator.rf(True)
    assert in_order(
        script,
        "FREQ:MODE CW|PULM:SOUR INT|PULM:SOUR:INT FRUN|OUTP:MOD ON|PULM:INT:PER 0.0001|PULM:INT:PWID 1e-06|"
        "PULM:STAT ON|OUTP:STAT ON",
    )


def test_rohde_schwarz_generator_shortens_the_width_first_and_minds_its_own_limit():
    replies = {"*IDN?": "Rohde&Schwarz,SMA100B,1/1,4", "PULM:PER?": ["0.01", "0.0001"], "SOUR:POW:LIM:AMPL?": "5"}
    generator, script = driver("generator", "rs-smb", replies)
    generator.configure(0, BURST)
    assert in_order(
        script,
        "SOUR:POW 0|PULM:SOUR INT|PULM:MODE SING|PULM:TRIG:MODE AUTO|PULM:WIDT 1e-06|PULM:PER 0.0001|PULM:STAT ON",
    )
    with pytest.raises(InstrumentError, match="limit is 5 dBm"):
        generator.configure(10, None)


def test_a_level_offset_is_refused_before_a_level_is_set():
    generator, script = driver("generator", "rs-smb", {"SOUR:POW:OFFS?": "-20"})
    with pytest.raises(InstrumentError, match="level offset of -20 dB"):
        generator.configure(0, None)
    assert script.commands() == ["*CLS"]


def test_a_setting_that_reads_back_otherwise_is_an_error():
    with pytest.raises(InstrumentError, match="POW:AMPL was set to 20 but reads 14"):
        driver("generator", "keysight-psg", {"POW:AMPL?": "+1.4E+01"})[0].configure(20, None)


@pytest.mark.parametrize(
    ("name", "status", "overload", "expected"),
    [
        (
            "keysight-x",
            "INT",
            16,
            "INST:SEL SA|INIT:CONT OFF|FREQ:SPAN 0|BAND:RES 1000|TRAC1:TYPE WRIT|DET:TRAC AVER|AVER:TYPE RMS|"
            "FORM REAL,32|FORM:BORD SWAP",
        ),
        (
            "rs-fsv",
            "POW",
            4,
            "INST SAN|INIT:CONT OFF|FREQ:SPAN 0|BAND:RES 1000|DISP:TRAC1:MODE WRIT|DET RMS|FORM REAL,32",
        ),
    ],
)
def test_analysers(name, status, overload, expected):
    register = f"STAT:QUES:{status}"
    tuning = f"FREQ:CENT 2000000000;*WAI;:FREQ:CENT?;:{register}?"
    sweep = f"{tuning};:INIT:IMM;*OPC?;:{register}?;:{register}:COND?;:SYST:ERR?"
    levels = (-30.0, struct.unpack("<f", b"\n\n\n\xc2")[0])  # the second holds line feeds
    replies = {
        sweep: [f"2E9;{overload};1;0;0;{OK}", f"2E9;0;1;{overload};0;{OK}"],
        "TRAC:DATA? TRACE1": block("f", *levels),
    }
    analyser, script = driver("analyser", name, replies)
    analyser.configure(0, 1e3, 0.01, 2)
    assert in_order(script, expected) and ("FORM:BORD SWAP" in script.sent) == (name == "keysight-x")
    np.testing.assert_allclose(analyser.power(2e9), 1e-3 * 10 ** (np.array(levels) / 10))
    with pytest.raises(BadReadingError):
        analyser.power(2e9)


def test_infiniivision():
    preamble = "+1,+2,+3,+1,+2.0E-09,-1.0E-07,+0,+1.0E-06,+5.0E-03,+32768"
    replies = {
        "STOP;*OPC?;:TER?;:SING;:SYST:ERR?": f"1;+0;{OK}",
        "TER?": ["+0", "+1", "+1"],
        "DIG;*OPC?;:WAV:PRE?;:SYST:ERR?": f"1;{preamble};{OK}",
        "WAV:DATA?": [block("H", 32768, 30768, 40000), block("H", 9, 1, 9)],
    }
    scope, script = driver("oscilloscope", "keysight-infiniivision", replies)
    scope.configure_decay(BURST, 0)
    assert in_order(
        script,
        "CHAN1:IMP FIFT|TRIG:SOUR CHAN2|TRIG:EDGE:SLOP NEG|TRIG:SWE NORM|ACQ:TYPE AVER|ACQ:COUN 64|"
        "WAV:FORM WORD|WAV:BYT LSBF|WAV:UNS 1",
    )
    np.testing.assert_allclose(scope.trace(), [[-100e-9, -98e-9, -96e-9], [0.005, 0.003, 0.012232]])
    with pytest.raises(BadReadingError, match="clipped"):
        scope.trace()


def test_tektronix():
    preamble = {
        "NR_PT": "3",
        "XINCR": "1E-9",
        "XZERO": "-5E-9",
        "PT_OFF": "1",
        "YMULT": "1E-6",
        "YOFF": "100",
        "YZERO": "0.5",
    }
    replies = {f"WFMOUTPRE:{key}?": value for key, value in preamble.items()} | {
        "BUSY?": ["1", "1", "0"],
        "ACQ:NUMACQ?": "3",
        "HOR:MODE:RECORDLENGTH?": "5000",
        "CURVE?": block("h", 100, -900, 2100),
    }
    scope, script = driver("oscilloscope", "tektronix", replies)
    scope.configure_decay(BURST, 0)
    scope.window(1e9, -2e-7, 1.5e-6, 0.01)
    assert in_order(
        script,
        "HEADER 0|CH1:TERMINATION 50|TRIG:A:EDGE:SOURCE CH2|TRIG:A:EDGE:SLOPE FALL|ACQ:MODE AVERAGE|"
        "ACQ:STOPAFTER SEQUENCE|DATA:ENCDG SRIBINARY|WFMOUTPRE:BYT_NR 2|DATA:START 1|HOR:MODE:SCALE 2e-07|"
        "DATA:STOP 5000|HOR:POS 10",
    )
    np.testing.assert_allclose(scope.trace(), [[-6e-9, -5e-9, -4e-9], [0.5, 0.499, 0.502]])
    assert "SYST:ERR?" not in script.sent


@pytest.mark.parametrize(
    ("name", "catalogue", "power", "define", "trigger", "data"),
    [
        (
            "keysight-pna",
            "CALC1:PAR:CAT:EXT?",
            "SOUR:POW?",
            "CALC1:PAR:EXT 'stirS21',S21",
            "SENS1:SWE:MODE SING",
            "SDATA",
        ),
        ("rs-znb", "CALC1:PAR:CAT?", "SOUR1:POW?", "CALC1:PAR:SDEF 'stirS21','S21'", "INIT1:IMM", "SDAT"),
    ],
)
def test_network_analysers(name, catalogue, power, define, trigger, data):
    state = {
        "CORR:STAT": "1",
        "CORR:SST": "'CAL'",
        "FREQ:STAR": "1E9",
        "FREQ:STOP": "2E9",
        "SWE:POIN": "2",
        "SWE:TYPE": "LIN",
        "BAND": "1E3",
        "SWE:TIME": "30",
        "SWE:GEN": "STEP",
        "SWE:DWEL": "0",
    }
    replies = {f"SENS1:{key}?": value for key, value in state.items()} | {
        power: "0",
        "SYST:CHAN:CAT?": '"1"',
        "CONF:CHAN:CAT?": "'1,Ch1'",
        "CALC1:CORR:IND?": "MAST",
        f"*ESR?;:SENS1:AVER:CLE;:{trigger};*OPC;:SYST:ERR?": f"1;{OK}",
        "*ESR?": ["0", "0", "1"],
    }
    replies[catalogue] = ['"Mine,S11"', '"Mine,S11,stirS21,S21,stirS11,S11,stirS22,S22"']
    replies |= {
        f"CALC1:PAR:SEL 'stirS{p}';:CALC1:DATA? {data}": block("d", p / 100, 0.1, 0.3, -0.4) for p in (21, 11, 22)
    }
    analyser, script = driver("network_analyser", name, replies)
    assert analyser.configure(Sweep(1e9, 2e9, 2, 1e4, 0))
    assert in_order(script, f"{define}|FORM REAL,64|FORM:BORD SWAP")
    assert not any(word in command for command in script.commands() for word in ("*RST", "DEL", "FREQ", "POW", "BAND"))
    np.testing.assert_allclose(analyser.sweep(), [[p + 0.1j, 0.3 - 0.4j] for p in (0.21, 0.11, 0.22)])


@pytest.mark.parametrize(
    ("name", "config", "replies", "expected"),
    [
        ("ets-2090", {}, {"*OPC?": ["0", "1"], "CP?": "90.0"}, "SK 90.0|*ESR?|*OPC?|*OPC?|CP?|ST|*ESR?"),
        (
            "ets-emcenter",
            {"device": "2A"},
            {"2ASK 90.0": "OK", "2AST": "OK", "2A*OPC?": ["0", "1"], "2ACP?": "90.0"},
            "2ASK 90.0|2A*OPC?|2A*OPC?|2ACP?|2AST",
        ),
        (
            "innco-co3000",
            {"device": "DT1"},
            {"LD DT1 DV": "1", "LD 90.0 DG NP GO": "1", "ST": "1", "BU": ["1", "0"], "CP": "90.0"},
            "LD DT1 DV|LD 90.0 DG NP GO|BU|BU|CP|ST",
        ),
        (
            "maturo-ncd",
            {},
            {"BU": ["0", "1", "0", "0"], "CP": "   90"},
            "LD 1 DV|LD 90.0 DG NP GO|BU|BU|BU|CP|LD 1 DV|ST|BU",
        ),
    ],
)
def test_stirrers(name, config, replies, expected):
    stirrer, script = driver("stirrer", name, replies, settling_time=7, **config)
    stirrer.move(90)
    stirrer.stop()
    assert script.sent == expected.split("|") and 7 < script.time < 8


@pytest.mark.parametrize(
    ("role", "command", "query", "reply"),
    [
        ("generator", "FROB 1", "SYST:ERR?", '-113,"Undefined header"'),
        ("generator", "SOURCE:FREQUENCY:CW 2 GHz", "freq?", "+2.000000000000E+09"),
        ("analyser", "FREQ:CENT 1e9;SWE:TIME 1", "SYST:ERR?", '-113,"Undefined header"'),
        ("analyser", "BAND:RES 1234", "BAND:RES?", "+1.500000000000E+03"),
        ("analyser", "FORM REAL,32", "FORM:BORD?", "NORM"),
        ("stirrer", "FROB", "*ESR?", "32"),
    ],
)
def test_any_visa_client_meets_a_strict_simulator(role, command, query, reply):
    with (
        session.simulate(bench.setup()) as addresses,
        pyvisa.ResourceManager("@py").open_resource(
            addresses[role], read_termination="\n", write_termination="\n"
        ) as client,
    ):
        client.write(command)
        assert client.query(query) == reply


class Added(KeysightGenerator):
    name = "from-another-package"
    models = "SIMULATED"


def test_a_driver_from_another_package_is_chosen(monkeypatch):
    monkeypatch.setattr(drivers, "entry_points", lambda group: [EntryPoint("added", f"{__name__}:Added", group)])
    monkeypatch.setattr(drivers, "_added", drivers._added.__wrapped__)
    result = session.check(bench.setup(), simulate=True)
    assert result.ok and result.findings[0].message.endswith("(from-another-package)")
