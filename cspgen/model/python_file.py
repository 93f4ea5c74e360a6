"""Running a Python model file."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import CodeType, ModuleType

from cspgen.errors import CspgenError, LimitError, ModelError
from cspgen.model.model import Model
from cspgen.model.names import listing

_MODULE_NAME = "__cspgen_model__"
# Python's compiler recurses once for each term of a sum, to three times this depth.
_COMPILER_RECURSION = 4000


def read_python(text: str, path: Path) -> Model:
    path = path.absolute()
    module = ModuleType(_MODULE_NAME)
    module.__file__ = str(path)
    code = _compile(text, path)
    try:
        # Standard output is for results, which may be JSON.
        with _as_script(module, path.resolve().parent), redirect_stdout(sys.stderr):
            exec(code, vars(module))
    except CspgenError as error:
        kind = LimitError if isinstance(error, LimitError) else ModelError
        raise kind(f"{_location(error, path)}: {error}") from error
    except SystemExit as error:
        raise ModelError(
            f"{_location(error, path)}: the file exits. Move what is meant for running it as a "
            'script under `if __name__ == "__main__":`.'
        ) from error
    except Exception as error:
        raise ModelError(f"{_location(error, path)}: {type(error).__name__}: {error}") from error
    return _find_model(vars(module))


def _compile(text: str, path: Path) -> CodeType:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _COMPILER_RECURSION))
    try:
        return compile(text, str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        raise ModelError(f"line {error.lineno}: SyntaxError: {error.msg}") from error
    except (RecursionError, MemoryError) as error:
        raise LimitError(
            "A formula is too long or too deeply nested for Python to compile. Write a long sum "
            "as sympy.Add(*terms)."
        ) from error
    finally:
        sys.setrecursionlimit(usual)


@contextmanager
def _as_script(module: ModuleType, folder: Path) -> Iterator[None]:
    """Let the file import its neighbors, and forget them, so that the next load reads them anew."""
    known, search_path, no_bytecode = set(sys.modules), list(sys.path), sys.dont_write_bytecode
    sys.modules[_MODULE_NAME] = module
    sys.path.insert(0, str(folder))
    # Cached bytecode misses an edit that keeps the file's size and comes within the second.
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        added = [name for name in sys.modules if name not in known]
        folders = [Path(entry) for entry in sys.path if entry not in search_path]
        local = {name for name in added if _lies_in(sys.modules[name], [folder, *folders])}
        for name in added:
            if name.partition(".")[0] in local:
                del sys.modules[name]
        sys.path[:] = search_path
        sys.dont_write_bytecode = no_bytecode


def _lies_in(module: ModuleType, folders: list[Path]) -> bool:
    attributes = getattr(module, "__dict__", {})
    places = attributes.get("__path__") or [attributes.get("__file__")]
    return any(place and Path(place).parent in folders for place in places)


def _location(error: BaseException, path: Path) -> str:
    """The line of the model file, and of a file beside it if the error arose there."""
    frames = traceback.extract_tb(error.__traceback__)
    line = [frame.lineno for frame in frames if frame.filename == str(path)][-1]
    last = [f for f in frames if Path(f.filename).parent in (path.parent, path.resolve().parent)][
        -1
    ]
    if last.filename == str(path):
        return f"line {line}"
    return f"line {line}, then {Path(last.filename).name} line {last.lineno}"


def _find_model(variables: dict[str, object]) -> Model:
    model = variables.get("model")
    if isinstance(model, Model):
        return model
    if "model" in variables:
        raise ModelError(f"`model` must be a cspgen.Model, but is a {type(model).__name__}.")
    if others := [name for name, value in variables.items() if isinstance(value, Model)]:
        hint = f"Assign one of its models to it: {listing(others)}."
    else:
        hint = "Write `model = Model(...)` at the top level, outside any function or `if`."
    raise ModelError(f"The file leaves no variable named `model`. {hint}")
