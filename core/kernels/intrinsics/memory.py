"""Moving lanes to and from contiguous arrays. A place is an index into the flattened array.

The first element must exist. Loads and stores of a row of elements may run over the end.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .instructions import instruction
from .lanes import LANES, LanesType, shuffled
from .scalars import address

#: Lanes as a square: lane n is in row `n // BLOCK` and column `n % BLOCK`.
BLOCK = 4


class _Memory:
    """An array, while the instructions that use it are written."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.builder = builder
        self._address = partial(address, context, builder, kind, value)
        self.array = context.make_array(kind)(context, builder, value)
        self.element = context.get_data_type(kind.dtype)

    def pointer(self, start: Any, count: int) -> Any:
        vector = ir.VectorType(self.element, count)
        return self.builder.bitcast(self._address(start, count), vector.as_pointer())

    def read(self, start: Any, count: int) -> Any:
        return self.builder.load(self.pointer(start, count), align=1)

    def write(self, start: Any, vector: Any) -> None:
        self.builder.store(vector, self.pointer(start, vector.type.count), align=1)

    def read_to_end(self, start: Any, count: int) -> Any:
        builder = self.builder
        vector = ir.VectorType(self.element, count)
        left = builder.sub(self.array.nitems, start)
        # Two places, so that the one on the usual path can stay in registers.
        result, padded = (cgutils.alloca_once(builder, vector) for _ in range(2))
        with self._if_fits(left, count) as (whole, cut_short):
            with whole:
                builder.store(self.read(start, count), result)
            with cut_short:
                builder.store(vector(None), padded)
                self._copy(padded, self.pointer(start, 1), left)
                builder.store(builder.load(padded), result)
        return builder.load(result)

    def write_to_end(self, start: Any, vector: Any) -> None:
        left = self.builder.sub(self.array.nitems, start)
        with self._if_fits(left, vector.type.count) as (whole, cut_short):
            with whole:
                self.write(start, vector)
            with cut_short:
                self.builder.store(vector, copy := cgutils.alloca_once(self.builder, vector.type))
                self._copy(self.pointer(start, 1), copy, left)

    def _if_fits(self, left: Any, count: int) -> Any:
        return self.builder.if_else(self.builder.icmp_signed(">=", left, left.type(count)), True)

    def _copy(self, target: Any, source: Any, count: Any) -> None:
        cgutils.raw_memcpy(self.builder, target, source, count, self.array.itemsize)


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """LLVM vectors of one length, end to end. Their number is rounded up to a power of two."""
    while len(vectors) > 1:
        pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
        vectors = [shuffled(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return vectors[0]


@instruction
def load(array: Any, start: Any) -> Any:
    """Sixteen elements in a row. Those beyond the array's end are zero."""

    def emit(context: Any, builder: Any, value: Any, first: Any) -> Any:
        return _Memory(context, builder, array, value).read_to_end(first, LANES)

    return LanesType(array.dtype), emit


@instruction
def load_within(array: Any, start: Any) -> Any:
    """`load`, where all sixteen are known to exist. It spares an inner loop the test."""

    def emit(context: Any, builder: Any, value: Any, first: Any) -> Any:
        return _Memory(context, builder, array, value).read(first, LANES)

    return LanesType(array.dtype), emit


@instruction
def store(array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`. Lanes beyond the array's end are dropped."""

    def emit(context: Any, builder: Any, value: Any, first: Any, vector: Any) -> Any:
        _Memory(context, builder, array, value).write_to_end(first, vector)

    return _nothing(array, lanes), emit


@instruction
def load_records(array: Any, start: Any, fields: Any) -> Any:
    """As `load`, for records such as (x, y, z): lanes for each of a constant count of fields."""
    count = fields.literal_value

    def emit(context: Any, builder: Any, value: Any, first: Any, _: Any) -> Any:
        mixed = _Memory(context, builder, array, value).read_to_end(first, count * LANES)
        return _fields(builder, mixed, count, count)

    return types.UniTuple(LanesType(array.dtype), count), emit


@instruction
def gather_records(array: Any, rows: Any, fields: Any) -> Any:
    """As `load_records`, but each lane takes the record whose number it holds in `rows`."""
    count = fields.literal_value

    def emit(context: Any, builder: Any, value: Any, numbers: Any, _: Any) -> Any:
        starts = [builder.mul(row, row.type(count)) for row in _each(builder, numbers)]
        return _gathered(_Memory(context, builder, array, value), starts, count)

    return types.UniTuple(LanesType(array.dtype), count), emit


@instruction
def gather_consecutive(array: Any, starts: Any, offset: Any, length: Any) -> Any:
    """A tuple of lanes: the elements at `starts + offset`, the next ones, and so on to a constant
    length. Calls with the same `starts` share the work of taking them apart."""
    count = length.literal_value

    def emit(context: Any, builder: Any, value: Any, numbers: Any, shift: Any, _: Any) -> Any:
        firsts = [builder.add(shift, start) for start in _each(builder, numbers)]
        return _gathered(_Memory(context, builder, array, value), firsts, count)

    return types.UniTuple(LanesType(array.dtype), count), emit


def _each(builder: Any, numbers: Any) -> list[Any]:
    """Lanes that are not negative, as separate int64."""
    int64 = ir.IntType(64)
    return [builder.zext(builder.extract_element(numbers, int64(n)), int64) for n in range(LANES)]


def _gathered(memory: _Memory, starts: list[Any], count: int) -> Any:
    builder = memory.builder
    padded = 1 << (count - 1).bit_length()
    records = [memory.read(start, count) for start in starts]
    records = [shuffled(builder, each, each.type(ir.Undefined), range(padded)) for each in records]
    return _fields(builder, _joined(builder, records), count, padded)


def _fields(builder: Any, records: Any, count: int, stride: int) -> Any:
    orders = (range(field, stride * LANES, stride) for field in range(count))
    return cgutils.pack_array(builder, [shuffled(builder, records, records, o) for o in orders])


@instruction
def store_records(array: Any, start: Any, fields: Any) -> Any:
    """The reverse of `load_records`."""

    def emit(context: Any, builder: Any, value: Any, first: Any, parts: Any) -> Any:
        joined = _joined(builder, cgutils.unpack_tuple(builder, parts))
        order = [field * LANES + lane for lane in range(LANES) for field in range(len(fields))]
        mixed = shuffled(builder, joined, joined, order)
        _Memory(context, builder, array, value).write_to_end(first, mixed)

    return _nothing(array, fields.dtype), emit


@instruction
def block_pixels(to: Any) -> Any:
    """`block_pixels(np.int32)`: each lane's row and column in a block."""
    lanes = LanesType(to.instance_type)

    def emit(context: Any, builder: Any, _: Any) -> Any:
        parts = zip(*(divmod(lane, BLOCK) for lane in range(LANES)), strict=True)
        return cgutils.pack_array(builder, [context.get_value_type(lanes)(list(p)) for p in parts])

    return types.UniTuple(lanes, 2), emit


@instruction
def load_block(array: Any, start: Any, stride: Any) -> Any:
    """Four rows of four elements, which begin `stride` apart and lie wholly within the array."""

    def emit(context: Any, builder: Any, value: Any, first: Any, step: Any) -> Any:
        memory = _Memory(context, builder, array, value)
        return _joined(builder, [memory.read(row, BLOCK) for row in _rows(builder, first, step)])

    return LanesType(array.dtype), emit


@instruction
def store_block(array: Any, start: Any, stride: Any, lanes: Any) -> Any:
    """The reverse of `load_block`."""

    def emit(context: Any, builder: Any, value: Any, first: Any, step: Any, vector: Any) -> Any:
        memory = _Memory(context, builder, array, value)
        for n, row in enumerate(_rows(builder, first, step)):
            memory.write(row, shuffled(builder, vector, vector, range(BLOCK * n, BLOCK * (n + 1))))

    return _nothing(array, lanes), emit


@instruction
def at_least_bits(row: Any, start: Any, least: Any) -> Any:
    """A word with bit n set if `row[start + n] >= least`, by one comparison of 64 values."""

    def emit(context: Any, builder: Any, value: Any, first: Any, bound: Any) -> Any:
        values = _Memory(context, builder, row, value).read(first, 64)
        lane = builder.insert_element(values.type(None), bound, first.type(0))
        if isinstance(least, types.Float):
            compare = builder.fcmp_ordered
        else:
            compare = builder.icmp_signed if least.signed else builder.icmp_unsigned
        found = compare(">=", values, shuffled(builder, lane, lane, [0] * 64))
        return builder.bitcast(found, ir.IntType(64))

    return types.int64, emit


def _rows(builder: Any, first: Any, stride: Any) -> list[Any]:
    return [builder.add(first, builder.mul(stride, stride.type(n))) for n in range(BLOCK)]


def _nothing(array: Any, lanes: Any) -> Any:
    """The result of a store, once its types are seen to agree."""
    if lanes != LanesType(array.dtype) or not array.mutable:
        raise TypeError(f"Cannot store {lanes} in {array}.")
    return types.none
