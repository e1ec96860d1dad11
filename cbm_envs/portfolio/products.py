"""A short vector times a small matrix, in vector instructions, which numba would not use for it."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import get_or_insert_function

intrinsic: Any = extending.intrinsic  # its own annotations would count `typing` as an argument


@intrinsic
def multiply(
    typing: Any, vector: Any, at: Any, matrix: Any, start: Any, rows: Any, columns: Any,
    product: Any, to: Any,
) -> Any:  # fmt: skip
    """Write `vector[at:]` times the matrix at `matrix[start:]` to `product[to:]`.

    The arrays are flat doubles, and positions are unchecked. `rows` and `columns` are tuples whose
    lengths give the shape to the compiler. Each sum is taken in the order of the rows.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(array: int, offset: int, kind: Any) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            position = builder.add(arguments[array + 1], ir.IntType(64)(offset))
            return builder.bitcast(builder.gep(data, [position]), kind.as_pointer())

        weights = [builder.load(place(0, row, ir.DoubleType())) for row in range(len(rows))]
        for first, count in _pieces(len(columns)):
            kind, word = ir.VectorType(ir.DoubleType(), count), ir.IntType(32)
            name, total = f"llvm.fmuladd.v{count}f64", kind(None)
            fused = get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
            for row, weight in enumerate(weights):
                one = builder.insert_element(kind(None), weight, word(0))
                spread = builder.shuffle_vector(one, one, ir.VectorType(word, count)(None))
                entries = builder.load(place(2, row * len(columns) + first, kind), align=8)
                total = builder.call(fused, [spread, entries, total])
            builder.store(total, place(6, first, kind), align=8)

    whole = types.uint64
    return types.void(vector, whole, matrix, whole, rows, columns, product, whole), emit


def _pieces(length: int) -> list[tuple[int, int]]:
    """The starts and lengths of powers of two that make it up, as registers hold those."""
    counts = [1 << bit for bit in reversed(range(length.bit_length())) if length >> bit & 1]
    return [(sum(counts[:k]), count) for k, count in enumerate(counts)]
