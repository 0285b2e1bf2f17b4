"""`modestir measure` at a pseudo-terminal of 80 by 24, on a bench that the test serves. The traffic is the witness."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from modestir import session
from tests import bench
from tests.session.test_control import AMPLIFIER, LEVELS, until

pty = pytest.importorskip("pty", reason="needs a POSIX pseudo-terminal")
termios = pytest.importorskip("termios")

CTRL_C, CTRL_Z = "\x03", "\x1a"
WHILE = 1.0  # s in which a session that had been let go would have turned RF on

# Runs its arguments as a foreground job, as a shell does. A line typed while the job is suspended continues it.
SHELL = """
import os, signal, sys
os.login_tty(0)
signal.signal(signal.SIGTTOU, signal.SIG_IGN)
if (job := os.fork()) == 0:
    os.setpgid(0, 0)
    os.tcsetpgrp(0, os.getpid())
    signal.signal(signal.SIGTTOU, signal.SIG_DFL)
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
while os.WIFSTOPPED(status := os.waitpid(job, os.WUNTRACED)[1]):
    os.tcsetpgrp(0, os.getpid())
    input("[suspended] ")
    os.tcsetpgrp(0, job)
    os.kill(job, signal.SIGCONT)
sys.exit(os.waitstatus_to_exitcode(status))
"""
MEASURE = ["-m", "modestir", "measure", "s.toml", "-o", "run.stir", "--log-traffic", "traffic.jsonl"]
FROM_PYTHON = ["-c", "from modestir import session; session.measure('s.toml', 'run.stir', log_traffic='traffic.jsonl')"]


class Terminal:
    def __init__(self, folder, world, arguments):
        self.folder, self.world = folder, world
        self.ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 80))
        environment = {key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES", "NO_COLOR")}
        command = [sys.executable, "-c", SHELL, *arguments]
        self.child = subprocess.Popen(command, cwd=folder, stdin=theirs, env=environment | {"TERM": "xterm"})
        os.close(theirs)
        self.raw = b""
        self._seen = 0
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self.ours, 4096):
                self.raw += data

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", self.raw.decode(errors="ignore"))

    def expect(self, words):
        pattern = re.compile(r"\s+".join(map(re.escape, words.split())))
        try:
            self._seen = until(lambda: pattern.search(self.text, self._seen), 60).end()
        except AssertionError:
            pytest.fail(f"'{words}' did not follow on: {self.text[-1500:]}")

    def type(self, keys):
        os.write(self.ours, keys.encode())

    def connect(self, wiring, keys="\n"):
        self.expect("press Enter.")
        self.world.connect(wiring)
        self.type(keys)

    def switches(self):
        """Each command that switched the generator's output, as whether it was on."""
        lines = (self.folder / "traffic.jsonl").read_text().splitlines(keepends=True)
        sent = [json.loads(line).get("sent") for line in lines if line.endswith("\n")]
        return [command.endswith("ON") for command in sent if command in ("OUTP:STAT ON", "OUTP:STAT OFF")]

    def stays_off(self):
        before = self.switches()
        time.sleep(WHILE)
        return not before[-1] and self.switches().count(True) == before.count(True) and bench.is_safe(self.world)

    def reach_the_positions(self):
        self.connect(session.Wiring.THROUGH)
        self.connect(session.Wiring.CAVITY)
        until(lambda: 0 < self.world.paddles["stirrer"].target < 9)
        assert self.world.source.on


@contextmanager
def terminal(folder, setup, arguments=MEASURE):
    with bench.simulated(setup) as (simulator, _):
        (folder / "s.toml").write_text(bench.served(setup, simulator).stored.text)
        opened = Terminal(folder, simulator.world, arguments)
        try:
            yield opened
        finally:
            opened.child.kill()  # its job gets a hang-up
            opened.child.wait()
            os.close(opened.ours)


@pytest.mark.parametrize("arguments", [MEASURE, FROM_PYTHON], ids=["command", "python"])
def test_an_enter_that_was_typed_ahead_answers_nothing(tmp_path, arguments):
    with terminal(tmp_path, bench.setup(), arguments) as screen:
        screen.connect(session.Wiring.THROUGH, "\n\n\n")
        screen.expect("two antennas in the cavity. Then press Enter.")
        assert screen.stays_off()
        screen.world.connect(session.Wiring.CAVITY)
        screen.type("\n")
        assert screen.child.wait(60) == 0 and not screen.world.source.on_while_rewiring


@pytest.mark.parametrize("key", ["p", CTRL_Z], ids=["p", "ctrl-z"])
def test_rf_stays_off_through_a_pause_and_the_readings_are_the_same(tmp_path, key):
    setup = bench.setup(positions=100)
    with terminal(tmp_path, setup) as screen:
        screen.reach_the_positions()
        screen.type(key + "\n")
        if key == CTRL_Z:
            screen.expect("[suspended]")
            assert screen.stays_off()
            screen.type("fg\n\n")
        screen.expect("RF is off. The session is paused. To go on, press Enter.")
        assert screen.stays_off()
        screen.type("\n")
        assert screen.child.wait(120) == 0
    clean = session.measure(setup, tmp_path / "clean.stir", simulate=True, seed=3)
    assert bench.contents(tmp_path / "run.stir") == bench.contents(clean)


def test_a_prompt_is_shown_again_after_ctrl_z_and_takes_nothing_from_before(tmp_path):
    with terminal(tmp_path, bench.setup()) as screen:
        screen.expect("press Enter.")
        screen.type(CTRL_Z)
        screen.expect("[suspended]")
        screen.type("fg\n\n")
        screen.expect("through adapter. Then press Enter.")
        assert screen.stays_off() and True not in screen.switches()


def test_the_screen_says_when_rf_is_on_and_breaks_no_word(tmp_path):
    setup = bench.setup({"analyser": {"max_input": "20 dBm"}}, AMPLIFIER, positions=3600, **LEVELS)
    with terminal(tmp_path, setup) as screen:
        screen.reach_the_positions()
        screen.expect("RF IS ON at -15 dBm, amplified to 3.2 W")
        screen.expect("So far: Q")
        screen.type(CTRL_C)
        screen.expect("Interrupted. RF is off.")
        assert screen.child.wait(60) == 130 and screen.stays_off()
        assert termios.tcgetattr(screen.ours)[3] & termios.ECHO
    assert "Put the amplifier in standby" in screen.text
    assert max(map(len, re.split(r"[\r\n]", screen.text))) <= 80


def test_with_piped_answers_ctrl_z_pauses_until_the_program_is_continued(tmp_path):
    setup = bench.setup(procedures=["sparameters"], frequencies="4GHz:4.1GHz:101", positions=100)
    with bench.simulated(setup) as (simulator, _):
        (tmp_path / "s.toml").write_text(bench.served(setup, simulator).stored.text)
        world = simulator.world
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen([sys.executable, *MEASURE], cwd=tmp_path, text=True, process_group=0, **pipes) as child:
            child.stdin.write("\n")
            child.stdin.flush()
            until(lambda: world.paddles["stirrer"].target > 0, 60)
            child.send_signal(signal.SIGTSTP)
            assert os.WIFSTOPPED(os.waitpid(child.pid, os.WUNTRACED)[1]) and bench.is_safe(world)
            child.send_signal(signal.SIGCONT)
            lines = [line for line in child.communicate(timeout=120)[1].splitlines() if line.startswith("RF")]
    assert child.returncode == 0
    assert set(lines[::2]) == {"RF is off."} and len(lines) == 2 * world.source.times_on + 1
    assert all(line.startswith("RF IS ON at 10 dBm") for line in lines[1::2])
