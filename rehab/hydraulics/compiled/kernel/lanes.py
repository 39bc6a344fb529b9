"""One number for each lane, as a type that the processor computes with in single instructions.

In compiled code, `get(flow, link)` gives a link's flow in every lane. It can be added, multiplied
and compared like a float, so the kernel reads as if it solved one state. A comparison gives a
truth for each lane, which `where` takes in place of an `if`.

This is the only module that speaks LLVM. Nothing about water is in it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rehab.hydraulics.compiled.tables import LANES

Lanes: TypeAlias = Any
"""For annotations. Python never sees one."""

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_TRUTHS = ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    """The numba type of one float, or one truth, for each lane."""

    def __init__(self, name: str) -> None:
        super().__init__(name)


_floats = _LanesType("lane_floats")
_truths = _LanesType("lane_truths")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to hold a `_LanesType` as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _floats else _TRUTHS)


def _primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` an instruction that compiled code can call.

    Numba calls it with a context and the operands' types. Callers give just the operands.
    """
    return cast(Callable[..., Any], intrinsic(function))


def _instruction(result: Any, build: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """Return a signature and its code generator, as `intrinsic` needs them.

    An operand that is a plain number stands for itself in every lane.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return build(builder, *(_in_lanes(context, builder, *pair) for pair in pairs))

    return result(*kinds), code


def _in_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a value as a vector, copying a plain number into every lane."""
    if isinstance(kind, _LanesType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _operator(function: Any, result: Any, build: Callable[..., Any]) -> None:
    """Teach numba one of Python's operators on two operands, of which at least one is lanes."""

    @type_callable(function)
    def result_of(_: Any) -> Any:
        def typed(left: Any, right: Any) -> Any:
            in_lanes = isinstance(left, _LanesType) or isinstance(right, _LanesType)
            return result if in_lanes else None

        return typed

    _, code = _instruction(result, build)
    for operands in (
        (_LanesType, _LanesType),
        (_LanesType, types.Number),
        (types.Number, _LanesType),
    ):
        lower_builtin(function, *operands)(code)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _function in _functions:
        _operator(_function, _floats, _arithmetic(_name))
for _symbol, _function in {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}.items():
    _operator(_function, _truths, _comparison(_symbol))
_operator(operator.and_, _truths, lambda builder, left, right: builder.and_(left, right))
_operator(operator.or_, _truths, lambda builder, left, right: builder.or_(left, right))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return a pointer to a row of lanes. `values` begins with a `work.by_lane` array and the row."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.gep(array.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _FLOATS.as_pointer())


@_primitive
def get(_: Any, array: Any, row: Any) -> Any:
    """Return array[row, :]. An array with one value for each lane is its own row 0."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_FLOATS)

    return _floats(array, row), code


@_primitive
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set array[row, :] = value."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _in_lanes(context, builder, signature.args[2], values[2])
        builder.store(lanes, _address(context, builder, signature, values), align=8)

    return types.none(array, row, value), code


@_primitive
def add_to(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Do array[row, :] += value."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        lanes = _in_lanes(context, builder, signature.args[2], values[2])
        before = builder.load(address, align=8, typ=_FLOATS)
        builder.store(builder.fadd(before, lanes, flags=["contract"]), address, align=8)

    return types.none(array, row, value), code


@_primitive
def in_lane(_: Any, lanes: Any, lane: Any) -> Any:
    """Return the number in one lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(lanes, lane), code


@_primitive
def everywhere(_: Any, number: Any) -> Any:
    """Return the same number in every lane."""
    return _instruction(_floats, lambda builder, lanes: lanes, number)


@_primitive
def where(_: Any, truths: Any, then: Any, otherwise: Any) -> Any:
    """Choose between two values in each lane, as numpy.where does."""

    def build(builder: Any, *operands: Any) -> Any:
        return builder.select(*operands)

    return _instruction(_floats, build, truths, then, otherwise)


@_primitive
def larger(_: Any, left: Any, right: Any) -> Any:
    """Return the larger value in each lane; the second if either is NaN."""

    def build(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _instruction(_floats, build, left, right)


@_primitive
def smaller(_: Any, left: Any, right: Any) -> Any:
    """Return the smaller value in each lane; the second if either is NaN."""

    def build(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), left, right)

    return _instruction(_floats, build, left, right)


@_primitive
def magnitude(_: Any, lanes: Any) -> Any:
    """Return the absolute value in each lane."""

    def build(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
        return builder.call(function, [lanes])

    return _instruction(_floats, build, lanes)


_FRACTION_BITS = 52
"""The bits of a 64-bit float that hold its fraction."""
_ONE = 1023 << _FRACTION_BITS
"""The bits of the float 1."""
_ROOT_HALF = 0x3FE6A09E667F3BCD
"""The bits of the float √½."""
WHOLE_NUMBERS = float(2**_FRACTION_BITS + 1023)
"""Adding this to a small number rounds it, and leaves 1023 more than it in the lowest bits."""


def _words(number: int) -> Any:
    return _WORDS([number] * LANES)


def _shifted_bits(builder: Any, lanes: Any) -> Any:
    """Return the bits of a float, moved so that its exponent steps at √2 and not at 2."""
    return builder.add(builder.bitcast(lanes, _WORDS), _words(_ONE - _ROOT_HALF))


@_primitive
def binary_exponent(_: Any, lanes: Any) -> Any:
    """Return the whole number e for which a positive number is m × 2^e, with m from √½ to √2."""

    def build(builder: Any, lanes: Any) -> Any:
        biased = builder.lshr(_shifted_bits(builder, lanes), _words(_FRACTION_BITS))
        large = builder.or_(biased, _words((1023 + _FRACTION_BITS) << _FRACTION_BITS))
        return builder.fsub(builder.bitcast(large, _FLOATS), _FLOATS([WHOLE_NUMBERS] * LANES))

    return _instruction(_floats, build, lanes)


@_primitive
def mantissa(_: Any, lanes: Any) -> Any:
    """Return the m for which a positive number is m × 2^e, with m from √½ to √2 and e whole."""

    def build(builder: Any, lanes: Any) -> Any:
        fraction = builder.and_(_shifted_bits(builder, lanes), _words((1 << _FRACTION_BITS) - 1))
        return builder.bitcast(builder.add(fraction, _words(_ROOT_HALF)), _FLOATS)

    return _instruction(_floats, build, lanes)


@_primitive
def whole_power_of_two(_: Any, lanes: Any) -> Any:
    """Return 2^e, given e + WHOLE_NUMBERS."""

    def build(builder: Any, lanes: Any) -> Any:
        bits = builder.shl(builder.bitcast(lanes, _WORDS), _words(_FRACTION_BITS))
        return builder.bitcast(bits, _FLOATS)

    return _instruction(_floats, build, lanes)
