"""Instruments written from their own descriptions, and not from the templates, on loopback sockets.

The chamber's physics is the simulator's. GRBL follows its interface.md and jogging.md, and Teseq's controller MpyLab's
use of it.
"""

import math
import re
import select
import socket
import threading
from contextlib import contextmanager, suppress

import numpy as np

from modestir.acquisition.bench import Bench
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator.world import World


class Mock:
    ending = b"\n"

    def __init__(self, world):
        self.world = world
        self.heard = []
        self.openings = 0
        self.peer = None
        self.line = b""

    def opened(self):
        self.openings += 1
        self.line = b""

    def tick(self):
        pass

    def say(self, text):
        with suppress(OSError):
            self.peer.sendall(text.encode() + self.ending)

    def take(self, byte):
        if byte != self.ending[-1:]:
            self.line += byte
            return
        line, self.line = self.line.decode("latin-1").strip("\r"), b""
        self.heard.append(line)
        self.obey(line)


class Synthesiser(Mock):
    """Made up. It counts in kHz and answers in GHz, acknowledges each setting, and its preset turns RF on."""

    is_stuck = False
    most_dbm = 20.0

    def obey(self, line):
        source = self.world.source
        if line == "K?":
            return self.say(f"K= {source.frequency / 1e9:.6f} G")
        if line == "A?":
            return self.say(f"A={'-' if source.level_dbm < 0 else '+'} {abs(source.level_dbm):.1f}")
        if line == "X?":
            return self.say("CARRIER LIVE" if source.on else "CARRIER DEAD")
        if match := re.fullmatch(r"K(\d{8})", line):
            source.frequency = 1e3 * int(match[1])
        elif match := re.fullmatch(r"A([-+]\d+\.\d)", line):
            source.set_output(source.on, min(float(match[1]), self.most_dbm))
        elif line in ("X0", "X1", "PRESET"):
            source.set_output(line != "X0" or (self.is_stuck and source.on), source.level_dbm)
        else:
            return self.say("WHAT")
        return self.say("YES")


class Wattmeter(Mock):
    """Made up. It reads mW, far off until it has been zeroed, and only after 8 s of that."""

    offset = 2e-5
    zeroed_at = math.inf
    gigahertz = 0.0
    is_overloaded = False

    def tick(self):
        if self.world.time >= self.zeroed_at:
            self.offset = -self.incident()
            self.zeroed_at = math.inf

    def incident(self):
        return float(np.mean(np.abs(self.world.field(self.world.angles())) ** 2))

    def obey(self, line):
        if line == "NULL":
            self.zeroed_at = self.world.time + 8
        elif line.startswith("CAL "):
            self.gigahertz = float(line[4:])
        elif line == "CAL?":
            self.say(f"{self.gigahertz:.3f}")
        elif line == "P":
            noise = self.world.random(len(self.heard)).normal(0, 1e-10)
            self.say(
                "CH1 OVER" if self.is_overloaded else f"CH1 {1e3 * (self.incident() + self.offset + noise):.5E} mW"
            )


class Grbl(Mock):
    """It restarts when its port opens, hears nothing for 1.5 s, and then counts from where the paddle stands."""

    ending = b"\r\n"
    millimetres = 40  # in one revolution
    needs_homing = False
    hangs_at = None  # the number of the jog that it does not answer
    jogs = 0

    def opened(self):
        super().opened()
        self.paddle = self.world.paddles["stirrer"]
        self.halt()
        self.zero = self.paddle.target
        self.awake_at = self.world.time + 1.5
        self.state = "Alarm" if self.needs_homing else "Idle"

    def halt(self):
        self.paddle.go(self.paddle.angle(self.world.time), self.world.time)

    def tick(self):
        if self.peer and self.awake_at is not None and self.world.time >= self.awake_at:
            self.awake_at = None
            self.say("\r\nGrbl 1.1h ['$' for help]")
            if self.needs_homing:
                self.say("[MSG:'$H'|'$X' to unlock]")

    def take(self, byte):
        is_moving = self.paddle.moving(self.world.time)
        if self.awake_at is not None:
            return
        if byte == b"?":
            x = (self.paddle.angle(self.world.time) - self.zero) * self.millimetres / 360
            self.say(f"<{'Jog' if is_moving else self.state}|MPos:{x:.3f},0.000,0.000|FS:0,0|Ov:100,100,100>")
        elif byte == b"\x85" or (byte == b"!" and is_moving):
            self.halt()
        elif byte in b"!~":
            self.state = "Hold:0" if byte == b"!" else "Idle"
        else:
            super().take(byte)

    def obey(self, line):
        if line == "$H" and self.needs_homing:
            self.paddle.origin = self.paddle.target = self.zero = 0.0
            self.state = "Idle"
        elif jog := re.fullmatch(r"\$J=(?:G(?:90|21|53))*X([-\d.]+)F([\d.]+)", line.replace(" ", "")):
            if self.state != "Idle":
                return self.say("error:8")
            self.halt()
            self.paddle.degrees_per_second = float(jog[2]) / 60 * 360 / self.millimetres
            self.paddle.go(self.zero + float(jog[1]) * 360 / self.millimetres, self.world.time)
            self.jogs += 1
            if self.jogs == self.hangs_at:
                return None
        elif line:
            return self.say("error:3")
        return self.say("ok")


