"""Narda's EP-600 probes, against a mock on a pseudo-terminal that answers as their manual says."""

import os
import select
import struct
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from modestir import session
from modestir.acquisition import BadReadingError, InstrumentError
from modestir.acquisition.bench import Bench
from modestir.acquisition.plan import Plan
from modestir.setup import parse_setup
from tests import bench
from tests.acquisition.test_probes import Script, setup

NAME = "narda-ep600"
FIELD = (*struct.unpack("<2f", b"\n\r;A*\0\x11B"), 1.5)  # its bytes hold whatever might be taken for an ending


class Mock:
    def __init__(self, version=b"vEP600:1.02 10/05;", field=FIELD, highest_mhz=9250):
        self.version = version
        self.field = field
        self.highest_mhz = highest_mhz
        self.received = b""
        self.auto_off = 180

    def answer(self, command):
        if command == b"#00?v":
            return self.version
        if command == b"#00?A":
            return b"A" + struct.pack("<3f", *self.field)
        if command.startswith(b"#00k "):
            megahertz = int(command[5:]) / 100
            return b"k" + struct.pack("<f", megahertz if megahertz <= self.highest_mhz else 0)
        if command.startswith(b"#00e ") and int(command[5:]) < 10800:
            self.auto_off = int(command[5:])
            return b"e"
        return b"x"

    def serve(self, line, stop):
        pending = b""
        while not stop.is_set():
            if select.select([line], [], [], 0.02)[0]:
                data = os.read(line, 100)
                self.received += data
                *commands, pending = (pending + data).split(b"*")
                for command in commands:
                    os.write(line, self.answer(command))


@contextmanager
def connected(mock):
    tty = pytest.importorskip("tty", reason="needs a pseudo-terminal")
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    stop = threading.Event()
    thread = threading.Thread(target=mock.serve, args=(ours, stop), daemon=True)
    thread.start()
    plan = Plan(setup(NAME, timeout=1))
    instruments = Bench(plan, Script({}, b""), {"probe": f"ASRL{os.ttyname(theirs)}::INSTR"})
    try:
        instruments.open("probe")
        yield instruments["probe"]
    finally:
        instruments.close()
        stop.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("version", [b"vEP600:1.02 10/05;", b"\x00T\x01vEP600:1.02 10/05;\r\n"])
def test_it_is_tuned_and_read_without_terminators(version):
    mock = Mock(version)
    with connected(mock) as probe:
        assert mock.auto_off > 10_000  # before any prompt
        probe.configure()
        assert probe.field(2.450006e9).tolist() == list(FIELD)
        probe.stop()
    assert mock.received.endswith(b"*#00k 245001*#00?A*") and b"\n" not in mock.received
    assert probe.settings["probe"] == "EP-600 1.02 10/05"


def test_the_range_is_that_of_the_model():
    with connected(Mock(b"vEP604:1.32 07/20;", (700, 1, 1), 26500)) as probe:
        probe.configure()
        assert probe.field(26.5e9).tolist() == [700, 1, 1]


@pytest.mark.parametrize(
    ("mock", "frequency", "error", "words"),
    [
        (Mock(highest_mhz=20000), 10e9, InstrumentError, "100 kHz to 9.25 GHz, and not 10 GHz"),
        (Mock(highest_mhz=3000), 5e9, InstrumentError, "no factors for 5 GHz"),
        (Mock(field=(1, 150, 1)), 1e9, BadReadingError, "ends at 140 V/m"),
        (Mock(field=(1, np.nan, 1)), 1e9, BadReadingError, "no valid field"),
        (Mock(field=(1, -2, 1)), 1e9, BadReadingError, "no valid field"),
        (Mock(b"vEP609:1.02 10/05;"), 1e9, InstrumentError, "range of the EP-609"),
        (Mock(b"hello;"), 1e9, InstrumentError, "not the reply due"),
    ],
)
def test_a_doubtful_reading_never_becomes_a_number(mock, frequency, error, words):
    with pytest.raises(InstrumentError, match=words) as raised, connected(mock) as probe:
        probe.configure()
        probe.field(frequency)
    assert raised.type is error


def test_it_stays_on_through_a_long_prompt_also_after_a_stop():
    with bench.simulated(setup(NAME, timeout=1)) as (simulator, instruments):
        instruments.open("probe")
        for _ in range(2):
            simulator.world.sleep(2 * 3600)
            instruments["probe"].configure()
            assert instruments["probe"].field(1e9).max() < 1
            instruments["probe"].stop()
        instruments.close()


@pytest.mark.parametrize("has_certificate", [True, False])
def test_check_warns_that_a_certificate_may_apply_its_factors_twice(has_certificate):
    certificate = '\n[probe]\nfactors = [["100 MHz", 1.1, 1.1, 1.1], ["6 GHz", 1.2, 1.2, 1.2]]\n' * has_certificate
    result = session.check(parse_setup(setup(NAME).stored.text + certificate), simulate=True)
    assert result.ok and any("twice" in finding.message for finding in result.findings) == has_certificate
