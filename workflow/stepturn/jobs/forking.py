"""Have a job forked from a process that has already loaded the libraries, which takes seconds.

The command that Snakemake starts hands over its arguments, folder, environment and output, and then
stands in for the job: it passes signals on, and ends with the job's status. Linux only.
"""

import contextlib
import json
import os
import select
import socket
import struct
import tempfile
import traceback
import uuid
from collections.abc import Callable, Iterator
from typing import NoReturn

from stepturn.jobs.supervisor import OWNER_VARIABLE, on_stop_signals

PARENT_VARIABLE = "STEPTURN_WARM_PARENT"  # the name of its socket, which is no file
_CREDENTIALS = struct.Struct("iII")


def _peer(connection: socket.socket) -> int | None:
    """Its process id, if it belongs to this user."""
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    process, user, _ = _CREDENTIALS.unpack(packed)
    return process if user == os.geteuid() else None


def open_listener() -> socket.socket:
    """Open the socket that the jobs which this process starts from now on will call."""
    name, listener = f"stepturn-{uuid.uuid4().hex}", socket.socket(socket.AF_UNIX)
    listener.bind(f"\0{name}")
    listener.listen(socket.SOMAXCONN)
    os.environ[PARENT_VARIABLE] = name
    return listener


def forked(arguments: list[str]) -> int | None:
    """Have the parent run a job. Return its status, or None if no parent took it."""
    if not (name := os.environ.pop(PARENT_VARIABLE, None)):
        return None
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as answers:
        try:
            connection.connect(f"\0{name}")
            if _peer(connection) is None:
                return None
            socket.send_fds(connection, [b"."], [1, 2])
            request = [arguments, os.getcwd(), dict(os.environ)]  # noqa: PTH109
            connection.sendall(json.dumps(request).encode() + b"\n")
            job = int(answers.readline())
        except (OSError, ValueError):
            return None

        def pass_on(number: int, _: object) -> None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(job, number)

        on_stop_signals(pass_on)
        with contextlib.suppress(OSError):
            connection.sendall(b"go\n")
        return int(answers.readline() or 1)


def _become_job(connection: socket.socket, caller: int, run: Callable[[list[str]], int]) -> None:
    for ours, theirs in zip((1, 2), socket.recv_fds(connection, 1, 2)[1], strict=True):
        os.dup2(theirs, ours)
        os.close(theirs)
    told = connection.makefile("rb")
    arguments, folder, environment = json.loads(told.readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.environ[OWNER_VARIABLE] = f"{environment.get(OWNER_VARIABLE, '')} {caller}"
    tempfile.tempdir = None
    connection.sendall(b"%d\n" % os.getpid())
    if told.readline():  # the caller is ready to pass on signals
        connection.sendall(b"%d\n" % run(arguments))


def _reap() -> None:
    """Collect the jobs that have ended, whose time then counts as this process's, as for `time`."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def serve(
    listener: socket.socket, loading: Iterator[object], run: Callable[[list[str]], int]
) -> NoReturn:
    """Fork a job for each caller, until standard input ends.

    Each step of `loading` is taken while no job waits, so an early job loads the rest for itself.
    """
    loaded = object()
    patience: float | None = 0
    while 0 not in (ready := select.select([0, listener.fileno()], [], [], patience)[0]):
        if not ready:
            patience = None if next(loading, loaded) is loaded else 0
            continue
        with listener.accept()[0] as connection:
            if (caller := _peer(connection)) is not None and os.fork() == 0:
                try:
                    listener.close()
                    _become_job(connection, caller, run)
                except Exception:
                    traceback.print_exc()
                finally:
                    os._exit(0)
        _reap()
    _reap()
    os._exit(0)