class Teseq(Mock):
    """It answers only `?`, moves only once it is initialised, and takes angles under 360."""

    ending = b"\r"
    is_initialised = False
    has_error = False

    def obey(self, line):
        paddle, now = self.world.paddles["stirrer"], self.world.time
        angle = paddle.angle(now)
        if line == "?":
            self.say(
                f"{int(not paddle.moving(now))},{angle % 360:.1f},{int(not self.is_initialised)},{self.has_error:d} "
            )
        elif line == "STOP":
            paddle.origin = paddle.target = angle % 360
        elif line == "INIT":
            self.is_initialised = True
            paddle.go(0, now)
        elif line == "RMS" and self.is_initialised:
            paddle.go(math.inf, now)
        elif line.startswith("RMA:") and self.is_initialised and 0 <= float(line[4:]) < 360 and not self.has_error:
            paddle.go(float(line[4:]), now)
        elif line not in ("DIR:0", "DIR:1"):
            self.has_error = True


class Lab:
    """Serves the mocks. As the bench's clock, it lets them catch up before and after time passes."""

    def __init__(self, world, mocks):
        self.world = world
        self.mocks = mocks
        self.listeners = {role: socket.create_server(("127.0.0.1", 0)) for role in mocks}
        self.is_open = True
        self._lock = threading.Lock()

    def monotonic(self):
        return self.world.time

    def sleep(self, seconds):
        with self._lock:
            self._attend()
            self.world.sleep(seconds)
            self._attend()

    def serve(self):
        while self.is_open:
            with suppress(OSError, ValueError):  # a peer was closed meanwhile
                peers = [mock.peer for mock in self.mocks.values() if mock.peer]
                select.select([*self.listeners.values(), *peers], [], [], 0.02)
            with self._lock:
                self._attend()

    def _attend(self):
        for role, mock in self.mocks.items():
            if select.select([self.listeners[role]], [], [], 0)[0]:
                if mock.peer:
                    mock.peer.close()
                mock.peer = self.listeners[role].accept()[0]
                mock.peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                mock.opened()
            mock.tick()
            while mock.peer and select.select([mock.peer], [], [], 0)[0]:
                data = b""
                with suppress(OSError):
                    data = mock.peer.recv(4096)
                for byte in data:
                    mock.take(bytes([byte]))
                if not data:
                    mock.peer.close()
                    mock.peer = None


@contextmanager
def mocked(setup, stirrer):
    """The lab, and a bench that is connected to it."""
    plan = Plan(setup)
    world = World(plan, 3)
    lab = Lab(world, {"generator": Synthesiser(world), "analyser": Wattmeter(world), "stirrer": stirrer(world)})
    addresses = {role: f"TCPIP::127.0.0.1::{each.getsockname()[1]}::SOCKET" for role, each in lab.listeners.items()}
    bench = Bench(plan, lab, addresses)
    thread = threading.Thread(target=lab.serve)
    thread.start()
    try:
        yield lab, bench
    finally:
        bench.close()
        lab.is_open = False
        thread.join()
        for each in (*lab.listeners.values(), *(mock.peer for mock in lab.mocks.values() if mock.peer)):
            each.close()
