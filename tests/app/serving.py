"""A workbench on loopback, in a process of its own."""

import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit


@dataclass
class Served:
    folder: Path
    process: subprocess.Popen
    address: str  # with its key
    shared: str

    @property
    def key(self):
        return urlsplit(self.address).query.removeprefix("key=")

    def page(self, path, query=""):
        return f"http://{urlsplit(self.address).netloc}{path}?key={self.key}&{query}"

    def repeat(self, line):
        """Run a command that a page showed, in the folder."""
        program, *words = shlex.split(line)
        done = subprocess.run(
            [sys.executable, "-m", program, *words], cwd=self.folder, capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()


@contextmanager
def serving(folder):
    """Whatever the server logs is a fault."""
    command = [sys.executable, "-m", "modestir", "app", str(folder), "--no-browser", "--share", "127.0.0.1"]
    log = folder.parent / f"{folder.name}.log"
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder.parent, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        try:
            lines = [process.stdout.readline() for _ in range(2)]
            assert all(lines), log.read_text()
            yield Served(folder, process, *(re.search(r"http://\S+", line)[0] for line in lines))
        finally:
            process.terminate()
            process.wait(30)
    assert "Traceback" not in log.read_text(), log.read_text()
