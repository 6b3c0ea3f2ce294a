"""A small interpreter of vector instructions, compiled once for this processor by LLVM."""

import ctypes
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

from llvmlite import binding, ir

from theory_atlas.algebra.batching.assembly import DOUBLE, INTEGER, REGISTER, WORD, Routine, Value
from theory_atlas.algebra.batching.operations import HEADER, LANES, Operation

_JACOBI_SWEEPS = 10
"""At most. They converge quadratically, and a pair that is done costs almost nothing."""
_NEGLIGIBLE = 1e-34
"""The square of an entry beside the diagonal, over the product of its two diagonal entries."""


def _zero(like: Value) -> Value:
    return Value(like.builder, like.like(0.0))


_ELEMENTWISE: dict[Operation, Callable[..., Value]] = {
    Operation.ADD: lambda a, b: a + b,
    Operation.SUBTRACT: lambda a, b: a - b,
    Operation.MULTIPLY: lambda a, b: a * b,
    Operation.DIVIDE: lambda a, b: a / b,
    Operation.LESS: lambda a, b: (a < b).where(_zero(a) + 1.0, 0.0),
    Operation.WHERE: lambda a, b, c: (_zero(a) < a).where(b, c),
    Operation.ABSOLUTE: lambda a: a.call("fabs"),
    Operation.SQRT: lambda a: a.call("sqrt"),
    Operation.LOG: lambda a: a.call("log"),
    Operation.EXP: lambda a: a.call("exp"),
}


class _Instruction:
    """Writes what each operation does, given where its words are and where its results go."""

    def __init__(self, routine: Routine, registers: Value, header: Value, results: Value) -> None:
        self._routine, self._doubles, self._results = routine, registers.pointing_to(DOUBLE), results
        self._rows, self._columns, self._words = header[1], header[2], header + HEADER

    def write(self, operation: Operation) -> None:
        if operation in _ELEMENTWISE:
            self._elementwise(_ELEMENTWISE[operation])
        else:
            getattr(self, f"_{operation.name.lower()}")()

    def _read(self, place: Value) -> Value:
        return (self._doubles + place).pointing_to(REGISTER)[0]

    def _elementwise(self, function: Callable[..., Value]) -> None:
        with self._routine.loop(0, self._rows) as i:
            places = (self._words[self._rows * n + i] for n in range(function.__code__.co_argcount))
            self._results[i] = function(*map(self._read, places))

    def _sums(self) -> None:
        """Of products, four sums at a time so that none waits for its last addition."""
        self._accumulate([(n, n) for n in range(4)])

    def _tiles(self) -> None:
        """Of a product of matrices, four rows by four columns, which needs a quarter of the reads."""
        self._accumulate(list(product(range(4), range(4))))

    def _accumulate(self, pairs: list[tuple[int, int]]) -> None:
        """Each step reads four left and four right factors, and adds these pairs' products to their sums."""
        routine = self._routine
        words = routine.variable(self._words + self._rows)
        with routine.loop(0, self._rows) as group:
            totals = [routine.variable(routine.constant(REGISTER, 0.0)) for _ in pairs]
            with routine.loop(0, self._words[group]):
                here = words[0]
                factors = [self._read(here[n]) for n in range(8)]
                for (left, right), total in zip(pairs, totals, strict=True):
                    total[0] = factors[left].times_plus(factors[4 + right], total[0])
                words[0] = here + 8
            results = self._results + group * len(pairs)
            for n, total in enumerate(totals):
                results[n] = total[0]

    def _invert(self) -> None:
        """By Gauss and Jordan, with no exchange of rows. The pivots follow."""
        routine, size = self._routine, self._rows
        self._copy()
        with routine.loop(0, size) as p:
            row = self._results + p * size
            self._results[size * size + p] = pivot = row[p]
            scale, row[p] = routine.constant(REGISTER, 1.0) / pivot, 1.0
            with routine.loop(0, size) as k:
                row[k] = row[k] * scale
            with (
                routine.loop(0, size) as i,
                routine.only_if(routine.constant(INTEGER, 0) < (i - p) * (i - p)),
            ):
                other = self._results + i * size
                factor, other[p] = -other[p], 0.0
                with routine.loop(0, size) as k:
                    other[k] = factor.times_plus(row[k], other[k])

    def _copy(self) -> None:
        with self._routine.loop(0, self._rows * self._columns) as i:
            self._results[i] = self._read(self._words[i])

    def _orthonormalise(self) -> None:
        """The rows, by modified Gram-Schmidt. The lower triangle that gives them back follows."""
        routine, rows, columns = self._routine, self._rows, self._columns
        triangle = self._results + rows * columns
        self._copy()
        with routine.loop(0, rows) as i:
            row, square = self._results + i * columns, routine.variable(routine.constant(REGISTER, 0.0))
            with routine.loop(0, columns) as k:
                square[0] = row[k].times_plus(row[k], square[0])
            triangle[i * rows + i] = length = square[0].call("sqrt")
            scale = routine.constant(REGISTER, 1.0) / length
            with routine.loop(0, columns) as k:
                row[k] = row[k] * scale
            # Four later rows at a time. The last one may be among them twice, and gets the same values.
            with routine.loop(i + 1, rows, 4) as first:
                later = [(first + n < rows).where(first + n, rows - 1) for n in range(4)]
                others = [self._results + j * columns for j in later]
                overlaps = [routine.variable(routine.constant(REGISTER, 0.0)) for _ in later]
                with routine.loop(0, columns) as k:
                    entry = row[k]
                    for other, overlap in zip(others, overlaps, strict=True):
                        overlap[0] = entry.times_plus(other[k], overlap[0])
                with routine.loop(0, columns) as k:
                    entry = -row[k]
                    left = [
                        entry.times_plus(o[0], other[k]) for other, o in zip(others, overlaps, strict=True)
                    ]
                    for other, value in zip(others, left, strict=True):
                        other[k] = value
                for j, overlap in zip(later, overlaps, strict=True):
                    triangle[j * rows + i] = overlap[0]

    def _diagonalise(self) -> None:
        """A symmetric matrix, by Jacobi's rotations. Its eigenvectors follow as rows."""
        routine, size, matrix = self._routine, self._rows, self._results
        vectors = matrix + size * size
        self._copy()
        with routine.loop(0, size) as i, routine.loop(0, size) as j:
            vectors[i * size + j] = ((i - j) * (i - j) < 1).where(routine.constant(REGISTER, 1.0), 0.0)
        with routine.loop(0, _JACOBI_SWEEPS), routine.loop(0, size) as p, routine.loop(p + 1, size) as q:
            first, second, across = matrix[p * size + p], matrix[q * size + q], matrix[p * size + q]
            matters = (first * second).call("fabs") * _NEGLIGIBLE < across * across
            with routine.only_if(matters.any()):
                gap = (second - first) * 0.5
                root = gap.times_plus(gap, across * across).call("sqrt").call("copysign", gap)
                # A lane that is done stays exactly as it is, whatever its neighbours need.
                tangent = matters.where(across / (gap + root), 0.0)
                cosine = routine.constant(REGISTER, 1.0) / (tangent * tangent + 1.0).call("sqrt")
                sine = tangent * cosine
                with routine.loop(0, size) as k:
                    for array, is_symmetric in ((matrix, True), (vectors, False)):
                        a, b = array[p * size + k], array[q * size + k]
                        for row, value in ((p, cosine * a - sine * b), (q, sine * a + cosine * b)):
                            array[row * size + k] = value
                            if is_symmetric:
                                array[k * size + row] = value
                matrix[p * size + p], matrix[q * size + q] = (
                    first - tangent * across,
                    second + tangent * across,
                )
                matrix[p * size + q] = matrix[q * size + p] = matters.where(_zero(gap), across)


