"""IR to machine code, for this processor or for the one that ``NUMBA_CPU_NAME`` names."""

import ctypes
import functools
import re
import threading

import llvmlite.binding as llvm
from numba.core import config
from numba.extending import get_cython_function_address

from ssasc.expressions import SPECIAL

_lock = threading.Lock()


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = getattr(config, "CPU_NAME", None), getattr(config, "CPU_FEATURES", None)
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def vector_width() -> int:
    """The lanes in one vector. LLVM splits a vector that is wider than the processor's."""
    return 16 if "+avx512f" in _processor()[1] else 8


@functools.cache
def _link_special_functions() -> None:
    for name in SPECIAL:
        llvm.add_symbol(f"ssasc.{name}", _special_function(name))


def _special_function(name: str) -> int:
    """SciPy exports some functions once for each type, under numbered names."""
    from scipy.special import cython_special

    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    for exported, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_\d+)?{name}", exported) and signature_of(capsule).startswith(b"double (double,"):
            return get_cython_function_address(cython_special.__name__, exported)
    raise ImportError(f"SciPy's cython_special has no {name} for doubles.")


@functools.lru_cache(maxsize=64)
def machine_code(text: str) -> llvm.ExecutionEngine:
    """The code lives as long as the engine that is returned."""
    with _lock:
        name, features = _processor()
        if '@"ssasc.' in text:
            _link_special_functions()
        effort = 2 if len(text) < 6_000_000 else 0  # a very large model would wait longer than it gains
        machine = llvm.Target.from_default_triple().create_target_machine(name, features, opt=effort, jit=True)
        module = llvm.parse_assembly(text, llvm.create_context())
        module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
        module.verify()
        # The writer has shared and hoisted already. The full pipeline takes longer, and narrows the masks.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_jump_threading_pass()
        passes.add_simplify_cfg_pass()
        passes.add_aggressive_dce_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions(speed_level=2)))
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return engine
