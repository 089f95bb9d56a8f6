"""SIMD lanes: sixteen numbers side by side, for kernels on sixteen pixels or vertices at once.

Lanes take Python's arithmetic, comparisons and bitwise operators, lane by lane; `min` and `max` of
two, `abs`, and `math`'s `sqrt`, `floor` and `ceil`; and so also the helpers of `vectors`. A plain
number beside them is cast to their type and stands in every lane. They have no truth value: choose
with `where`, and branch on `true_lanes`. LLVM maps them to whatever vector registers the processor
has, and the results are the same on all.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .instructions import instruction

LANES = 16

#: Sixteen numbers of one type, or sixteen truth values. They exist inside kernels only.
Lanes = Any

#: What `as_lists` gives.
Lists = tuple[list[Any], ...]

_INT32 = ir.IntType(32)
_INT32_LANES = ir.VectorType(_INT32, LANES)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def shuffled(builder: Any, a: Any, b: Any, order: Any) -> Any:
    """The elements of two LLVM vectors, numbered on from the first to the second, in `order`."""
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_INT32, len(order))(order))


def _cast(context: Any, builder: Any, wanted: Any, value: Any, kind: Any) -> Any:
    """A value of type `kind` as a `wanted`. A number fills every lane."""
    if isinstance(kind, LanesType) or not isinstance(wanted, LanesType):
        return context.cast(builder, value, kind, wanted)
    number = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(context.get_value_type(wanted)(None), number, _INT32(0))
    return shuffled(builder, first, first, [0] * LANES)


def _common(*kinds: Any) -> LanesType:
    """The one type of lanes among some operands. Nothing is widened or rounded unasked."""
    (lanes,) = {kind for kind in kinds if isinstance(kind, LanesType)}
    if not _is_float(lanes) and any(isinstance(kind, types.Float) for kind in kinds):
        raise TypeError(f"Convert {lanes} before combining them with a float.")
    return lanes


def _is_float(lanes: LanesType) -> bool:
    return isinstance(lanes.dtype, types.Float)


def _teach(function: Any, count: int, emit: Callable[..., Any], gives: Any = None) -> None:
    """Let a function of `count` numbers take lanes. `emit(builder, is_float, *vectors)` writes its
    instructions, and it `gives` lanes of this type or else of its operands'."""

    @infer_global(function)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            if len(kinds) != count or not any(isinstance(each, LanesType) for each in kinds):
                return None
            return (LanesType(gives) if gives else _common(*kinds))(*kinds)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _common(*signature.args)
        vectors = map(partial(_cast, context, builder, lanes), args, signature.args)
        return emit(builder, _is_float(lanes), *vectors)

    for kinds in product((LanesType, types.Number, types.Boolean), repeat=count):
        if LanesType in kinds:
            lower_builtin(function, *kinds)(lower)


def _arithmetic(for_floats: str, for_integers: str) -> Callable[..., Any]:
    return lambda builder, is_float, *vectors: getattr(
        builder, for_floats if is_float else for_integers
    )(*vectors)


def _compare(symbol: str, builder: Any, is_float: bool, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if is_float else builder.icmp_signed)(symbol, a, b)


def _extreme(symbol: str, builder: Any, is_float: bool, a: Any, b: Any) -> Any:
    """As Python's: if either is NaN, the first."""
    return builder.select(_compare(symbol, builder, is_float, b, a), b, a)


def _llvm_function(name: str, builder: Any, _: bool, vector: Any) -> Any:
    kind = ir.FunctionType(vector.type, [vector.type])
    name = f"llvm.{name}.v{LANES}{vector.type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _rounded(name: str, builder: Any, is_float: bool, floats: Any) -> Any:
    return builder.fptosi(_llvm_function(name, builder, is_float, floats), _INT32_LANES)


for _name, _methods in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "xor": ("", "xor"),
    "lshift": ("", "shl"),
    "rshift": ("", "ashr"),
}.items():
    for _form in f"__{_name}__", f"__i{_name}__":
        _teach(getattr(operator, _form), 2, _arithmetic(*_methods))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
    "ge": ">=",
    "gt": ">",
}.items():
    _teach(getattr(operator, _name), 2, partial(_compare, _symbol), types.boolean)
_teach(operator.neg, 1, _arithmetic("fneg", "neg"))
_teach(operator.invert, 1, _arithmetic("", "not_"))
_teach(min, 2, partial(_extreme, "<"))
_teach(max, 2, partial(_extreme, ">"))
_teach(abs, 1, partial(_llvm_function, "fabs"))
_teach(math.sqrt, 1, partial(_llvm_function, "sqrt"))
_teach(math.floor, 1, partial(_rounded, "floor"), types.int32)
_teach(math.ceil, 1, partial(_rounded, "ceil"), types.int32)


