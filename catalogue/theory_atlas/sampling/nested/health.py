"""The content and health of points that solve a shape's conditions, from the wave operator in doubles.

Nothing but the point says which ranks it has, so these are read off by thresholds. The verdicts only choose
the candidates: a branch's own measurement or an exact spectrum has the last word.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.branches.measuring.measured import Measured, PointStatus
from theory_atlas.branches.shapes import BlockShape, Shape
from theory_atlas.branches.targets import Target, pole_counts
from theory_atlas.numerics.roots import companion_roots
from theory_atlas.spectra.batched.invariants import NodalBlock, nodal_blocks
from theory_atlas.spectra.batched.light_cone import LightConeBlock
from theory_atlas.spectra.batched.residues import residues_at
from theory_atlas.wave.blocks import helicity_blocks, sector_block
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.operator import Sector, WaveOperator

_ZERO = 1e-6
"""Rounding leaves a point 1e-8 from a double root. Less would lose such points."""
_CLEAR = 1e-4
"""Between the two, a value is in doubt. More would lose points whose masses are far apart."""
_REAL = 1e-4

Statuses = NDArray[np.int64]


def shape_at(wave: WaveOperator, point: Floats) -> Shape:
    return _shape(wave, _read_shapes(wave, point[None])[0][0])


@np.errstate(all="ignore")
def measure_content(theory: Theory, target: str, points: Floats) -> Measured:
    """A point with any other content than the target's has `OTHER_POLES`."""
    wave, wanted = wave_operator(theory), Target.parse(target)
    masses, residues = np.full((2, len(points), len(wanted.massive)), np.nan)
    numbers, clear = _read_shapes(wave, points)
    statuses = np.where(clear, PointStatus.OTHER_POLES, PointStatus.UNRESOLVED)
    for each in np.unique(numbers[clear], axis=0):
        rows, shape = clear & (numbers == each).all(axis=(1, 2)), _shape(wave, each)
        if shape.generators() != wanted.generators:
            continue
        parts = zip(shape, nodal_blocks(wave), pole_counts(wave, target), strict=True)
        squared, strengths, verdicts = zip(
            *(_massive(sector, block, nodal, count, points[rows]) for (sector, block), nodal, count in parts),
            strict=True,
        )
        masses[rows], residues[rows] = np.hstack(squared), np.hstack(strengths)
        particles = Counter(wanted.helicities)
        verdicts += tuple(
            _massless(theory, helicity, shape.gauge_modes(helicity), particles[helicity], points[rows])
            for helicity in range(wave.sectors[-1].spin + 1)
        )
        statuses[rows] = np.max(verdicts, axis=0)
    return Measured(points, masses, residues, statuses, np.zeros(len(points)))


def _shape(wave: WaveOperator, numbers: NDArray[np.int64]) -> Shape:
    return Shape(wave.sectors, tuple(map(BlockShape._make, numbers.tolist())))


def _read_shapes(wave: WaveOperator, points: Floats) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The three numbers of each block as (points, sectors, 3), and where none of them is in doubt."""
    found, clear = [], np.ones(len(points), dtype=bool)
    for block in nodal_blocks(wave):
        matrices = np.tensordot(points, block.values, (1, 3)).transpose(0, 3, 1, 2)
        singular = np.linalg.svd(matrices, compute_uv=False).max(axis=1)
        ranks = (singular > _ZERO).sum(axis=1)
        sizes = np.abs(block.invariants(points.T)[0])[ranks, :, np.arange(len(points))]
        sizes /= sizes.max(axis=1, keepdims=True)
        present = sizes > _ZERO
        found.append([ranks, present.argmax(axis=1), len(block.nodes) - 1 - present[:, ::-1].argmax(axis=1)])
        clear &= _is_clear(singular) & _is_clear(sizes)
    return np.transpose(found, (2, 0, 1)), clear


def _massive(
    sector: Sector, shape: BlockShape, nodal: NodalBlock, count: int, points: Floats
) -> tuple[Floats, Floats, Statuses]:
    """Squared masses, residues and a verdict. A root is a pole only where the block loses rank."""
    if not 0 < shape.highest - shape.lowest >= count:
        none = np.full((len(points), count), np.nan)
        return none, none, np.full(len(points), PointStatus.OTHER_POLES if count else PointStatus.HEALTHY)
    coefficients = nodal.invariants(points.T)[0][shape.rank][shape.lowest : shape.highest + 1]
    roots = np.sort(companion_roots(coefficients.T)) * nodal.mass_unit
    block = sector_block(sector)
    array = block.orthonormal(points.shape[1])
    terms, sizes = np.tensordot(points, array, 1), np.tensordot(np.ones_like(points), np.abs(array), 1)
    residues, nearness, _ = residues_at(
        terms, sizes, roots, np.array(block.longitudinal), sector.size - shape.rank
    )
    is_pole = nearness < _ZERO if shape.rank < sector.size else np.ones(roots.shape, dtype=bool)
    poles = np.argsort(~is_pole, axis=1, kind="stable")[:, :count]
    roots, residues = (np.take_along_axis(each, poles, axis=1) for each in (roots, residues))
    faults = {
        PointStatus.OTHER_POLES: is_pole.sum(axis=1, keepdims=True) != count,
        PointStatus.COMPLEX_MASS: np.abs(roots.imag) > _REAL * np.abs(roots),
        PointStatus.TACHYON: roots.real < 0,
        PointStatus.UNRESOLVED: ~np.isfinite(residues),
        PointStatus.GHOST: residues.real < 0,
    }
    return roots.real, residues.real, _first(faults)


def _massless(theory: Theory, helicity: int, gauge_modes: int, particles: int, points: Floats) -> Statuses:
    parts = helicity_blocks(theory, helicity)
    states = (2 if helicity else 1) // parts[0].copies
    arrays = [part.orthonormal(points.shape[1])[:, :2] for part in parts]
    pair = np.array([list(map(block_diag, *of_coupling)) for of_coupling in zip(*arrays, strict=True)])
    pair /= np.abs(pair).max(axis=(0, 2, 3), keepdims=True).clip(np.finfo(float).tiny)
    regular = pair.shape[-1] - states * (gauge_modes + particles)
    if regular < 0:
        return np.full(len(points), PointStatus.OTHER_POLES)
    verdict = LightConeBlock(pair, regular, states * particles, 0, balanced=False)(points)
    return _first(
        {PointStatus.UNRESOLVED: verdict.error[:, None] > 0, PointStatus.SICK_MASSLESS: verdict.margins < 0}
    )


def _is_clear(sizes: Floats) -> NDArray[np.bool_]:
    return np.asarray(((sizes <= _ZERO) | (sizes > _CLEAR)).all(axis=1))


def _first(faults: dict[PointStatus, NDArray[np.bool_]]) -> Statuses:
    return np.select([each.any(axis=1) for each in faults.values()], list(faults), PointStatus.HEALTHY)
