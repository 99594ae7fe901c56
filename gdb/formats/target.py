"""One file that is being written: compressed as its name says, and in place only once it is complete."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, TypeAlias

from gdb.kernels.runtime import Runtime
from gdb.model.batch import GraphBatch
from gdb.model.errors import InputError

from .options import Options

Batches: TypeAlias = Callable[[], Iterable[GraphBatch]]  # each call starts a new pass over the same graphs


class Target:
    def __init__(self, name: str, stream: IO[bytes], options: Options, runtime: Runtime) -> None:
        self.name = name
        self.stream = stream
        self.options = options
        self.runtime = runtime
        self.losses: dict[str, dict[str, None]] = {}

    def write(self, text: str) -> None:
        self.runtime.control.check()
        self.stream.write(text.encode())

    def lose(self, what: str, names: Iterable[str] | None = None) -> None:
        """Note that the format cannot hold `what`: "edge directions", or "vertex properties" with their `names`.

        An empty `names` notes nothing. All losses become one warning when the file is complete.
        """
        listed = dict.fromkeys(names or ())
        if names is None or listed:
            self.losses.setdefault(what, {}).update(listed)

    def error(self, message: str) -> InputError:
        return InputError(message, self.name)


@contextmanager
def writing(name: str, format: str, options: Options, runtime: Runtime) -> Iterator[Target]:
    final = os.path.realpath(name)
    if os.path.exists(final) and not os.path.isfile(final):
        raise InputError("cannot be written: it is not a regular file", name)
    folder, base = os.path.split(final)
    temporary = os.path.join(folder, f".{base[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            with suppress(FileNotFoundError):
                os.chmod(temporary, os.stat(final).st_mode & 0o777)
            with ExitStack() as stack:
                target = Target(name, _compressing(file, os.path.basename(name), stack), options, runtime)
                yield target
            file.flush()
            os.fsync(file.fileno())
        runtime.control.check()
        os.replace(temporary, final)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError):
            raise InputError(f"cannot be written: {error.strerror or error}", name) from None
        raise
    _sync_folder(folder)
    if target.losses:
        losses = "; ".join(_described(what, list(names)) for what, names in target.losses.items())
        runtime.warn(f"{name}: {format} cannot hold {losses}")


def _described(what: str, names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"{what} ({', '.join(names[:12])}{more})" if names else what


def _sync_folder(folder: str) -> None:
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _compressing(file: IO[bytes], base: str, stack: ExitStack) -> IO[bytes]:
    import bz2
    import gzip
    import lzma
    import zipfile

    inner, suffix = os.path.splitext(base)
    stream: Any
    match suffix.lower():
        case ".gz":
            stream = gzip.GzipFile(inner, "wb", 6, file, mtime=0)
        case ".bz2":
            stream = bz2.BZ2File(file, "wb")
        case ".xz":
            stream = lzma.LZMAFile(file, "wb", preset=3)  # noqa: SIM115
        case ".zip":
            archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
            stream = archive.open(inner, "w", force_zip64=True)
        case _:
            return file
    stack.callback(stream.close)
    return stream  # type: ignore[no-any-return]
