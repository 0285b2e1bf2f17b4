"""The keyboard and the width of a terminal, on POSIX and on Windows."""

import os
import re
import shutil
import signal
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_STEERING = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_QUIET = 0.4  # s without a key before a prompt appears: longer than a double press, or the gaps of a held key
_POLL = 0.02  # s
_MOST_KEYS = 1024  # that are read at a time


def has_keyboard() -> bool:
    """False for answers that are piped in. Those were written for the requests to move cables, and for no other."""
    return sys.stdin is not None and sys.stdin.isatty()


def harmless(text: str) -> str:
    """`text` without what could steer a terminal: control characters but the line feed, and changes of direction."""
    return _STEERING.sub("?", text.replace("\t", " "))


def wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """`text` made harmless, and with its lines broken between words if `stream` is a terminal."""
    text = harmless(text)
    if not stream.isatty():
        return text
    try:
        width = os.get_terminal_size(stream.fileno()).columns or shutil.get_terminal_size().columns
    except OSError:
        width = shutil.get_terminal_size().columns
    wrapper = textwrap.TextWrapper(
        width - 1,  # Windows begins a new line after a full one
        subsequent_indent=" " * min(indent, width // 2),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(wrapper.fill(line) for line in text.split("\n"))


if sys.platform == "win32":
    import msvcrt

    class Keys:
        """Gives keys as they are pressed, without echo. Ctrl-Z is one of them."""

        def open(self) -> None:
            pass

        def close(self) -> None:
            pass

        def pressed(self) -> str:
            keys = ""
            while msvcrt.kbhit():
                keys += msvcrt.getwch()
            return keys

    def _has_input(within: float) -> bool:
        time.sleep(within)
        return msvcrt.kbhit()

    def _line() -> str:
        return input()

else:
    import select
    import termios

    class Keys:
        """Gives keys as they are pressed, without echo, between `open` and `close`."""

        _before: list[Any] | None = None

        def open(self) -> None:
            if self._before is not None or not _is_in_foreground():
                return
            with suppress(termios.error):
                self._before = termios.tcgetattr(sys.stdin)
                mode = termios.tcgetattr(sys.stdin)
                input_flags, local_flags, characters = 0, 3, 6  # their places in the list
                mode[input_flags] &= ~termios.IXON  # Ctrl-S would freeze the program with RF on
                mode[local_flags] &= ~(termios.ICANON | termios.ECHO)
                mode[characters][termios.VMIN] = 1
                mode[characters][termios.VTIME] = 0
                termios.tcsetattr(sys.stdin, termios.TCSANOW, mode)

        def close(self) -> None:
            if self._before is not None and _is_in_foreground():
                with suppress(termios.error):  # the terminal may be gone
                    termios.tcsetattr(sys.stdin, termios.TCSANOW, self._before)
            self._before = None

        def pressed(self) -> str:
            if self._before is None or not _is_in_foreground() or not _has_input(0):
                return ""
            try:
                return os.read(sys.stdin.fileno(), _MOST_KEYS).decode(errors="ignore")
            except OSError:
                return ""

    def _has_input(within: float) -> bool:
        return bool(select.select([sys.stdin], [], [], within)[0])

    def _line() -> str:
        """Past Python's buffer, in which a second line would wait for the next prompt."""
        try:
            line = os.read(sys.stdin.fileno(), _MOST_KEYS)
        except OSError:  # the terminal has hung up
            line = b""
        if not line:
            raise EOFError
        return line.decode(errors="replace").strip()

    def _is_in_foreground() -> bool:
        """A job in the background that touches the keyboard is suspended on the spot."""
        try:
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
        except OSError:  # it is not the controlling terminal, so it suspends nobody
            return True


def read_answer(prompt: str, is_wanted: Callable[[], bool]) -> str | None:
    """The line that answers `prompt`, or None once it is no longer wanted. Raises EOFError.

    At a keyboard only what is typed after the prompt appears counts.
    """
    if not has_keyboard():
        return input(harmless(prompt))
    screen = sys.stderr if sys.stderr.isatty() else sys.stdout
    while True:
        with suppress(_Continued), _noticing_continuation():
            _discard_keys()
            print(wrapped(prompt, screen), end=" ", file=screen, flush=True)
            while is_wanted():
                if _has_input(_POLL):
                    return _line()
            print(file=screen)
            return None


def _discard_keys() -> None:
    keys = Keys()
    keys.open()
    try:
        last = time.monotonic()
        while time.monotonic() < last + _QUIET:
            time.sleep(_POLL)
            if keys.pressed():
                last = time.monotonic()
    finally:
        keys.close()


class _Continued(Exception):
    """The program was suspended at a prompt, which the shell has written over since."""


@contextmanager
def _noticing_continuation() -> Iterator[None]:
    def notice(*_: object) -> None:
        raise _Continued

    with handling(["SIGCONT"], notice):
        yield


@contextmanager
def handling(names: list[str], handler: Any) -> Iterator[None]:
    """Handle those of the named signals that this system has. Only the main thread gets any."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
