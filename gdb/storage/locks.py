"""Our own locks, on single bytes of the database file. LMDB's writer lock can neither time out nor be interrupted."""

from __future__ import annotations

import errno
import fcntl
import os
import struct
import threading
import time
from collections.abc import Callable

from gdb.model.errors import BusyError, StorageError

WRITER = 0  # held exclusively by the one writer, or shared by readers that cannot use LMDB's lock file
PRESENCE = 1  # shared by each process that has the file open; COMPACT takes it exclusively to swap the file
QUEUE = 2  # held by the next writer while it waits, so that a busy writer cannot take turn after turn

SHARED, EXCLUSIVE, RELEASE = fcntl.F_RDLCK, fcntl.F_WRLCK, fcntl.F_UNLCK
_FLAGS = {SHARED: fcntl.LOCK_SH | fcntl.LOCK_NB, EXCLUSIVE: fcntl.LOCK_EX | fcntl.LOCK_NB, RELEASE: fcntl.LOCK_UN}

# Where there are locks that belong to the descriptor, closing another one for the same file does not drop them.
BY_DESCRIPTOR = hasattr(fcntl, "F_OFD_SETLK")


def set_lock(descriptor: int, byte: int, mode: int) -> bool:
    """Returns False, at once, if another process stands in the way."""
    try:
        if BY_DESCRIPTOR:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", mode, os.SEEK_SET, byte, 1, 0))
        else:
            fcntl.lockf(descriptor, _FLAGS[mode], 1, byte)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise StorageError(f"the database file cannot be locked: {error.strerror}") from None
    return True


def wait_for(attempt: Callable[[], bool], deadline: float, check: Callable[[], None]) -> bool:
    """Repeat `attempt` until it succeeds or time.monotonic() passes `deadline`. `check` may raise in between."""
    pause = 0.0001
    while not attempt():
        check()
        if time.monotonic() >= deadline:
            return False
        time.sleep(pause)
        pause = min(1.5 * pause, 0.005)
    return True


class Ticket:
    """One turn at writing."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()


class Writers:
    """The writers of one process. Each place names its holder, so `leave` is right wherever Ctrl-C stopped `enter`."""

    def __init__(self) -> None:
        self._places: dict[int, Ticket] = {}

    @property
    def busy(self) -> bool:
        return bool(self._places)

    def enter(self, ticket: Ticket, descriptor: Callable[[], int], seconds: float, check: Callable[[], None]) -> None:
        holder = self._places.get(WRITER)
        if holder is not None and holder.thread == ticket.thread:
            raise BusyError("another connection on this thread has an open transaction on the same file")
        deadline = time.monotonic() + seconds
        for attempt in (
            lambda: self._places.setdefault(QUEUE, ticket) is ticket,
            lambda: self._places.setdefault(WRITER, ticket) is ticket,
            lambda: set_lock(descriptor(), QUEUE, EXCLUSIVE),
            lambda: set_lock(descriptor(), WRITER, EXCLUSIVE),
        ):
            if not wait_for(attempt, deadline, check):
                raise BusyError(f"another writer has held the database for more than {seconds:g} s (see busy_timeout)")
        set_lock(descriptor(), QUEUE, RELEASE)
        del self._places[QUEUE]

    def leave(self, ticket: Ticket, descriptor: int | None) -> None:
        if self._places.get(WRITER) is ticket:
            if descriptor is not None:
                set_lock(descriptor, WRITER, RELEASE)
                set_lock(descriptor, QUEUE, RELEASE)
            del self._places[WRITER]
        if self._places.get(QUEUE) is ticket:
            del self._places[QUEUE]
