"""Child processes that run commands. They stay between calls, and end when their input closes, as it does however Python ends."""

import contextlib
import io
import json
import logging
import os
import subprocess
import sys
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from rtsnet._errors import RtsNetError

PROGRAM = Path(__file__).resolve().parent / "bin" / ("rtsnet.exe" if sys.platform == "win32" else "rtsnet")

# In hexadecimal. A frame is in memory anyway, so the collector may trade 64 MB for time, and need not compact. And only code
# that runs for each row is worth compiling a second time, which otherwise takes a core during the second call.
_RUNTIME = {"DOTNET_GCgen0size": "4000000", "DOTNET_GCConserveMemory": "0", "DOTNET_TC_CallCountThreshold": "400"}

_logger = logging.getLogger("rtsnet")


@dataclass(frozen=True)
class Outcome:
    code: int
    output: str
    messages: list[str]


class Worker:
    """One `rtsnet worker`, for one thread at a time."""

    def __init__(self) -> None:
        try:
            # In a group of its own, a Ctrl-C at the prompt does not reach it.
            self._process = subprocess.Popen(
                [PROGRAM, "worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=PROGRAM.parent,
                env=_RUNTIME | os.environ,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise RtsNetError(f"the rtsnet command did not start: {error}") from error
        self._requests = cast(io.BufferedWriter, self._process.stdin)
        self._answers = cast(io.BufferedReader, self._process.stdout)
        self._ending = weakref.finalize(self, _end, self._process)
        _workers.add(self)

    @property
    def is_running(self) -> bool:
        return self._ending.alive and self._process.poll() is None

    def run(self, args: Sequence[str], reword: Callable[[str], str]) -> Outcome:
        """Runs a command. Whatever cuts that short, Ctrl-C included, ends the process, since its answer would be left unread."""
        messages: list[str] = []
        try:
            with contextlib.suppress(BrokenPipeError):
                self._requests.write(json.dumps(list(args)).encode() + b"\n")
                self._requests.flush()
            while (line := self._answers.readline()).endswith(b"\n"):
                answer = json.loads(line)
                if "code" in answer:
                    return Outcome(answer["code"], answer["output"], messages)
                messages.append(reword(answer["message"]))
                _logger.info("%s", messages[-1])
            raise RtsNetError(f"the rtsnet process ended with code {self._process.wait()}")
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        self._ending()

    def disown(self) -> None:
        """After a fork the process is the parent's, and this copy of its pipes must not keep it alive."""
        self._ending.detach()
        self._process.returncode = 0
        # The buffers' locks may be held by threads that the fork left behind.
        self._requests.raw.close()
        self._answers.raw.close()


def _end(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(BrokenPipeError), process:
        process.kill()


_workers: "weakref.WeakSet[Worker]" = weakref.WeakSet()
_idle: list[Worker] = []


@contextlib.contextmanager
def borrowed() -> Iterator[Worker]:
    """An idle worker or a new one, so that threads need not wait for each other."""
    try:
        while not (worker := _idle.pop()).is_running:
            worker.end()
    except IndexError:
        worker = Worker()
    try:
        yield worker
    finally:
        _idle.append(worker)


def _after_fork() -> None:
    for worker in list(_workers):
        worker.disown()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
