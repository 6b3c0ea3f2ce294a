"""What the points of the paper's recipe say about a search, judged without its branches and then compared."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.branches.measuring.measured import Measured, PointStatus
from theory_atlas.branches.measuring.membership import Massless, anywhere
from theory_atlas.branches.search import Findings
from theory_atlas.branches.targets import Target
from theory_atlas.branches.witnesses.strays import (
    BESIDE,
    is_witness,
    report,
    solution_beside,
    witnesses_near,
)
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.sampling.nested.groups import groups_of
from theory_atlas.sampling.nested.health import measure_content, shape_at
from theory_atlas.statuses import DropCause
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import generic_point

_ISOLATION = 1e-8
"""Largest |c_j z^j / c_0| allowed for an unwanted coefficient, up to z = the heaviest target mass."""
_WIDEST_RANGE = 1e10
"""Of a squared mass about the theory's unit. With no piece to set its digits, one beyond may be zero."""
_TRIED_IN_A_GROUP = 3
_MOST_TRIED_GROUPS = 20
"""A try at a witness takes up to seconds. The points of further groups are reported as uncertified."""


class Evidence(NamedTuple):
    """`strays` are certified healthy points on no known branch. `remark` is for the search's reason."""

    remark: str
    strays: tuple[Witness, ...] = ()


def healthy_points(findings: Findings, points: Floats, dropped: Counter[str]) -> Measured:
    """By the wave operator alone."""
    measure = _measure_plain if Target.parse(findings.target).is_plain else _measure_either_sign
    measured = measure(findings, points)
    dropped.update(measured.drops)
    return measured[measured.is_healthy]


def _measure_either_sign(findings: Findings, points: Floats) -> Measured:
    """Reversing the action keeps the content and reverses every residue."""
    measure = partial(measure_content, findings.theory, findings.target)
    reverse = measure(-points).is_healthy
    return measure(np.where(reverse[:, None], -points, points) + 0.0)


@np.errstate(all="ignore")
def _measure_plain(findings: Findings, points: Floats) -> Measured:
    """A small residual proves nothing, since the coefficients also shrink where c0 does. Ratios judge."""
    blocks = findings.finder.characteristic
    massless = Massless(findings.theory, tuple(generic_point(blocks.size)))
    meter = anywhere(findings.finder, massless if blocks.may_have_massless_states else None).meter
    measured = meter.measure(points)
    measured.statuses[measured.is_healthy & ~meter.contains(points)] = PointStatus.UNRESOLVED
    measured.statuses[~(meter.unwanted(measured) <= _ISOLATION)] = PointStatus.OTHER_POLES
    sizes = np.abs(np.log(np.abs(measured.masses) / blocks.mass_unit))
    measured.statuses[~(sizes < np.log(_WIDEST_RANGE)).all(axis=1)] = PointStatus.UNRESOLVED
    return measured


def evidence(
    findings: Findings, healthy: Measured, known: NDArray[np.bool_], dropped: Counter[str]
) -> Evidence:
    """`known` says which points lie on a branch. The rest are counted in `dropped`."""
    if not len(healthy):
        return Evidence("nested sampling reached no healthy point")
    groups = groups_of(healthy.points)
    witnesses, causes = [], Counter[str]()
    for rank, group in enumerate(np.unique(groups[~known])):
        strays = healthy[(groups == group) & ~known]
        cause, witness = _examine(findings, strays, _TRIED_IN_A_GROUP if rank < _MOST_TRIED_GROUPS else 0)
        causes[cause] += len(strays)
        witnesses += [witness] if witness else []
    dropped.update(causes)
    remarks = [f"nested sampling reached {len(healthy):,} healthy point(s) in {groups.max() + 1} group(s)"]
    if witnesses:
        remarks.insert(0, report(findings.theory, witnesses))
        if findings.proved:
            remarks.insert(1, "that contradicts the exact proof, so please report it as a bug")
    if doubts := causes[DropCause.UNCERTIFIED]:
        remarks.append(f"{doubts:,} of them lie on no known branch, but could not be certified")
    if mirages := causes[DropCause.UNRESOLVED]:
        remarks.append(
            f"{mirages:,} of them match no branch and seem misjudged in doubles: exact solutions within "
            f"{BESIDE:g} of those tried are sick or have another content"
        )
    if near := causes[DropCause.OTHER_PIECE]:
        remarks.append(f"{near:,} of them match no branch, but the witnesses found near them do")
    return Evidence("; ".join(remarks) + ("" if causes else ", all on known branches"), tuple(witnesses))


def _examine(findings: Findings, strays: Measured, tries: int) -> tuple[DropCause, Witness | None]:
    """Why these points give no samples, and a witness near them on no known branch."""
    # Masses near the theory's own scale are the furthest from the edge of health.
    oddness = np.abs(np.log(strays.masses / findings.finder.characteristic.mass_unit)).max(
        axis=1, initial=0.0
    )
    causes = set()
    for point in strays.points[np.argsort(oddness)[:tries]]:
        cause, witness = _examine_point(findings, point)
        if witness:
            return cause, witness
        causes.add(cause)
    if DropCause.OTHER_PIECE in causes:
        return DropCause.OTHER_PIECE, None
    return DropCause.UNRESOLVED if causes == {DropCause.UNRESOLVED} else DropCause.UNCERTIFIED, None


def _examine_point(findings: Findings, point: Floats) -> tuple[DropCause, Witness | None]:
    def is_new(witness: Witness) -> bool:
        return not any(
            witness.may_lie_on(findings.theory, branch.stored_piece) for branch in findings.branches
        )

    is_plain, cause = Target.parse(findings.target).is_plain, DropCause.UNCERTIFIED
    shape = None if is_plain else shape_at(wave_operator(findings.theory), point)
    for witness in witnesses_near(findings, point, shape):
        if is_new(witness):
            return DropCause.UNKNOWN_BRANCH, witness
        cause = DropCause.OTHER_PIECE
    exact = solution_beside(findings, point, shape)
    if exact is None:
        return cause, None
    if not is_witness(findings, exact):
        return DropCause.UNRESOLVED, None
    return (
        (DropCause.UNKNOWN_BRANCH, Witness(exact))
        if is_new(Witness(exact))
        else (DropCause.OTHER_PIECE, None)
    )
