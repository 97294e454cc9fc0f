"""Compiled kernels on disk, one checked file each.

Numba's own cache keeps an index beside the code, which two writers can set at odds, and it runs any bytes it finds.
Here a file is swapped in whole and starts with its checksum, so any number of processes share a folder with no lock.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    """`folder` must stand for the source code, the compiler and the processor."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.function, self.folder = function, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None if the file is missing or damaged, and numba compiles."""
        try:
            stored = self._path(signature).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        # Finished code needs the runtime only. A refresh imports the whole compiler, which takes half a second,
        # and adds no symbol but the secret of string hashes.
        context.refresh() if b"_numba_hashsecret" in code else rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # it holds addresses of this process
        code, path = dumps(compiled._reduce()), self._path(signature)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        except OSError:  # a full or read-only cache costs time, and no result
            with suppress(OSError):
                partial.unlink()

    def _path(self, signature: Any) -> Path:
        function = self.function
        enclosed = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        variant = hashlib.sha256(f"{function.__code__.co_firstlineno} {signature}".encode() + enclosed)
        return self.folder / f"{function.__name__}-{variant.hexdigest()[:16]}.nbc"
