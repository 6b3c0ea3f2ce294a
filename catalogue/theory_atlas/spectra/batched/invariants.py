"""The symmetric functions of a block's eigenvalues in floating point, as polynomials in z = k^2."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory_atlas.spectra.batched.floats import Array
from theory_atlas.wave.blocks import sector_block
from theory_atlas.wave.characteristic import characteristic_of
from theory_atlas.wave.operator import WaveOperator


@dataclass(frozen=True, eq=False)
class NodalBlock:
    """A sector's block at enough `nodes` to fix its determinant, with z in units of `mass_unit`.

    `values` has the shape (states, states, nodes, couplings), and no entry above 1.
    """

    nodes: NDArray[np.float64]
    values: NDArray[np.float64]
    mass_unit: float

    @property
    def size(self) -> int:
        return len(self.values)

    def invariants(self, points: Array) -> tuple[list[Array], list[Array]]:
        """For each rank r: the coefficients of e_r, and a matrix that vanishes where the rank is r.

        It is Faddeev and LeVerrier's recurrence. The matrices have simple zeros, unlike determinants, and
        the full rank has none. The couplings are the first axis of `points`, in NumPy or JAX.
        """
        xp = points.__array_namespace__()
        block = xp.tensordot(self.values, points, axes=1)
        values, remainders = [xp.ones_like(block[0, 0])], [block]
        for rank in range(1, self.size + 1):
            values.append(sum(remainders[-1][i, i] for i in range(self.size)) / rank)
            if rank < self.size:
                product = sum(block[:, i, None] * remainders[-1][None, i] for i in range(self.size))
                remainders.append(values[-1] * block - product)
        from_values = np.linalg.inv(np.vander(self.nodes, increasing=True))
        return [xp.tensordot(from_values, each, axes=1) for each in values], remainders


@lru_cache(maxsize=8)
def nodal_blocks(wave: WaveOperator) -> tuple[NodalBlock, ...]:
    """One for each sector of a theory that is linear in its couplings."""
    unit, found = characteristic_of(wave).mass_unit, []
    for sector in wave.sectors:
        terms = sector_block(sector).orthonormal(len(wave.couplings))
        nodes = np.polynomial.chebyshev.chebpts1(sector.size * (terms.shape[1] - 1) + 1)
        values = np.einsum("np,cpab->abnc", np.vander(unit * nodes, terms.shape[1], increasing=True), terms)
        found.append(NodalBlock(nodes, values / (np.abs(values).max() or 1.0), unit))
    return tuple(found)
