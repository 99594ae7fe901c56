"""BACKUP TO and COMPACT. Each writes a new file under a temporary name, and renames it when it is complete."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from gdb.executor.catalog import Table
from gdb.language.sources import Inputs
from gdb.model.errors import QueryError, StorageError
from gdb.session import Session
from gdb.storage.copying import copy_records
from gdb.storage.environment import Environment
from gdb.storage.files import sync_folder


@contextlib.contextmanager
def _copy(environment: Environment, inputs: Inputs, temporary: str, purpose: str) -> Iterator[int]:
    """Gives the size of a copy of what is committed. It is removed unless the block renames it."""
    made = None
    try:
        with contextlib.closing(environment.snapshot()) as snapshot:
            snapshot.check = inputs.runtime.control.check
            original = os.fstat(environment.file.descriptor)
            os.close(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            made = os.stat(temporary)
            copy_records(snapshot, temporary, original.st_size)
        yield os.path.getsize(temporary)
    except OSError as error:
        raise StorageError(f"cannot {purpose}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            if made is None or os.path.samestat(made, os.stat(temporary)):  # once renamed, the name is another's to use
                os.unlink(temporary)


@contextlib.contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Stopped between closing the old file and opening the new one, every connection would be left with neither."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(*pressed[0])


def backup(session: Session, inputs: Inputs, path: Any) -> Table:
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise QueryError(f"BACKUP TO takes the path of a file, not {path!r}")
    environment, final = session.environment, os.path.realpath(os.path.expanduser(name))
    folder, base = os.path.split(final)
    temporary = os.path.join(folder, f".{base[:40]}.{os.urandom(6).hex()}.tmp")

    def check_free() -> None:
        if os.path.exists(final) and (not os.path.isfile(final) or os.path.getsize(final)):
            raise StorageError(f"cannot back up to {name}: it exists, and a backup replaces nothing; remove it first")

    check_free()
    with _copy(environment, inputs, temporary, f"back up to {name}") as size:
        inputs.runtime.control.check()
        check_free()
        os.chmod(temporary, os.fstat(environment.file.descriptor).st_mode & 0o666 | 0o600)
        os.replace(temporary, final)
        sync_folder(final)
    if session.in_transaction:
        inputs.runtime.warn("the backup holds what is committed, without the changes of the open transaction")
    return ("path", "bytes"), [(name, size)]


def compact(session: Session, inputs: Inputs) -> Table:
    session.check_writable()
    if session.in_transaction:
        raise QueryError("COMPACT cannot run within a transaction; COMMIT or ROLLBACK first")
    environment, seconds, check = session.environment, session.busy_timeout, inputs.runtime.control.check
    temporary = environment.path + "-compacting"
    with environment.without_writers(seconds, check):
        with environment.exclusive(seconds, check):  # to fail before the work, if it would fail after
            original = os.fstat(environment.file.descriptor)
        with contextlib.suppress(OSError):
            os.unlink(temporary)  # left by a crash
        with _copy(environment, inputs, temporary, f"compact {environment.path}") as size:
            for owner in ((original.st_uid, original.st_gid), (-1, original.st_gid)):
                with contextlib.suppress(PermissionError):
                    os.chown(temporary, *owner)
            os.chmod(temporary, original.st_mode & 0o7777)
            with environment.exclusive(seconds, check), _ctrl_c_deferred():
                check()
                environment.replace_file(temporary)
    return ("bytes_before", "bytes_after"), [(original.st_size, size)]