def _write_interpreter(module: ir.Module) -> None:
    """Register 0 is zero, the constants come before it, and the inputs after it."""
    words, doubles = WORD.as_pointer(), DOUBLE.as_pointer()
    routine = Routine(module, "run", words, REGISTER.as_pointer(), doubles, doubles, INTEGER, INTEGER)
    program, registers, inputs, outputs, points, output_size = routine.arguments
    instructions, input_size, all_outputs = (program[n] for n in range(3))
    lanes, output_places, builder = registers.pointing_to(DOUBLE), program + 3, routine.builder
    with routine.loop(0, points, LANES) as first:
        # Lanes beyond the last point repeat the first one.
        rows = [(first + lane < points).where(first + lane, first) for lane in range(LANES)]
        sources, targets = [inputs + r * input_size for r in rows], [outputs + r * output_size for r in rows]
        with routine.loop(0, input_size) as i:
            register = lanes + (i + 1) * LANES
            for lane, source in enumerate(sources):
                register[lane] = source[i]
        header, results = map(routine.variable, (output_places + all_outputs, registers + input_size + 1))
        with routine.loop(0, instructions):
            here, filled, done = header[0], results[0], builder.append_basic_block()
            instruction = _Instruction(routine, registers, here, filled)
            switch = builder.switch(here[0].raw, done)
            for operation in Operation:
                switch.add_case(INTEGER(int(operation)), case := builder.append_basic_block())
                builder.position_at_end(case)
                instruction.write(operation)
                builder.branch(done)
            builder.position_at_end(done)
            header[0], results[0] = here + HEADER + here[3], filled + here[4]
        with routine.loop(0, output_size) as i:
            register = lanes + output_places[i]
            for lane, target in enumerate(targets):
                target[i] = register[lane]
    builder.ret_void()


@cache
def interpreter() -> Any:
    """It takes the addresses of a program, its register 0, inputs and outputs, and the outputs' shape."""
    module = ir.Module()
    _write_interpreter(module)
    return compiled(module, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)


def compiled(module: ir.Module, *parameters: Any) -> Any:
    """The module's function `run`, which takes these C types and returns nothing."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    parsed = binding.parse_assembly(str(module))
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(parsed, binding.create_pass_builder(target, binding.create_pipeline_tuning_options()))
    engine = binding.create_mcjit_compiler(parsed, target)
    run = ctypes.CFUNCTYPE(None, *parameters)(engine.get_function_address("run"))
    run.engine = engine  # type: ignore[attr-defined]  # It owns the code.
    return run
