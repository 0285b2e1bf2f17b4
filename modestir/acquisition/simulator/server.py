"""The simulated instruments of a plan, each on a loopback socket."""

import os
import re
import select
import selectors
import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from modestir._limits import require_seed
from modestir.acquisition.connections import partners_among
from modestir.acquisition.drivers import kind_of
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator import (
    simulated_analysers,
    simulated_generators,
    simulated_network_analysers,
    simulated_oscilloscopes,
    simulated_power_meters,
    simulated_probes,
    simulated_rs_oscilloscopes,
    simulated_stirrers,
    simulated_templates,
)
from modestir.acquisition.simulator.device import Device, Fault
from modestir.acquisition.simulator.simulated_stirrers import SimulatedStirrer
from modestir.acquisition.simulator.world import World
from modestir.setup.bench import TEMPLATE, TEMPLATE_METER, StirrerSection, driver_name
from modestir.setup.commands import READY

# By role and driver name. The first of each role serves where the setup names none.
DIALECTS: dict[str, dict[str, type[Device]]] = {
    "generator": {
        "keysight-psg": simulated_generators.SimulatedKeysightGenerator,
        "rs-smb": simulated_generators.SimulatedRohdeSchwarzGenerator,
        "template": simulated_templates.SimulatedTemplateGenerator,
    },
    "analyser": {
        "keysight-x": simulated_analysers.SimulatedKeysightAnalyser,
        "rs-fsv": simulated_analysers.SimulatedRohdeSchwarzAnalyser,
        "rs-esr": simulated_analysers.SimulatedEsr,
        "rs-esw": simulated_analysers.SimulatedEsw,
        "rs-nrp": simulated_power_meters.SimulatedNrpSensor,
        "rs-nrx": simulated_power_meters.SimulatedNrpBaseUnit,
        "keysight-epm": simulated_power_meters.SimulatedKeysightMeter,
        "template": simulated_templates.SimulatedTemplateAnalyser,
        "template-meter": simulated_templates.SimulatedTemplateMeter,
    },
    "oscilloscope": {
        "keysight-infiniivision": simulated_oscilloscopes.SimulatedKeysightOscilloscope,
        "tektronix": simulated_oscilloscopes.SimulatedTektronixOscilloscope,
        "rs-rto": simulated_rs_oscilloscopes.SimulatedRto,
        "rs-rtb": simulated_rs_oscilloscopes.SimulatedRtb,
    },
    "network_analyser": simulated_network_analysers.DIALECTS,
    "probe": simulated_probes.DIALECTS,
    "stirrer": {
        "ets-2090": simulated_stirrers.SimulatedEts2090,
        "ets-emcenter": simulated_stirrers.SimulatedEmCenter,
        "ets-lan": simulated_stirrers.SimulatedEtsLan,
        "innco-co3000": simulated_stirrers.SimulatedInnco,
        "maturo-ncd": simulated_stirrers.SimulatedMaturo,
        "template": simulated_templates.SimulatedTemplateStirrer,
        "grbl": simulated_templates.SimulatedTemplateStirrer,
        "teseq": simulated_templates.SimulatedTeseq,
        "manual": simulated_stirrers.SimulatedManualStirrer,
    },
}
_MAX_MESSAGE = 65536
_POLL = 0.05  # s between looks at whether to stop
_SEND_TIMEOUT = 5  # s, for a client that does not read
_ENDINGS = bytes.maketrans(b"\r\0", b"\n\n")


@dataclass
class Port:
    """What listens at one address: an instrument, or the paddles of one controller, which takes one connection.

    Without a `command_ending` any of CR, LF and NUL ends a command. Without a `reply_ending` the device's own is sent.
    """

    devices: list[Device]
    command_ending: bytes = b""
    reply_ending: bytes = b""
    client: socket.socket | None = None  # the latest
    _attending: int = 0

    def device_for(self, message: str) -> Device:
        """The paddle that the message names, or else the one that was named last."""
        for index, device in enumerate(self.devices):
            if isinstance(device, SimulatedStirrer) and device.claims(message.strip()):
                self._attending = index
        return self.devices[self._attending]

    def split(self, received: bytes) -> list[bytes]:
        """The whole commands, and last what has come of the next."""
        if own_way := getattr(self.devices[0], "split", None):  # for commands that have no terminator
            return list(own_way(received))
        if self.command_ending:
            return received.split(self.command_ending)
        return received.translate(_ENDINGS).split(b"\n")


@dataclass
class _Connection:
    port: Port
    received: bytes = b""
    held: bytes = b""  # a late reply


def _present_core() -> int:
    """On Linux. The system has put us where there is room, so two sessions do not choose the same one."""
    after_name = Path("/proc/thread-self/stat").read_text(errors="replace").rpartition(")")[2]
    return int(after_name.split()[36])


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
        os.sched_setaffinity(0, {_present_core()})
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


