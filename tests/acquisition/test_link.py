from types import SimpleNamespace

import pytest
import pyvisa

from modestir import ModestirError, session
from modestir.acquisition import InstrumentError, Link
from modestir.acquisition.checking import check_bench
from modestir.setup.bench import InstrumentSection
from tests import bench


def test_a_serial_line_gets_its_settings_and_terminators():
    settings = {"baud_rate": 19200, "data_bits": 7, "parity": "Odd", "stop_bits": 2, "flow_control": "XON/XOFF"}
    config = InstrumentSection(
        address="ASRLloop://::INSTR", write_termination="\r\n", read_termination="\r", **settings
    )
    link = Link.open("stirrer", config, "@py")  # pyserial's loopback, which returns what is written
    line = link._resource.visalib.sessions[link._resource.session].interface
    assert (line.baudrate, line.bytesize, line.parity, line.stopbits, line.xonxoff) == (19200, 7, "O", 2, True)
    assert link.query("CP?") == "CP?" and line.read(line.in_waiting) == b"\n"
    link.close()


@pytest.mark.parametrize(
    ("keys", "write", "read"),
    [
        ({}, "\n", "\n"),
        ({"termination": "\r"}, "\r", "\r"),
        ({"write_termination": "\r"}, "\r", "\n"),
        ({"termination": "\r", "read_termination": "\r\n"}, "\r", "\r\n"),
    ],
)
def test_termination_serves_each_direction_that_has_no_key_of_its_own(keys, write, read):
    resource = SimpleNamespace()
    Link("stirrer", InstrumentSection(**keys), resource)
    assert (resource.write_termination, resource.read_termination) == (write, read)


def test_blocks_are_read_to_the_end_of_a_longer_terminator(tmp_path):
    setups = [bench.setup({"analyser": keys}) for keys in ({}, {"read_termination": "\r\n"})]
    plain, longer = (session.measure(s, tmp_path / f"{i}.stir", simulate=True) for i, s in enumerate(setups))
    assert bench.contents(plain) == bench.contents(longer)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stop_bits": 3}, "1, 1.5 or 2"),
        ({"parity": "seven"}, "parity"),
        ({"address": "GPIB0::8::INSTR", "parity": "odd"}, "parity is for a serial line"),
        ({"address": "GPIB0::8::INSTR", "driver": "manual"}, "no address"),
    ],
)
def test_bad_link_keys_are_refused(keys, message):
    with pytest.raises(ModestirError, match=message):
        bench.setup({"stirrer": keys})


@pytest.mark.parametrize(
    ("address", "said", "advice"),
    [
        ("GPIB0::8::INSTR", "Please install linux-gpib (Linux) or gpib-ctypes", "pip install gpib-ctypes"),
        ("GPIB0::8::INSTR", "gpib_ctypes is installed but could not locate the gpib library.", "NI-488.2"),
        ("USB0::1::2::3::INSTR", "PyUSB does not seem to be properly installed.\n", "pip install libusb-package"),
        ("USB0::1::2::3::INSTR", "No device found.", "Check the address and the cable"),
    ],
)
def test_a_missing_library_is_named(monkeypatch, address, said, advice):
    def refuse(*_, **__):
        raise ValueError(said)

    monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: SimpleNamespace(open_resource=refuse))
    with pytest.raises(InstrumentError, match=advice):
        Link.open("stirrer", InstrumentSection(address=address), "@py")


@pytest.mark.parametrize("has_address", [False, True])
def test_a_lab_without_an_oscilloscope_is_told_of_decay_receiver(tmp_path, has_address):
    with bench.simulated(bench.setup({"oscilloscope": {"timeout": 0.2}}, procedures=["decay"])) as (simulator, opened):
        simulator.devices["oscilloscope"].link_fault = "dead"
        if not has_address:
            del simulator.addresses["oscilloscope"]
        (error,) = [finding for finding in check_bench(opened, tmp_path) if finding.level == "error"]
        opened.close()
    assert error.subject == "oscilloscope" and 'decay_receiver = "analyser"' in error.message
