"""Running programs as machine code. Each function goes through LLVM once, when first called."""

import ctypes
import functools
import sys
from collections.abc import Iterable

import llvmlite.binding as llvm
import numpy as np

from cspgen.runtime.machine.cache import CodeCache, Compiled
from cspgen.runtime.machine.entries import MOST_BUFFERS, Entry, Machine
from cspgen.runtime.machine.functions import (
    ALL_PASSES,
    GOOD_CODE,
    QUICK_CODE,
    RAISED,
    UNLINKED,
    FunctionText,
)
from cspgen.runtime.machine.powers import power_functions
from cspgen.runtime.machine.processor import numba_setting, this_processor
from cspgen.runtime.machine.progress import Progress

_BUFFERS = f"[{MOST_BUFFERS} x ptr]"
# The engine sets aside an object's memory in one piece, and allows for no other way to call.
_CALLS_BY_TABLE = '\n!llvm.module.flags = !{!0}\n!0 = !{i32 7, !"RtLibUseGOT", i32 1}'
_PYTHON_API = {
    "PyErr_CheckSignals": "i32 @{}()",
    "PyEval_RestoreThread": "void @{}(ptr)",
    "PyEval_SaveThread": "ptr @{}()",
    "PyFloat_AsDouble": "double @{}(ptr)",
    "PyGILState_Ensure": "i32 @{}()",
    "PyGILState_Release": "void @{}(i32)",
    "PyLong_AsVoidPtr": "ptr @{}(ptr)",
    "PyLong_FromLongLong": "ptr @{}(i64)",
    "PyObject_CallFunction": "ptr @{}(ptr, ptr, ...)",
    "Py_DecRef": "void @{}(ptr)",
}
# Where machine code meets Python. An exception, Ctrl-C included, stays set in the thread while each
# function returns RAISED. ctypes would lose it in a callback, and take microseconds over each call.
_SUPPORT = f"""
@cspgen_linker = global ptr null
@cspgen_array_type = global ptr null
@format = private constant [2 x i8] c"s\\00"

define i32 @cspgen_unlinked() {{ ret i32 {UNLINKED} }}

define i32 @cspgen_link(i32 %status, ptr %slot, ptr %name) {{
  %unlinked = icmp eq i32 %status, {UNLINKED}
  br i1 %unlinked, label %ask, label %pass
pass:
  ret i32 %status
ask:
  %lock = call i32 @PyGILState_Ensure()
  %linker = load ptr, ptr @cspgen_linker
  %answer = call ptr (ptr, ptr, ...) @PyObject_CallFunction(ptr %linker, ptr @format, ptr %name)
  %failed = icmp eq ptr %answer, null
  br i1 %failed, label %end, label %fill
fill:
  %address = call ptr @PyLong_AsVoidPtr(ptr %answer)
  store ptr %address, ptr %slot
  call void @Py_DecRef(ptr %answer)
  br label %end
end:
  call void @PyGILState_Release(i32 %lock)
  %result = select i1 %failed, i32 {RAISED}, i32 0
  ret i32 %result
}}

define i32 @cspgen_poll() {{
  %lock = call i32 @PyGILState_Ensure()
  %result = call i32 @PyErr_CheckSignals()
  call void @PyGILState_Release(i32 %lock)
  ret i32 %result
}}

define ptr @cspgen_call(ptr %self, ptr %args, i64 %count) {{
entry:
  %numbers = alloca double, i64 %count
  %buffers = alloca {_BUFFERS}
  store ptr %numbers, ptr %buffers
  %array_type = load ptr, ptr @cspgen_array_type
  br label %next
next:
  %i = phi i64 [0, %entry], [%i1, %array], [%i1, %number]
  %arrays = phi i64 [0, %entry], [%arrays1, %array], [%arrays, %number]
  %more = icmp slt i64 %i, %count
  br i1 %more, label %read, label %ready
read:
  %i1 = add i64 %i, 1
  %arg_at = getelementptr ptr, ptr %args, i64 %i
  %arg = load ptr, ptr %arg_at
  %type_at = getelementptr i8, ptr %arg, i64 {object.__basicsize__ - 8}
  %type = load ptr, ptr %type_at
  %is_array = icmp eq ptr %type, %array_type
  br i1 %is_array, label %array, label %number
array:
  %data_at = getelementptr i8, ptr %arg, i64 {object.__basicsize__}
  %data = load ptr, ptr %data_at
  %arrays1 = add i64 %arrays, 1
  %buffer_at = getelementptr ptr, ptr %buffers, i64 %arrays1
  store ptr %data, ptr %buffer_at
  br label %next
number:
  %value = call double @PyFloat_AsDouble(ptr %arg)
  %place = sub i64 %i, %arrays
  %number_at = getelementptr double, ptr %numbers, i64 %place
  store double %value, ptr %number_at
  br label %next
ready:
  %target = call ptr @PyLong_AsVoidPtr(ptr %self)
  %function = load ptr, ptr %target
  %flag_at = getelementptr i64, ptr %target, i64 1
  %flag = load i64, ptr %flag_at
  %long = icmp ne i64 %flag, 0
  br i1 %long, label %release, label %run
release:
  %saved = call ptr @PyEval_SaveThread()
  br label %run
run:
  %thread = phi ptr [null, %ready], [%saved, %release]
  %all = load {_BUFFERS}, ptr %buffers
  {" ".join(f"%b{i} = extractvalue {_BUFFERS} %all, {i}" for i in range(MOST_BUFFERS))}
  %status = call i32 %function({", ".join(f"ptr %b{i}" for i in range(MOST_BUFFERS))})
  br i1 %long, label %acquire, label %end
acquire:
  call void @PyEval_RestoreThread(ptr %thread)
  br label %end
end:
  %raised = icmp eq i32 %status, {RAISED}
  br i1 %raised, label %raise, label %answer
raise:
  ret ptr null
answer:
  %wide = sext i32 %status to i64
  %result = call ptr @PyLong_FromLongLong(i64 %wide)
  ret ptr %result
}}
""" + "\n".join(f"declare {form.format(name)} nonlazybind" for name, form in _PYTHON_API.items())


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("documentation", ctypes.c_char_p),
    )