def _partners(plan: Plan) -> dict[str, str]:
    """The stirrers that the setup puts on one controller as two paddles."""
    configs = {role: plan.stirrer(role) for role in plan.roles if kind_of(role) == "stirrer"}
    if len({(config.device, config.commands) for config in configs.values()}) == 1:
        return {}
    return partners_among({role: config.address for role, config in configs.items()})


def _dialect(plan: Plan, role: str) -> type[Device]:
    config = plan.config(role)
    known = DIALECTS[kind_of(role)]
    name = driver_name(config) or ""
    if getattr(config, "commands", None) and name not in (*READY, TEMPLATE_METER):
        name = TEMPLATE
    if not name and (partner := _partners(plan).get(role)):
        name = plan.config(partner).driver or _controller_of(plan.stirrer(role), plan.stirrer(partner))
    return known.get(name, next(iter(known.values())))


def _controller_of(*configs: StirrerSection) -> str:
    """A dialect that has such devices, for a shared controller whose driver is not named."""
    has_slots = any(re.fullmatch(r"\d[AB]", config.device or "", re.IGNORECASE) for config in configs)
    return "ets-emcenter" if has_slots else "innco-co3000"


class Simulator:
    """Serves from a thread of its own while in a `with` block. `addresses` has the VISA address of each role.

    With `disturbed`, the instruments start as someone else might have left them.
    """

    def __init__(self, plan: Plan, seed: int = 0, faults: Sequence[Fault] = (), disturbed: bool = False) -> None:
        require_seed(seed)
        self.world = World(plan, seed)
        self.devices: dict[str, Device] = {}
        self.ports: dict[str, Port] = {}
        self.addresses: dict[str, str] = {}
        for role in plan.roles:
            self.devices[role] = _dialect(plan, role)(self.world, role, faults)
            self._plug_in(self.devices[role])
        if disturbed:
            for device in self.devices.values():
                device.disturb()

    def _plug_in(self, device: Device) -> None:
        plan = self.world.plan
        port = self.ports.get(_partners(plan).get(device.role, "")) or Port([])
        for other in port.devices:
            assert isinstance(device, SimulatedStirrer) and isinstance(other, SimulatedStirrer)
            device.neighbours.append(other)
            other.neighbours.append(device)
        port.devices.append(device)
        config = plan.config(device.role)
        if ending := config.read_termination or config.termination:
            port.reply_ending = ending.encode()
        self.ports[device.role] = port

    def __enter__(self) -> Self:
        self._selector = selectors.DefaultSelector()
        self._running = True
        for role, port in self.ports.items():
            first = port.devices[0].role
            self.addresses[role] = self._listen(port) if role == first else self.addresses[first]
        self._thread = threading.Thread(target=self._serve, name="simulator", daemon=True)
        self._thread.start()
        return self

    def _listen(self, port: Port) -> str:
        listener = socket.create_server(("127.0.0.1", 0))
        self._selector.register(listener, selectors.EVENT_READ, port)
        return f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"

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
                if isinstance(key.data, Port):
                    self._accept(peer, key.data)
                    break  # it may have served the rest of what was ready
                self._attend(peer)

    def _accept(self, listener: socket.socket, port: Port) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            if len(port.devices) > 1 and self._is_connected(port.client):
                client.close()
                return
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(_SEND_TIMEOUT)
            self._selector.register(client, selectors.EVENT_READ, _Connection(port))
            port.client = client

    def _is_connected(self, client: socket.socket | None) -> bool:
        """What it has sent is served first, for that may end with its leaving."""
        if client is None:
            return False
        while client.fileno() >= 0 and select.select([client], [], [], 0)[0]:
            self._attend(client)
        return client.fileno() >= 0

    def _attend(self, peer: socket.socket) -> None:
        if not self._read(peer, self._selector.get_key(peer).data):
            self._selector.unregister(peer)
            peer.close()

    def _read(self, peer: socket.socket, connection: _Connection) -> bool:
        """Answer what has arrived. Returns whether the connection stays open."""
        port = connection.port
        try:
            data = peer.recv(_MAX_MESSAGE)
            *messages, connection.received = port.split(connection.received + data)
            for message in filter(None, messages):
                text = message.decode("latin-1")
                device = port.device_for(text)
                reply = None if device.link_fault == "dead" else device.handle(text)
                if device.link_fault == "drop":
                    device.link_fault = None
                    return False
                if reply is None or device.link_fault == "dead":
                    continue
                reply += port.reply_ending or device.terminator
                if device.link_fault == "late":
                    device.link_fault = None
                    connection.held += reply
                else:
                    peer.sendall(connection.held + reply)
                    connection.held = b""
        except OSError:
            return False
        return bool(data) and len(connection.received) < _MAX_MESSAGE
