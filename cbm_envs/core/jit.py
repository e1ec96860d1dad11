"""The decorator for every numba kernel in the project.

Kernels release the GIL, so `threads.run_in_chunks` can spread them over the cores. They are
cached on disk when some cache folder is writable, and compiled anew in each process otherwise.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function. Use bare, or with `numba.njit` options: `@kernel(inline="always")`."""
    if function is None:
        return lambda function: _compile(function, options)
    return _compile(function, options)


def _compile(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # numba found no writable cache folder
        dispatcher._cache = _CalleeAwareCache(function)
    return dispatcher


class _CalleeAwareCache(FunctionCache):
    """numba's cache watches a kernel's own file; this one also watches its callees' files."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        digest = hashlib.sha256()
        for source in sorted(_source_files(self._py_func, set())):
            digest.update(source.read_bytes())
        return (*super()._index_key(sig, codegen), digest.hexdigest())

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs a recompile, not the computation
            super().save_overload(sig, data)


def _source_files(function: Any, seen: set[Any]) -> set[Path]:
    seen.add(function)
    files = {Path(inspect.getfile(function))}
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if is_jitted(callee) and callee.py_func not in seen:
            files |= _source_files(callee.py_func, seen)
    return files
