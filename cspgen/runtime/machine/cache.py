"""Machine code on disk. Whatever goes wrong with a file, the code is simply compiled again."""

import contextlib
import hashlib
import marshal
import os
from pathlib import Path
from typing import NamedTuple


class Compiled(NamedTuple):
    objects: list[bytes]
    callees: list[str]


class CodeCache:
    """`module` names the module's text and `source` its file; `target` describes the processor."""

    def __init__(self, module: str, source: str | None, target: str, folder: str | None) -> None:
        self._folders: list[Path] = []
        with contextlib.suppress(OSError, RuntimeError):
            if source is not None:
                path = Path(source).absolute()
                # The file's own bytes count too, in case it was edited.
                self._key = hashlib.sha256(
                    f"{module} {target}".encode() + path.read_bytes()
                ).digest()
                self._prefix = f"{path.stem}.{module}.{self._key.hex()[:8]}"
                self._folders.append(Path(folder) if folder else path.parent / "__pycache__")
                home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
                self._folders.append(home / "cspgen" / "__pycache__")

    def _seal(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(self._key + name.encode() + content).digest()

    def load(self, name: str) -> Compiled | None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                data = (folder / f"{self._prefix}.{name}.nbo").read_bytes()
                if data[:32] == self._seal(name, data[32:]):
                    return Compiled(*marshal.loads(data[32:]))
        return None

    def save(self, name: str, compiled: Compiled) -> None:
        content = marshal.dumps(tuple(compiled))
        for folder in self._folders:
            temporary = folder / f".{os.urandom(8).hex()}.tmp"
            try:
                with contextlib.suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)
                    temporary.write_bytes(self._seal(name, content) + content)
                    temporary.replace(folder / f"{self._prefix}.{name}.nbo")
                    return
            finally:
                with contextlib.suppress(OSError):
                    temporary.unlink()
