"""A process that is fed and read without ever blocking on it, and that cannot outlive us."""

import os
import re
import selectors
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from bspipe.pricing.solvers.machine import KILLED_FOR_MEMORY, kills_for_memory

# Leads the child's process group, and kills the group once our end of its input closes, however we die.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -9 0")
_TAIL = 600  # characters of error output that a message keeps
_KEPT = 16_000  # bytes: Python ends its report of a crash with a long list of modules, which tells nothing
_MOST_LOGGED = 10_000_000  # bytes from one child, lest a loop that prints fill the disk
_LONGEST_LINE = 50_000_000
_NOISE = re.compile(r'Extension modules: |Current thread 0x|  File ".*/solvers/host\.py"')
_GLANCE = 0.1  # seconds between looks at a silent child


class Child:
    """Its error output goes to ours. With a `mark`, that output is kept in parts, a new one after each mark."""

    def __init__(self, words: Sequence[str], folder: Path, mark: bytes = b"") -> None:
        self._earlier_kills = kills_for_memory()
        self._watchdog = subprocess.Popen(_WATCHDOG, stdin=subprocess.PIPE, process_group=0)
        try:
            self._process = process = subprocess.Popen(
                words,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                process_group=self._watchdog.pid,
            )
        except (OSError, ValueError):
            self._watchdog.communicate()
            raise
        assert process.stdin and process.stdout and process.stderr
        self._input, self._output, self._errors = process.stdin, process.stdout, process.stderr
        self._selector = selectors.DefaultSelector()
        for pipe in (self._input, self._output, self._errors):
            os.set_blocking(pipe.fileno(), False)
        for pipe in (self._output, self._errors):
            self._selector.register(pipe, selectors.EVENT_READ)
        self._waiting: Iterator[bytes] = iter(())
        self._unsent, self._then_close = b"", False
        self._lines: deque[bytes] = deque()
        self._partial = bytearray()
        self._mark, self._part, self._logged = mark, 0, 0
        self._tails: dict[int, bytes] = {}
        self.status: int | None = None
        self.seconds = 0.0
        self.quiet = False

    def send(self, lines: Iterable[bytes], then_close: bool = False) -> None:
        """They are written while `read_line` waits."""
        self._waiting, self._then_close = iter(lines), then_close
        if self._input not in self._selector.get_map():
            self._selector.register(self._input, selectors.EVENT_WRITE)

    def read_line(self, deadline: float) -> bytes | None:
        """None once the child has ended. Raises TimeoutError at the `time.monotonic()` deadline."""
        while not self._lines:
            ended = self._has_ended()
            left = deadline - time.monotonic()
            hung_up = not self._selector.get_map()
            # Its own children may hold the pipes open after it has ended, so they are emptied and no more.
            busy = self._exchange(0 if ended else max(0, min(left, 1e-3 if hung_up else _GLANCE)))
            if self._lines:
                break
            if ended and (not busy or left <= 0):
                last, self._partial = bytes(self._partial), bytearray()
                return last or None
            if left <= 0:
                raise TimeoutError
        return self._lines.popleft()

    def ending(self) -> str:
        """How it ended, as the rest of a sentence."""
        killed = self.status in (-signal.SIGKILL, 128 + signal.SIGKILL)  # the second is a shell's word for it
        if killed and kills_for_memory() > self._earlier_kills:
            return KILLED_FOR_MEMORY
        if self.status is None or self.status >= 0:
            return f"exited with status {self.status}"
        name = next((each.name for each in signal.Signals if each == -self.status), f"signal {-self.status}")
        return f"was killed by {name}"

    def error_output(self, part: int = 0) -> str:
        """The end of one part of it, on one line."""
        while part >= self._part and not self._errors.closed and self._read_errors() and self._logged < _MOST_LOGGED:
            pass
        lines = self._tails.get(part, b"").decode(errors="replace").splitlines()
        lines = [line for line in lines if not _NOISE.match(line)]
        text = " | ".join(filter(None, (" ".join(line.split()) for line in lines)))
        text = "".join(letter for letter in text if letter.isprintable())
        return text if len(text) <= _TAIL else f"...{text[-_TAIL:]}"

    def forget(self, part: int) -> None:
        self._tails.pop(part, None)

    def close(self, patience: float = 0.0) -> None:
        """Ends it, and all that it started. It has so many seconds to end by itself, at the end of its input."""
        if self._errors.closed:
            return
        if patience and not self._input.closed:
            self.send((), then_close=True)
            with suppress(TimeoutError):
                deadline = time.monotonic() + patience
                while self.read_line(deadline) is not None:
                    pass
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._watchdog.pid, signal.SIGKILL)
        self._watchdog.communicate()
        self._process.kill()  # it may have left the group
        self._process.wait()
        self._read_errors()
        self._selector.close()
        for pipe in (self._input, self._output, self._errors):
            pipe.close()

    def _has_ended(self) -> bool:
        if self.status is None:
            pid, status, usage = os.wait4(self._process.pid, os.WNOHANG)
            if pid:
                self.status = self._process.returncode = os.waitstatus_to_exitcode(status)
                self.seconds = usage.ru_utime + usage.ru_stime
        return self.status is not None

    def _exchange(self, patience: float) -> bool:
        ready = [key.fileobj for key, _ in self._selector.select(patience)]
        if self._input in ready:
            self._write()
        if self._errors in ready and not self._read_errors():
            self._selector.unregister(self._errors)
        if self._output in ready:
            if not (data := self._output.read(1 << 16)):
                self._selector.unregister(self._output)
            self._partial += data or b""
            if b"\n" in (data or b"") or len(self._partial) > _LONGEST_LINE:
                *whole, rest = bytes(self._partial).split(b"\n")
                self._lines.extend(whole)
                self._partial = bytearray(rest if whole else b"")
        return bool(ready)

    def _write(self) -> None:
        self._unsent = self._unsent or b"".join(islice(self._waiting, 128))
        with suppress(BrokenPipeError):
            if self._unsent:
                self._unsent = self._unsent[self._input.write(self._unsent) or 0 :]
                return
        self._selector.unregister(self._input)
        if self._then_close:
            self._input.close()

    def _read_errors(self) -> bool:
        data = self._errors.read(1 << 20) or b""
        for count, piece in enumerate(data.split(self._mark) if self._mark else [data]):
            self._part += bool(count)
            if piece:
                self._tails[self._part] = (self._tails.get(self._part, b"") + piece)[-_KEPT:]
                self.log(piece)
        return bool(data)

    def log(self, data: bytes) -> None:
        if self._logged < _MOST_LOGGED:
            self._logged += len(data)
            more = "\nbspipe: the rest of this solver's output is left out\n" if self._logged >= _MOST_LOGGED else ""
            if not self.quiet:
                sys.stderr.write(data.decode(errors="replace") + more)
