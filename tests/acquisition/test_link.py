import socket
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import pyvisa

from modestir import ModestirError, session
from modestir.acquisition import InstrumentError, Link
from modestir.acquisition import link as links
from modestir.acquisition.checking import check_bench
from modestir.acquisition.connections import Connections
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
        ({"address": "GPIB0::8::INSTR", "parity": "odd"}, "parity is for a serial port"),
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
        ("RSNRP::0x000c::100001::INSTR", "Could not parse", "R&S VISA"),
        ("GPIB0::8::INSTR", "Please install linux-gpib", "instruments.gpib_adapter"),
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


@contextmanager
def serving(answer):
    """The port of a loopback server that calls `answer(line, send)` for each line."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rb") as lines:
                for line in lines:
                    answer(line.strip(), peer.sendall)

        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]


def at(port, **keys):
    return InstrumentSection(address=f"TCPIP::127.0.0.1::{port}::SOCKET", **keys)


def test_a_block_leaves_nothing_of_a_terminator_that_serves_both_directions():
    with serving(lambda line, send: send(b"#14\0\0\0\0\r\n" if line == b"DATA?" else b"7\r\n")) as port:
        link = Link.open("analyser", at(port, termination="\r\n"), "@py")
        assert link.query_block("DATA?", "<f4").tolist() == [0] and link.query("N?") == "7"
        link.close()


def test_a_late_reply_on_a_serial_line_is_not_taken_for_the_next(monkeypatch):
    stale = links.open_resource("@py", "ASRLloop://::INSTR", 1)
    stale.write("late")
    monkeypatch.setattr(links, "open_resource", lambda *_: stale)
    link = Link.open("stirrer", InstrumentSection(address="ASRLloop://::INSTR"), "@py")
    assert link.query("CP?") == "CP?"
    link.close()


def test_a_pause_acts_during_a_long_wait():
    class Pause(BaseException):
        pass

    def sleep(_):
        raise Pause

    with serving(lambda line, send: None) as port:
        link = Link.open("stirrer", at(port, timeout=0.1), "@py", SimpleNamespace(sleep=sleep))
        began = time.monotonic()
        with pytest.raises(Pause):
            link.query("GO", wait=1.5)
        assert time.monotonic() - began < 1 and not link.in_step
        link.close()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("reply", ["done", "1", ""])
def test_a_reply_after_a_long_wait_is_whole(reply, ending):
    def answer(line, send):
        time.sleep(0.3 if line == b"GO" else 0)
        send(((reply if line == b"GO" else "7") + ending).encode())

    with serving(answer) as port:
        link = Link.open("stirrer", at(port, termination=ending), "@py")
        assert (link.query("GO", wait=5), link.query("N?", wait=5)) == (reply, "7")
        link.close()


def test_a_command_and_its_reply_may_lack_a_terminator():
    link = Link.open("probe", InstrumentSection(address="ASRLloop://::INSTR"), "@py")
    assert link.query_raw("k\n\0\xff", count=4) == b"k\n\0\xff" and link.query_raw("v1;", until=b";") == b"v1;"
    link.close()


def test_instruments_behind_a_prologix_adapter_are_reached():
    heard = []

    def answer(line, send):
        heard.append(line)
        if line == b"++read eoi":
            send([each for each in heard if each.startswith(b"++addr")][-1][-2:] + b"\n")

    with serving(answer) as port:
        connections = Connections("@py", time, None, {}, f"PRLGX-TCPIP0::127.0.0.1::{port}::INTFC")
        generator = connections.open("generator", InstrumentSection(address="GPIB0::19::INSTR"))
        analyser = connections.open("analyser", InstrumentSection(address="GPIB0::18::INSTR"))
        assert [link.query("ID?") for link in (generator, analyser, generator)] == ["19", "18", "19"]
        connections.close()
    assert b"++read_tmo_ms 3000" in heard
