"""A Numba number type that holds one value for each of several problems, solved side by side.

Code written with it reads as scalar arithmetic and compiles to vector instructions. Leaving that to
the compiler's loop vectoriser takes longer to compile and keeps sums in memory, not in registers.

The workspace is a C array of shape (slots, LANES), or a pointer to one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16

Lanes = Any  # these exist only in compiled code
Workspace = Any

# Callers omit an intrinsic's first argument, which Numba's annotations do not know.
intrinsic: Callable[..., Any] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors: a plain number is repeated in every lane."""

    def repeat(number: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return [
        value if kind == _lanes else repeat(context.cast(builder, value, kind, types.float64))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    return _lanes(*kinds), generate


def _address(context: Any, builder: Any, kind: Any, workspace: Any, slot: Any) -> Any:
    if isinstance(kind, types.Array):
        workspace = context.make_array(kind)(context, builder, workspace).data
    first = builder.gep(workspace, [builder.mul(slot, slot.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def get(_: Any, workspace: Any, slot: Any) -> Any:
    """The values in a slot."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, workspace, *values), align=8)

    return _lanes(workspace, types.intp), generate


@intrinsic
def put(_: Any, workspace: Any, slot: Any, value: Any) -> Any:
    """Fill a slot."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (vector,) = _vectors(context, builder, [value], values[2:])
        builder.store(vector, _address(context, builder, workspace, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(workspace, types.intp, value), generate


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` where test > 0, and `otherwise` elsewhere, nan included."""

    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), then, otherwise)

    return _lanewise(emit, test, then, otherwise)


@intrinsic
def call(_: Any, address: Any, workspace: Any) -> Any:
    """Run a compiled `void f(double *)` on the workspace: one stepper then serves every model."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(workspace)(context, builder, values[1]).data
        function = ir.FunctionType(ir.VoidType(), [data.type])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), [data])
        return context.get_dummy_value()

    return types.none(types.intp, workspace), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [x])

    return emit


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: _lanewise(emit, x))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x, y: _lanewise(emit, x, y))


def _operator(function: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        # "contract" allows fused multiply-add, and nothing else that changes a result.
        return getattr(builder, instruction)(x, y, flags=["contract"])

    type_callable(function)(lambda _: lambda x, y: _lanes if _lanes in (x, y) else None)
    for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(function, *kinds)(_lanewise(emit)[1])


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")

spread = _unary(lambda _, x: x)
size, sqrt = _unary(_llvm("fabs")), _unary(_llvm("sqrt"))
# Both give x where y is nan.
larger = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
smaller = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
