"""The simulated instruments of a plan, each on a loopback socket."""

import os
import selectors
import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

from modestir._errors import ModestirError
from modestir.acquisition.drivers import kind_of
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator import analysers, generators, network_analysers, oscilloscopes, stirrers
from modestir.acquisition.simulator.device import Device, Fault
from modestir.acquisition.simulator.world import World

# By role and driver name. The first of each role serves where the setup names none.
DIALECTS: dict[str, dict[str, type[Device]]] = {
    "generator": {"keysight-psg": generators.KeysightGenerator, "rs-smb": generators.RohdeSchwarzGenerator},
    "analyser": {"keysight-x": analysers.KeysightAnalyser, "rs-fsv": analysers.RohdeSchwarzAnalyser},
    "oscilloscope": {
        "keysight-infiniivision": oscilloscopes.KeysightOscilloscope,
        "tektronix": oscilloscopes.TektronixOscilloscope,
    },
    "network_analyser": {
        "keysight-pna": network_analysers.KeysightNetworkAnalyser,
        "rs-znb": network_analysers.RohdeSchwarzNetworkAnalyser,
    },
    "stirrer": {
        "ets-2090": stirrers.Ets2090,
        "ets-emcenter": stirrers.EmCenter,
        "innco-co3000": stirrers.Innco,
        "maturo-ncd": stirrers.Maturo,
        "template": stirrers.Template,
    },
}
_MAX_MESSAGE = 65536
_POLL = 0.05  # s between looks at whether to stop
_SEND_TIMEOUT = 5  # s, for a client that does not read
_ENDINGS = bytes.maketrans(b"\r\0", b"\n\n")


@dataclass
class _Connection:
    device: Device
    received: bytes = b""
    held: bytes = b""  # a late reply


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this thread, and a simulator that it starts, on one core where the system allows it.

    The two only take turns, and on a virtual machine waking another core for each turn doubles a session's time.
    """
    if sys.platform != "linux":
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    with suppress(OSError):
        os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


def _dialect(plan: Plan, role: str) -> type[Device]:
    config = plan.config(role)
    known = DIALECTS[kind_of(role)]
    name = "template" if getattr(config, "commands", None) else config.driver or ""
    return known.get(name, next(iter(known.values())))


class Simulator:
    """Serves from a thread of its own while in a `with` block. `addresses` has the VISA address of each role."""

    def __init__(self, plan: Plan, seed: int = 0, faults: Sequence[Fault] = ()) -> None:
        if seed < 0:
            raise ModestirError("--seed must be zero or more.")
        self.world = World(plan, seed)
        self.devices: dict[str, Device] = {}
        self.addresses: dict[str, str] = {}
        for role in plan.roles:
            self.devices[role] = _dialect(plan, role)(self.world, role, faults)

    def __enter__(self) -> Self:
        self._selector = selectors.DefaultSelector()
        self._running = True
        for role, device in self.devices.items():
            listener = socket.create_server(("127.0.0.1", 0))
            self.addresses[role] = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
            self._selector.register(listener, selectors.EVENT_READ, device)
        self._thread = threading.Thread(target=self._serve, name="simulator", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._running = False
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()

    def _serve(self) -> None:
        while self._running:
            for key, _ in self._selector.select(_POLL):
                peer = key.fileobj
                assert isinstance(peer, socket.socket)
                if isinstance(key.data, Device):
                    with suppress(OSError):
                        client, _ = peer.accept()
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        client.settimeout(_SEND_TIMEOUT)
                        self._selector.register(client, selectors.EVENT_READ, _Connection(key.data))
                elif not self._read(peer, key.data):
                    self._selector.unregister(peer)
                    peer.close()

    def _read(self, peer: socket.socket, connection: _Connection) -> bool:
        """Answer what has arrived. Returns whether the connection stays open."""
        device = connection.device
        ending = self.world.plan.config(device.role).termination
        try:
            data = peer.recv(_MAX_MESSAGE)
            *messages, connection.received = (connection.received + data.translate(_ENDINGS)).split(b"\n")
            for message in filter(None, messages):
                reply = None if device.link_fault == "dead" else device.handle(message.decode("latin-1"))
                if device.link_fault == "drop":
                    device.link_fault = None
                    return False
                if reply is None or device.link_fault == "dead":
                    continue
                reply += ending.encode() if ending else device.terminator
                if device.link_fault == "late":
                    device.link_fault = None
                    connection.held += reply
                else:
                    peer.sendall(connection.held + reply)
                    connection.held = b""
        except OSError:
            return False
        return bool(data) and len(connection.received) < _MAX_MESSAGE
