"""The probes' drivers against replies written out from the documentation, and in sessions on the simulator."""

import struct

import numpy as np
import pytest
from pyvisa import constants

from modestir import ModestirError, session
from modestir.acquisition import BadReadingError, InstrumentError, Link, drivers, link
from modestir.acquisition.bench import Bench
from modestir.acquisition.checking import check_bench
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator.device import Fault
from modestir.acquisition.simulator.simulated_probes import DIALECTS
from modestir.recording import Recording
from modestir.recording.store.locations import AXES
from modestir.setup import parse_setup
from modestir.setup.bench import InstrumentSection
from modestir.setup.document import to_toml
from tests import bench

WAVEFORM = ":TRIG:WAV:E:BINR? 0"
HI_6105 = ":I6105V1.02     0012345603152024N"
HI_6005 = ":I6005V1.02     0012345603152024N"
FL_7006 = ":I,FL7006,00332270,REV 1.10  ,03152024,S,"


class Script:
    """A transport. A command gets its replies in turn, and the last one from then on."""

    def __init__(self, replies, ending):
        self.replies = {key: list(value) if isinstance(value, list) else [value] for key, value in replies.items()}
        self.ending = ending
        self.sent = []
        self.times = []
        self.pending = b""
        self.time = 0.0

    def write(self, message):
        assert not self.pending, f"{self.pending[:20]} was left unread before {message}"
        self.sent.append(message)
        self.times.append(self.time)
        if (reply := self.reply(message)) is not None:
            self.pending = (reply if isinstance(reply, bytes) else reply.encode("latin-1")) + self.ending

    def reply(self, message):
        replies = self.replies.get(message, [None])
        return replies.pop(0) if len(replies) > 1 else replies[0]

    def read_bytes(self, count):
        if len(self.pending) < count:
            raise TimeoutError("VI_ERROR_TMO")
        data, self.pending = self.pending[:count], self.pending[count:]
        return data

    def read(self):
        return self.read_bytes(len(self.pending) or 1).decode("latin-1")

    def monotonic(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


class Server(Script):
    """LUMILOOP's. What has no reply in the script reads back as it was set."""

    def reply(self, message):
        if message in self.replies or "?" not in message:
            return super().reply(message)
        if message == ":TRIG:STAT? 0,0":
            return {":TRIG:CL 0": "IDLE", ":TRIG:ARM 0": "ARMED", ":TRIG:FOR 0": "DONE"}[self.sent[-2]]
        header = message.replace("? 0", " ")
        return [sent for sent in self.sent if sent.startswith(header)][-1].removeprefix(header).removesuffix(",0")


def waveform(field=(1.5, 20.25, 300.0), version=2.0, samples=1000):
    data = struct.pack("<IIfII", 17, 42, version, samples, 1)
    for value in field:
        data += struct.pack("<2f", 0.5 * value, 1.5 * value) * (samples // 2)
    return struct.pack("<I", len(data)) + data


def probe(name, **changes):
    replies = {
        "ets-hi": {"r": ":r", "o": ":o", "I": HI_6105},
        "ets-hi-60": {"I": HI_6005},
        "ar-fl7000": {"I": FL_7006},
        "lumiloop": {":SYST:COU?": "1", ":MEAS:RDY? 0": "1", WAVEFORM: waveform()},
    }[name] | changes
    ending = {"ar-fl7000": b"\n\r", "lumiloop": b"\r\n"}.get(name, b"\r")
    script = (Server if name == "lumiloop" else Script)(replies, ending)
    section = InstrumentSection()
    return drivers.named("probe", name)(Link("probe", section, script, script), section), script


@pytest.mark.parametrize(
    ("identity", "names"),
    [
        (":i6113V1.00     00654321", ["ets-hi"]),
        (HI_6005, ["ets-hi-60"]),
        (FL_7006, ["ar-fl7000"]),
        ("vEP600:1.02 10/05;", ["narda-ep600"]),
        ("LUMILOOP,LSProbe,1.2,Jan 1 2024", ["lumiloop"]),
        ("LUMILOOP,LSPM,1.0,Jan 1 2024", []),
    ],
)
def test_identities_choose_their_driver(identity, names):
    assert [driver.name for driver in drivers.BUILT_IN if drivers.matches(driver, identity)] == names


def test_ets_laser_probe_wakes_and_gives_a_reading_that_was_not_held():
    driver, script = probe("ets-hi", I=[":E7", HI_6105], D3=[":D9999.9999.9999.N", ":D1.23456.78345.6N"])
    driver.configure()
    awake = script.time
    assert driver.field(1e9).tolist() == [1.234, 56.78, 345.6]
    driver.stop()
    assert script.sent == ["r", "I", "I", "I", "D3", "D3", "o"]
    assert script.times[4] - awake >= 0.1
    assert "00123456" in driver.settings["probe"]


def test_ets_battery_probe_is_sent_no_laser_commands():
    driver, script = probe("ets-hi-60", D3=":D0.50000.510123.N")
    driver.stop()
    driver.configure()
    assert driver.field(1e9).tolist() == [0.5, 0.51, 123]
    assert script.sent == ["I", "D3", "D3"]


def test_ar_probe():
    driver, script = probe("ar-fl7000", I=[FL_7006.replace(",S,", ",X,"), FL_7006], A=":A01.2356.78345.6S")
    driver.stop()
    driver.configure()
    assert driver.field(1e9).tolist() == [1.23, 56.78, 345.6]
    assert script.sent == ["I", "I", "I", "A", "A"]
    assert "00332270" in driver.settings["probe"]


def test_an_ar_probes_range_is_that_of_its_model():
    driver, _ = probe("ar-fl7000", I=FL_7006.replace("7006", "7030"), A=":A01.2356.78345.6S")
    driver.configure()
    with pytest.raises(BadReadingError, match="ends at 300 V/m"):
        driver.field(1e6)


def test_lumiloop():
    driver, script = probe("lumiloop", **{":MEAS:RDY? 0": ["0", "1", "1", "1", "0"]})
    driver.configure()
    assert driver.field(2.45e9).tolist() == [1.5, 20.25, 300]
    driver.stop()
    take = [":TRIG:CL 0", ":TRIG:ARM 0", ":TRIG:FOR 0", WAVEFORM]
    assert [message for message in script.sent if "?" not in message or message == WAVEFORM] == [
        *(":SYST:LAS:EN 1,0", ":SYST:FREQ 700000000,0", ":SYST:MOD 0,0", ":SYST:FREQ 700000000,0", ":TRIG:CL 0"),
        *(":TRIG:SOUR SOFT,0", ":TRIG:BEG 0,0", ":TRIG:LEN 1000,0", ":TRIG:POIN 1,0", *take),
        *(":SYST:FREQ 2450000000,0", *take, ":SYST:LAS:EN 0,0"),
    ]
    assert script.sent[-3:] == [":SYST:COU?", ":MEAS:RDY? 0", ":MEAS:RDY? 0"]
    assert driver.settings["probe"] == "LSProbe 2.0, serial 42"


@pytest.mark.parametrize(
    ("version", "frequency", "commands"),
    [
        (2.0, 80e6, ["FREQ 700000000", "MOD 2", "FREQ 80000000"]),
        (1.2, 80e6, ["FREQ 80000000"]),
        (1.2, 1e6, ["FREQ 30000000", "MOD 1", "FREQ 1000000"]),
    ],
)
def test_lumiloop_changes_its_mode_at_a_frequency_that_both_take(version, frequency, commands):
    driver, script = probe("lumiloop", **{WAVEFORM: waveform(version=version)})
    driver.configure()
    before = len(script.sent)
    driver.field(frequency)
    sent = [message for message in script.sent[before:] if message.startswith(":SYST") and "?" not in message]
    assert sent == [f":SYST:{command},0" for command in commands]


@pytest.mark.parametrize(
    ("name", "command", "reply", "error", "words"),
    [
        ("ets-hi", "D3", ":E7", InstrumentError, "not powered"),
        ("ets-hi", "D3", ":E3", InstrumentError, "suits the model"),
        ("ets-hi", "D3", ":D1.23456.78345.6F", BadReadingError, "Clean its fibres"),
        ("ets-hi", "D3", ":D1.23456.78800.0N", BadReadingError, "Lower the power"),
        ("ets-hi", "D3", ":D1.23456.78345.6Q", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", ":D1.23456.78345.6", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", ":D1.2356.78345.6N", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", ":D1.23456778345.6N", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", ":D1.23456.78345.6350.2N", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", ":D12.34mW2", InstrumentError, "not the reply due"),
        ("ets-hi", "D3", None, InstrumentError, "no answer"),
        ("ets-hi", "I", ":E7", InstrumentError, "not powered"),
        ("ets-hi", "r", ":E5", InstrumentError, "hardware"),
        ("ets-hi-60", "D3", ":E6", InstrumentError, "parity"),
        ("ets-hi-60", "D3", ":D1.23456.78345.6F", BadReadingError, "Charge it"),
        ("ets-hi-60", "I", HI_6005[:-1] + "F", BadReadingError, "Charge it"),
        ("ar-fl7000", "A", "Ea", InstrumentError, "line settings"),
        ("ar-fl7000", "A", ":A01.2356.78345.6X", BadReadingError, "laser is on"),
        ("ar-fl7000", "A", ":A01.2356.78999.9S", BadReadingError, "Lower the power"),
        ("ar-fl7000", "A", ":A01.2356.7\xb2345.6S", InstrumentError, "not the reply due"),
        ("ar-fl7000", "A", ":A01.2356.78S", InstrumentError, "not the reply due"),
        ("ar-fl7000", "I", "Ez", InstrumentError, "laser is on"),
        ("ar-fl7000", "I", FL_7006.replace("FL7006", "PL7004"), InstrumentError, "range of the PL7004"),
        ("lumiloop", ":SYST:COU?", "0", InstrumentError, "has 0 probes"),
        ("lumiloop", ":SYST:MOD? 0", "4", InstrumentError, "does not take mode 0"),
        ("lumiloop", ":MEAS:RDY? 0", "0", InstrumentError, "does not become ready"),
        ("lumiloop", ":MEAS:RDY? 0", ["1", "0"], InstrumentError, "lost its laser"),
        ("lumiloop", ":MEAS:RDY? 0", ["1", "1,1"], InstrumentError, "one number"),
        ("lumiloop", ":SYST:FREQ? 0", "700000000", InstrumentError, "within its range"),
        ("lumiloop", ":SYST:FREQ? 0", "NAN", InstrumentError, "within its range"),
        ("lumiloop", ":TRIG:STAT? 0,0", "DONE", InstrumentError, "not IDLE"),
        ("lumiloop", WAVEFORM, waveform((1, np.nan, 1)), BadReadingError, "no valid field"),
        ("lumiloop", WAVEFORM, waveform((1, -1, 1)), BadReadingError, "no valid field"),
        ("lumiloop", WAVEFORM, waveform((1, 1, 900)), BadReadingError, "Lower the power"),
        ("lumiloop", WAVEFORM, waveform(samples=10), InstrumentError, "1000 samples"),
        ("lumiloop", WAVEFORM, struct.pack("<IIIfI", 16, 17, 42, 2.0, 0), InstrumentError, "1000 samples"),
        ("lumiloop", WAVEFORM, waveform()[:-8], InstrumentError, "no answer"),
        ("lumiloop", WAVEFORM, waveform() + b"more", InstrumentError, "block that was due"),
        ("lumiloop", WAVEFORM, "ERROR", InstrumentError, "block that was due"),
    ],
    ids=lambda value: "block" if isinstance(value, bytes) else None,
)
def test_a_bad_reply_never_becomes_a_number(name, command, reply, error, words):
    driver, _ = probe(name, **{command: reply})
    with pytest.raises(InstrumentError, match=words) as raised:
        driver.configure()
        driver.field(1e9)
    assert type(raised.value) is (link.NoAnswerError if words == "no answer" else error)


def test_several_lumiloop_probes_are_refused_before_any_laser_starts():
    driver, script = probe("lumiloop", **{":SYST:COU?": "2"})
    with pytest.raises(InstrumentError, match="has 2 probes"):
        driver.configure()
    assert script.sent == [":SYST:COU?"]


@pytest.mark.parametrize(("name", "replies"), [("ets-hi", {"o": ":E1"}), ("lumiloop", {":MEAS:RDY? 0": "1"})])
def test_a_laser_that_stays_on_is_reported(name, replies):
    driver, _ = probe(name, **replies)
    with pytest.raises(InstrumentError, match=r"'o'|laser off"):
        driver.stop()


def setup(name=None, frequencies="600MHz,3GHz", **section):
    data = {
        "cavity": {"size": [4.7, 3.0, 2.37], "conductivity": "0.2 MS/m"},
        "antenna": [{"count": 2, "efficiency": 0.75}],
        "validation": {"locations": 2, "steps": 4},
        "measurement": {"procedures": ["validation"], "frequencies": frequencies, "power": 0.1, "max_power": 0.1},
        "instruments": {"probe": section | ({"driver": name} if name else {})},
    }
    return parse_setup(to_toml(data))


@pytest.mark.parametrize(
    ("name", "stated", "line"),
    [
        ("ets-hi-60", {}, (9600, 7, constants.Parity.odd, "\r", "\r")),
        ("ets-hi", {}, (115200, 8, constants.Parity.none, "\r", "\r")),
        ("ets-hi", {"baud_rate": 9600, "read_termination": "\n"}, (9600, 8, constants.Parity.none, "\r", "\n")),
    ],
)
def test_the_driver_knows_its_line_unless_the_setup_states_it(monkeypatch, name, stated, line):
    port = Script({"I": HI_6005, "i": ":i6113V1.00     00654321"}, b"\r")
    monkeypatch.setattr(link, "open_resource", lambda *_: port)
    Bench(Plan(setup(name, address="ASRL3::INSTR", **stated))).open("probe")
    assert (port.baud_rate, port.data_bits, port.parity, port.write_termination, port.read_termination) == line


def test_a_silent_probe_without_a_driver_is_told_to_name_one(monkeypatch):
    monkeypatch.setattr(link, "open_resource", lambda *_: Script({}, b"\r"))
    with pytest.raises(InstrumentError, match=r"Set driver to one of: .*ets-hi"):
        Bench(Plan(setup(address="ASRL3::INSTR"))).open("probe")


def stored_and_true_fields(path, world):
    stored, true = [], []
    world.source.on = True
    with Recording(path) as recording:
        for series in recording.series:
            if AXES[0] not in series.channels:
                continue
            axes = [series.channels.index(axis) for axis in AXES]
            for position, data in zip(recording.positions(series), recording.array(series), strict=True):
                world.location = int(position.label.partition(";")[0].split()[-1])
                paddle = world.paddles["stirrer"]
                paddle.origin = paddle.target = float(position.label.split()[-1].removesuffix("°"))
                for index, frequency in enumerate(series.frequency):
                    world.source.frequency = float(frequency)
                    stored.append(data[axes, index, 0])
                    true.append(world.probe_field())
    return np.array(stored), np.array(true)


@pytest.mark.parametrize("name", [None, *DIALECTS])
def test_a_session_stores_the_true_field_despite_faults_and_leaves_the_laser_off(tmp_path, name):
    faults = [Fault("drop", "probe", 25), Fault("error", "probe", 30)] if name else []
    with bench.simulated(setup(name, timeout=1), faults) as (simulator, instruments):
        path = bench.record(simulator, instruments, tmp_path / "run.stir")
        assert "SIMULATED" in instruments.rack.identities["probe"]
    assert not simulator.devices["probe"].laser_on
    with Recording(path) as recording:
        assert sum(level == "retry" for _, level, _ in recording.events) == len(faults)
    stored, true = stored_and_true_fields(path, simulator.world)
    assert stored.shape == (2 * 4 * 2, 3)
    digits = {"rtol": 1e-6} if name in (None, "lumiloop", "narda-ep600") else {"rtol": 5e-4, "atol": 0.005}
    np.testing.assert_allclose(stored, true, **digits)


@pytest.mark.parametrize("kind", ["error", "overload", "sentinel"])
@pytest.mark.parametrize("name", ["ets-hi", "lumiloop"])
def test_the_laser_is_off_after_a_failed_session(tmp_path, name, kind):
    with bench.simulated(setup(name), [Fault(kind, "probe", 12, 1000)]) as (simulator, instruments):
        with pytest.raises(ModestirError, match="probe: "):
            bench.record(simulator, instruments, tmp_path / "run.stir")
        assert simulator.world.source.times_on
        assert not simulator.devices["probe"].laser_on
        assert bench.is_safe(simulator.world)


@pytest.mark.parametrize("name", ["ets-hi", "lumiloop"])
def test_opening_starts_no_laser_and_check_ends_one_that_was_left_on(tmp_path, name):
    with bench.simulated(setup(name)) as (simulator, instruments):
        device = simulator.devices["probe"]
        instruments.open("probe")
        assert not device.laser_on
        assert instruments.make_safe() == []
        device.disturb()
        assert device.laser_on
        findings = check_bench(instruments, tmp_path)
        instruments.close()
    assert [finding for finding in findings if finding.level == "error"] == []
    assert not device.laser_on


def test_recovering_a_link_does_not_restart_a_laser_that_was_made_safe():
    with bench.simulated(setup("ets-hi", timeout=1), [Fault("drop", "probe")]) as (simulator, instruments):
        instruments.open("probe")
        instruments.prepare("probe", lambda driver: driver.configure())
        with pytest.raises(InstrumentError):
            instruments["probe"].field(1e9)
        assert instruments.make_safe() == []
        instruments.attempt(lambda: None)
        instruments.close()
    assert not simulator.devices["probe"].laser_on


@pytest.mark.parametrize("name", ["ar-fl7000", "ets-hi", "ets-hi-60"])
def test_check_refuses_frequencies_beyond_the_probes_model(name):
    findings = session.check(setup(name, "600MHz,18GHz"), simulate=True).findings
    (error,) = [finding for finding in findings if finding.level == "error"]
    assert error.subject == "probe" and "100 kHz to 6 GHz, and not 18 GHz" in error.message


def test_check_warns_of_a_model_whose_range_is_not_known(monkeypatch):
    monkeypatch.setattr(DIALECTS["ets-hi-60"], "identity", HI_6005.replace("6005", "6099"))
    result = session.check(setup("ets-hi-60"), simulate=True)
    assert result.ok and any("range of the HI-6099 is not known" in finding.message for finding in result.findings)


@pytest.mark.parametrize(
    ("name", "identity", "flagged"),
    [("ets-hi-60", HI_6005, HI_6005[:-1] + "F"), ("ar-fl7000", FL_7006, FL_7006.replace(",S,", ",X,"))],
)
def test_a_probe_is_the_same_with_another_flag_but_not_with_another_serial(name, identity, flagged):
    rack = Bench(Plan(setup(name))).rack
    assert rack.is_same_instrument("probe", identity, flagged)
    assert not rack.is_same_instrument("probe", identity, identity.replace("3", "4"))
