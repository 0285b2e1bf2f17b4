"""A traffic log as a transport, so that what a user sends us becomes a transcript test."""

import base64
import json
from collections import deque

from modestir.acquisition import Link


def entries(path):
    return [json.loads(line) for line in path.read_text(encoding="ascii").splitlines()]


class Replay:
    """Expects one role's commands in their order, and answers or fails as the instrument did. It is its own clock."""

    def __init__(self, path, role):
        own = (entry for entry in entries(path) if entry.get("role") == role)
        self.left = deque(entry for entry in own if "opened" not in entry and "discarded" not in entry)
        self._pending = b""
        self._failure = None
        self._time = 0.0

    def link(self, role, config):
        return Link(role, config, self, self)

    def write(self, command):
        assert self.left, f"the log ends before '{command}'"
        logged = self.left.popleft()
        assert logged.get("sent") == command, f"'{command}' was sent where the log has {logged}"
        self._pending = b""
        self._failure = "the log has no reply"
        while self.left and "sent" not in self.left[0]:
            entry = self.left.popleft()
            if "reply" in entry:
                self._pending = entry["reply"].encode("latin-1") + b"\n"
            elif "block" in entry:
                data = base64.b64decode(entry["block"])
                self._pending = f"#9{len(data):09}".encode() + data + b"\n"
            else:
                self._failure = entry["failed"]

    def write_raw(self, command):
        self.write(command.decode("latin-1"))

    def read_bytes(self, count):
        if len(self._pending) < count:
            raise OSError(self._failure)
        data = self._pending[:count]
        self._pending = self._pending[count:]
        return data

    def read(self):
        return self.read_bytes(len(self._pending) or 1).decode("latin-1")

    def monotonic(self):
        return self._time

    def sleep(self, seconds):
        self._time += seconds