@instruction
def lane_numbers() -> Any:
    """0 to 15, as int32."""
    return LanesType(types.int32), lambda *_: _INT32_LANES(list(range(LANES)))


@instruction
def convert(lanes: Any, to: Any) -> Any:
    """`convert(x, np.float32)`, of lanes or of one number. Floats are cut towards zero."""
    wanted = LanesType(to.instance_type)

    def emit(context: Any, builder: Any, value: Any, _: Any) -> Any:
        if not isinstance(lanes, LanesType) or lanes == wanted:
            return _cast(context, builder, wanted, value, lanes)
        wider = wanted.dtype.bitwidth > lanes.dtype.bitwidth
        if _is_float(lanes):
            method = ("fpext" if wider else "fptrunc") if _is_float(wanted) else "fptosi"
        elif _is_float(wanted):
            method = "sitofp" if lanes.dtype.signed else "uitofp"
        else:
            method = ("sext" if lanes.dtype.signed else "zext") if wider else "trunc"
        return getattr(builder, method)(value, context.get_value_type(wanted))

    return wanted, emit


@instruction
def reinterpret(lanes: Any, to: Any) -> Any:
    """`reinterpret(x, np.int32)`: the same bits as another type of the same size."""
    wanted = LanesType(to.instance_type)
    return wanted, lambda context, builder, value, _: builder.bitcast(
        value, context.get_value_type(wanted)
    )


@instruction
def as_lanes(numbers: Any) -> Any:
    """A tuple of up to sixteen numbers of one type, followed by zeros."""
    lanes = LanesType(types.unliteral(numbers[0]))

    def emit(context: Any, builder: Any, values: Any) -> Any:
        result = context.get_value_type(lanes)(None)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, values)):
            result = builder.insert_element(result, value, _INT32(lane))
        return result

    return lanes, emit


@instruction
def as_lists(several: Any) -> Any:
    """For a tuple of lanes, copies that a lane's number can index. Do not return them: they last
    only as long as the function that made them."""

    def emit(_: Any, builder: Any, values: Any) -> Any:
        copies = []
        for value in cgutils.unpack_tuple(builder, values):
            builder.store(value, copy := cgutils.alloca_once(builder, value.type))
            copies.append(builder.bitcast(copy, value.type.element.as_pointer()))
        return cgutils.pack_array(builder, copies)

    return types.UniTuple(types.CPointer(several.dtype.dtype), len(several)), emit


@instruction
def stack_lanes(count: Any) -> Any:
    """Room for a constant number of float32 lanes in the kernel's own frame, to be indexed like a
    list. The compiler knows that nothing else overlaps it, and can keep it in vector registers."""
    lanes = LanesType(types.float32)
    return types.CPointer(lanes), lambda context, builder, _: cgutils.alloca_once(
        builder, context.get_value_type(lanes), size=count.literal_value
    )


@instruction
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """As NumPy's. It also takes plain numbers, so that one helper can serve them and lanes."""
    kinds = if_true, if_false
    has_lanes = any(isinstance(each, LanesType) for each in (condition, *kinds))
    result = _common(*kinds) if has_lanes else types.float64

    def emit(context: Any, builder: Any, chosen: Any, *values: Any) -> Any:
        return builder.select(chosen, *map(partial(_cast, context, builder, result), values, kinds))

    return result, emit


@instruction
def pick(lanes: Any, numbers: Any) -> Any:
    """`lanes[numbers]`, for int32 numbers from 0 to 15."""

    def emit(_: Any, builder: Any, value: Any, order: Any) -> Any:
        result = value
        for lane in map(_INT32, range(LANES)):
            chosen = builder.extract_element(value, builder.extract_element(order, lane))
            result = builder.insert_element(result, chosen, lane)
        return result

    return lanes, emit


@instruction
def multiply_add(lanes: Any, factor: Any, total: Any) -> Any:
    """`lanes * factor + total`, fused where the processor can. So its last bit depends on that."""

    def emit(context: Any, builder: Any, a: Any, b: Any, c: Any) -> Any:
        kind = ir.FunctionType(a.type, [a.type] * 3)
        name = f"llvm.fmuladd.v{LANES}{a.type.element.intrinsic_name}"
        fused = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(fused, [a, _cast(context, builder, lanes, b, factor), c])

    return _common(lanes, total), emit


@instruction
def lane_ones(words: Any) -> Any:
    """The number of set bits in each lane."""
    return words, lambda _, builder, value: _llvm_function("ctpop", builder, False, value)


@instruction
def true_lanes(conditions: Any) -> Any:
    """A word with bit n set if lane n is true."""
    return types.int64, lambda _, builder, value: builder.zext(
        builder.bitcast(value, ir.IntType(LANES)), ir.IntType(64)
    )
