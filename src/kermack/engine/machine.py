"""Compiles LLVM functions to machine code for this computer's processor."""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any

from kermack.engine.ir import Code

# Beyond this many instructions, optimising takes longer than it can save.
_LARGE = 3_000
_LOCK = threading.RLock()


@functools.cache
def _host() -> tuple[Any, str, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm, llvm.get_host_cpu_name(), features


def native_width() -> int:
    """The number of doubles that fit in one vector register."""
    features = _host()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


class Library:
    """Compiled functions, valid as long as this object lives. `quick` compiles six times sooner, to slower code."""

    def __init__(self, functions: Sequence[Code], quick: bool = False) -> None:
        declarations = sorted(set().union(*(code.declarations for code in functions)))
        large = sum(len(code.lines) for code in functions) > _LARGE * functions[0].width ** 2
        with _LOCK:
            llvm, processor, features = _host()
            target = llvm.Target.from_triple(llvm.get_process_triple())
            machine = target.create_target_machine(processor, features, opt=0 if quick or large else 1, jit=True)
            module = llvm.parse_assembly("\n".join([*declarations, *map(str, functions)]))
            module.triple, module.data_layout = target.triple, str(machine.target_data)
            if quick or not large:
                passes = llvm.create_new_module_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0)))
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.addresses = {code.name: self._engine.get_function_address(code.name) for code in functions}

    def function(self, name: str, arguments: int) -> Callable[..., None]:
        """A Python callable that takes addresses, and releases the GIL while it runs."""
        function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(self.addresses[name])
        function.library = self  # type: ignore[attr-defined]
        return function
