"""Writing a generated module, and importing it."""

import contextlib
import copyreg
import functools
import glob
import hashlib
import importlib.util
import os
import py_compile
import secrets
import sys
import tempfile
import zlib
from collections.abc import Callable
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from cspgen.codegen.rendering import MARKER
from cspgen.errors import CspgenError


def check_destination(path: Path) -> None:
    """Refuse a path that holds anything but an earlier output."""
    try:
        if not path.exists():
            return
        if not path.is_file():
            raise CspgenError(f"{path} is not a file. Name a file to write, such as reduced.py.")
        with path.open("rb") as file:
            start = file.read(64).removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise _unwritable(path, error) from error
    if start and not start.startswith(MARKER.encode()):
        raise CspgenError(
            f"{path} exists and cspgen did not generate it, so it is left as it is. "
            "Choose another output file, or remove that one."
        )


def _unwritable(path: Path, error: OSError) -> CspgenError:
    return CspgenError(
        f"Cannot write {path}: {error.strerror or error}. Any earlier file is unchanged. "
        "Choose a folder that is writable and has room."
    )


def write_module(source: str, path: Path) -> None:
    """Replace the file in one step. An unchanged one keeps its date, and so its compiled code."""
    check_destination(path)
    content, target = source.encode(), path.resolve()
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if target.exists() and target.read_bytes() == content:
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    for written in (path, target):
        _forget_compiled_code(written)
    # Checked by its hash, so never stale, and there even where Python writes no bytecode.
    with contextlib.suppress(OSError):
        py_compile.compile(str(path), invalidation_mode=py_compile.PycInvalidationMode.CHECKED_HASH)


def _forget_compiled_code(path: Path) -> None:
    """Python trusts bytecode whose source has the same size and the same date, to the second."""
    stem, folder = glob.escape(path.stem), Path(importlib.util.cache_from_source(str(path))).parent
    for pattern in (f"{stem}.{sys.implementation.name}-*.pyc", f"{stem}.*cspgen_*.nb[cio]"):
        for stale in folder.glob(pattern):
            with contextlib.suppress(OSError):
                stale.unlink()


def _module_name(source: str) -> str:
    return f"reduced_{hashlib.sha256(source.encode()).hexdigest()[:16]}"


def write_to_cache(source: str) -> Path:
    """Keep a module that has no file of its own where a later run finds its compiled code."""
    name = f"{_module_name(source)}.py"
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        path = Path(os.environ.get("CSPGEN_CACHE_DIR") or home / "cspgen", name)
        write_module(source, path)
    except (CspgenError, RuntimeError):  # RuntimeError: there is no home folder
        path = Path(tempfile.mkdtemp(prefix="cspgen-"), name)
        write_module(source, path)
    return path


def _code(source: str, location: str) -> CodeType:
    loader = SourceFileLoader("reduced", location)
    with contextlib.suppress(OSError, EOFError, ValueError):  # the last two: damaged bytecode
        if loader.get_data(location) == source.encode() and (code := loader.get_code("reduced")):
            return code
    return compile(source, location, "exec")


def import_module(source: str, path: Path) -> ModuleType:
    """Run the text that was written, whatever the file holds by now."""
    name, location = _module_name(source), str(path.resolve())
    module = sys.modules.get(name)
    if module is None or module.__file__ != location:
        module = ModuleType(name)
        module.__file__ = location
        exec(_code(source, location), vars(module))
        sys.modules[name] = module
        _make_picklable(module, source)
    module._BRIDGE.claim_file()
    return module


def _make_picklable(module: ModuleType, source: str) -> None:
    """No other process can import it by name. So its functions carry its text with them, and its
    results become those of the package's own run time.
    """
    packed = functools.cache(lambda: zlib.compress(source.encode()))

    def reduce_function(function: Callable[..., object]) -> tuple[object, ...]:
        return unpickle_function, (module.__name__, module.__file__, packed(), function.__name__)

    def reduce_result(result: object) -> tuple[object, ...]:
        return unpickle_result, (type(result).__name__,), result.__getstate__()

    copyreg.pickle(module.Public, reduce_function)  # type: ignore[arg-type]
    for kind in (module.Solution, *module.Solution.__subclasses__()):
        copyreg.pickle(kind, reduce_result)  # type: ignore[arg-type]


# Pickles name these two, so they keep their names and their place.
def unpickle_function(module: str, location: str, packed: bytes, name: str) -> object:
    if module not in sys.modules:
        source, path = zlib.decompress(packed).decode(), Path(location)
        try:
            is_there = path.read_bytes() == source.encode()
        except OSError:
            is_there = False
        import_module(source, path if is_there else write_to_cache(source))
    return getattr(sys.modules[module], name)


def unpickle_result(kind: str) -> object:
    return object.__new__(getattr(importlib.import_module("cspgen.runtime.api.results"), kind))
