"""The little that the kernels need from below Numba's surface."""

from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils

# Kernels allocate nothing, so they do without reference counting. Like NumPy, they answer a
# division by zero with inf or nan. Numba's cache watches only a kernel's own file: after editing
# a function that it calls, delete __pycache__.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compile: Any = numba.njit
intrinsic: Any = numba.extending.intrinsic
kernel = _compile(cache=True, nogil=True, **_OPTIONS)
inner = _compile(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
shared = _compile(no_cpython_wrapper=True, **_OPTIONS)


def _parts(kind: Any) -> list[Any]:
    return list(kind)


def _bare_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return types.CPointer(kind.dtype)
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types([_bare_type(part) for part in _parts(kind)], named)
    return kind


@intrinsic
def bare(typing: Any, arrays: Any) -> Any:
    """An array, or tuples of them, as bare pointers that are indexed in one dimension.

    An array is seven words and a test for a negative index, which the kernels pay for several
    times over in both compiling and running.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.BaseTuple):
            values = zip(_parts(kind), cgutils.unpack_tuple(builder, value), strict=True)
            parts = [strip(context, builder, *part) for part in values]
            return context.make_tuple(builder, _bare_type(kind), parts)
        return value

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return strip(context, builder, arrays, given[0])

    return _bare_type(arrays)(arrays), generate


@intrinsic
def four_words(typing: Any) -> Any:
    """Room on the stack for a generator's state, which the compiler then keeps in registers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        word = ir.IntType(64)
        return builder.bitcast(
            cgutils.alloca_once(builder, ir.ArrayType(word, 4)), word.as_pointer()
        )

    return types.CPointer(types.uint64)(), generate


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a C function by its address, so that a kernel is compiled once for all models."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        values = cgutils.unpack_tuple(builder, given[1])
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], function.as_pointer()), values)

    return types.void(address, arguments), generate
