"""How JAX is set up: 64-bit arithmetic, quick compilation, and compiled code kept on disk."""

import platform
import warnings
from collections.abc import Callable
from typing import Any

import jax

from lib import paths

LARGEST_CACHE = 500_000_000  # bytes; setting a limit also makes JAX lock the folder

jax.config.update("jax_enable_x64", True)
if jax.config.values["jax_compilation_cache_dir"] is None:
    # Machines that share a home folder may not share an instruction set.
    jax.config.update("jax_compilation_cache_dir", str(paths.cache() / "jax" / platform.node()))
    jax.config.update("jax_compilation_cache_max_size", LARGEST_CACHE)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # JAX compiles afresh when its cache cannot be used, so the user has nothing to mend.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile for each value of the first argument, and each shape of the others."""
    # XLA's older code generator takes half the time on these derivatives, and they run as fast.
    options = {"xla_cpu_use_fusion_emitters": False}
    return jax.jit(function, static_argnums=0, compiler_options=options)