_FAST_CALL = 0x80
_new_builtin = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


class NativeMachine(Machine):
    """For one module: `name` is unique to its text, and `source` is its file."""

    def __init__(self, name: str, source: str | None, most_effort: int = ALL_PASSES) -> None:
        super().__init__(lanes=max(this_processor().width, 4))
        self.name, self.source, self._most_effort = name, source, most_effort
        self._target = functools.cache(this_processor().target_machine)
        self._addresses: dict[str, int] = {}
        self._compiled: dict[str, Compiled] = {}  # in case Ctrl-C comes before they are loaded
        self._callers: dict[str, str] = {}
        self._progress = Progress()

    @functools.cached_property
    def _cache(self) -> CodeCache:
        target = f"{this_processor()} {llvm.llvm_version_info} {sys.version}"
        return CodeCache(self.name, self.source, target, numba_setting("CACHE_DIR"))

    @functools.cached_property
    def _engine(self) -> llvm.ExecutionEngine:
        for name in _PYTHON_API:
            llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
        engine = llvm.create_mcjit_compiler(
            llvm.parse_assembly(""),
            this_processor().target_machine(QUICK_CODE),
            use_lmm=this_processor().has_short_addresses or None,
        )
        support = self._cache.load("support")
        if support is None:
            text = _SUPPORT + power_functions(this_processor())
            self._cache.save("support", support := Compiled(self._objects([text], GOOD_CODE), []))
        _load_objects(engine, support)
        _keep_forever(engine, linker := self.address)
        for name, value in (("linker", linker), ("array_type", np.ndarray)):
            place = engine.get_global_value_address(f"cspgen_{name}")
            ctypes.c_void_p.from_address(place).value = id(value)
        return engine

    def _objects(self, texts: Iterable[str], effort: int) -> list[bytes]:
        objects, effort = [], min(effort, self._most_effort)
        machine = self._target(min(effort, GOOD_CODE))
        target = f'target triple = "{machine.triple}"\n'
        target += f'target datalayout = "{machine.target_data}"\n'
        for text in texts:
            with (
                llvm.create_context() as context,
                llvm.parse_assembly(target + text + _CALLS_BY_TABLE, context) as module,
            ):
                if effort == ALL_PASSES:
                    options = llvm.PipelineTuningOptions(2)
                    options.loop_unrolling = False  # it would double the wait
                    passes = llvm.create_pass_builder(machine, options)
                    passes.getModulePassManager().run(module, passes)
                objects.append(machine.emit_object(module))
        return objects

    def _declare_again(self, name: str) -> None:
        """A caller that came from the cache has not told the library of its callees."""
        if name not in self.library:
            self._declare_again(self._callers[name])
            self.library[self._callers[name]]()

    def _compile(self, name: str) -> Compiled:
        with self._progress.showing(f"compiling function {len(self._compiled) + 1}"):
            self._declare_again(name)
            program = self.library[name]()
            text = FunctionText(program, this_processor())
            compiled = Compiled(self._objects(text.modules(), text.effort), list(text.callees))
        self._cache.save(name, compiled)
        self._compiled[name] = compiled
        program.forget()
        return compiled

    def address(self, name: str) -> int:
        """Of the function in the library that has this name."""
        with self.compiling():
            if name not in self._addresses:
                engine = self._engine
                compiled = self._compiled.get(name) or self._cache.load(name) or self._compile(name)
                self._callers.update(dict.fromkeys(compiled.callees, name))
                _load_objects(engine, compiled)
                self._addresses[name] = engine.get_function_address(name)
        return self._addresses[name]

    def bind(self, name: str, lets_threads_run: bool) -> Entry:
        target = (ctypes.c_void_p * 2)(self.address(name), lets_threads_run)
        call = self._engine.get_function_address("cspgen_call")
        definition = _MethodDefinition(b"entry", call, _FAST_CALL)
        _keep_forever(target, definition)
        return _new_builtin(ctypes.addressof(definition), ctypes.addressof(target), None)


def _keep_forever(*things: object) -> None:
    """Builtins and compiled callers know only their addresses, and may outlive the module."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(things))


def _load_objects(engine: llvm.ExecutionEngine, compiled: Compiled) -> None:
    for code in compiled.objects:
        _keep_forever(code)  # LLVM reads it in place
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
