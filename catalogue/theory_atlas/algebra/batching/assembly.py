"""Arithmetic, loops and variables in LLVM's language, with Python's syntax."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from theory_atlas.algebra.batching.operations import LANES

INTEGER, DOUBLE = ir.IntType(64), ir.DoubleType()
REGISTER = ir.VectorType(DOUBLE, LANES)
WORD = ir.IntType(32)


@dataclass(frozen=True, eq=False)
class Value:
    """An integer, a double, a register of doubles, or a pointer to one of these."""

    builder: ir.IRBuilder
    raw: Any

    def like(self, other: "Operand") -> Any:
        return other.raw if isinstance(other, Value) else ir.Constant(self.raw.type, other)

    def __add__(self, other: "Operand") -> "Value":
        if self.raw.type.is_pointer:
            offset = other.raw if isinstance(other, Value) else INTEGER(other)
            return Value(self.builder, self.builder.gep(self.raw, [offset]))
        return self._binary("add", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self._binary("sub", other)

    def __mul__(self, other: "Operand") -> "Value":
        return self._binary("mul", other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self._binary("div", other)

    def __neg__(self) -> "Value":
        return Value(self.builder, self.builder.fneg(self.raw))

    def __lt__(self, other: "Operand") -> "Value":
        compare = self.builder.icmp_signed if self.raw.type == INTEGER else self.builder.fcmp_ordered
        return Value(self.builder, compare("<", self.raw, self.like(other)))

    def __getitem__(self, index: "Operand") -> "Value":
        loaded = self.builder.load((self + index).raw)
        return Value(self.builder, self.builder.sext(loaded, INTEGER) if loaded.type == WORD else loaded)

    def __setitem__(self, index: "Operand", value: "Operand") -> None:
        raw = value.raw if isinstance(value, Value) else ir.Constant(self.raw.type.pointee, value)
        self.builder.store(raw, (self + index).raw)

    def pointing_to(self, kind: ir.Type) -> "Value":
        return Value(self.builder, self.builder.bitcast(self.raw, kind.as_pointer()))

    def where(self, chosen: "Value", otherwise: "Operand") -> "Value":
        return Value(self.builder, self.builder.select(self.raw, chosen.raw, chosen.like(otherwise)))

    def any(self) -> "Value":
        """Of a comparison of registers."""
        bits = self.builder.bitcast(self.raw, ir.IntType(LANES))
        return Value(self.builder, self.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def call(self, intrinsic: str, *others: "Operand") -> "Value":
        """One of LLVM's functions of registers or of doubles, such as `sqrt`."""
        kind, module = self.raw.type, self.builder.module
        name = f"llvm.{intrinsic}.{f'v{LANES}' if kind == REGISTER else ''}f64"
        signature = ir.FunctionType(kind, [kind] * (1 + len(others)))
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return Value(self.builder, self.builder.call(function, [self.raw, *map(self.like, others)]))

    def in_every_lane(self) -> "Value":
        first = self.builder.insert_element(REGISTER(None), self.raw, WORD(0))
        return Value(
            self.builder, self.builder.shuffle_vector(first, first, ir.VectorType(WORD, LANES)(None))
        )

    def times_plus(self, factor: "Value", term: "Value") -> "Value":
        return self.call("fmuladd", factor, term)

    def _binary(self, name: str, other: "Operand") -> "Value":
        operation = getattr(self.builder, name if self.raw.type == INTEGER else f"f{name}")
        return Value(self.builder, operation(self.raw, self.like(other)))


Operand = Value | float


class Routine:
    """A function that is being written."""

    def __init__(self, module: ir.Module, name: str, *parameters: ir.Type) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), parameters), name)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.arguments = [Value(self.builder, each) for each in function.args]

    def constant(self, kind: ir.Type, value: float) -> Value:
        return Value(self.builder, ir.Constant(kind, value))

    def variable(self, first: Value) -> Value:
        """A pointer to it."""
        with self.builder.goto_entry_block():
            pointer = Value(self.builder, self.builder.alloca(first.raw.type))
        pointer[0] = first
        return pointer

    @contextmanager
    def loop(self, start: Operand, stop: Operand, step: int = 1) -> Iterator[Value]:
        index = self.variable(start if isinstance(start, Value) else self.constant(INTEGER, start))
        with self.as_long_as(lambda: index[0] < stop):
            yield (current := index[0])
            index[0] = current + step

    @contextmanager
    def as_long_as(self, condition: Callable[[], Value]) -> Iterator[None]:
        test, body, end = (self.builder.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().raw, body, end)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(end)

    @contextmanager
    def only_if(self, condition: Value) -> Iterator[None]:
        with self.builder.if_then(condition.raw):
            yield
