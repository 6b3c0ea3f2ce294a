"""A spectrum as people read it: at a point or as formulas, in plain text or LaTeX."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from theory_atlas.actions.signature import signature_text
from theory_atlas.spectra.particles import Pole, Spectrum

if TYPE_CHECKING:
    from theory_atlas.spectra.symbolic.spectrum import SymbolicSpectrum

_WIDEST_ROW = 90
_TOO_LONG = "too long to write"


def point_report(found: Spectrum) -> Iterator[str]:
    poles = [
        (
            pole.label if pole.parity else f"{pole.spin} (mixed parity)",
            number_text(pole.mass_squared, pole.mass_squared_imag),
            number_text(pole.residue, pole.residue_imag),
            pole.verdict + _by_residue(pole),
        )
        for pole in found.poles
    ]
    yield from section("Massive poles", len(poles), ("sector", "mass squared", "residue", "verdict"), poles)
    modes = [
        (f"±{mode.helicity}" if mode.helicity else "0", mode.verdict)
        for mode in found.massless.modes
        if mode.helicity >= 0
    ]
    yield from section("Massless polarisations", found.massless.polarisations, ("helicity", "verdict"), modes)
    gauge = [(sector.label, str(sector.generators)) for sector in found.gauge]
    yield from section("Gauge generators", found.gauge_generators, ("sector", "generators"), gauge)
    yield f"Unitary: {'yes' if found.unitary else 'no'}"


def formula_report(found: "SymbolicSpectrum") -> Iterator[str]:
    poles = [
        (
            pole.label if pole.parity else f"{pole.spin} (mixed parity)",
            pole.mass_squared or f"a root {found.root} of {pole.mass_polynomial}",
            pole.residue or _TOO_LONG,
        )
        for pole in found.poles
    ]
    yield from section("Massive poles", len(poles), ("sector", "mass squared", "residue"), poles)
    modes = [(f"±{helicity}" if helicity else "0",) for helicity in found.helicities if helicity >= 0]
    yield from section("Massless polarisations", len(found.helicities), ("helicity",), modes)
    gauge = [(sector.label, str(sector.generators)) for sector in found.gauge]
    yield from section("Gauge generators", found.gauge_generators, ("sector", "generators"), gauge)
    yield _verdict(found)
    if found.conflict:
        yield from (f"  {_needer(name)} {_need(text)}" for text, name in found.conflict)
    else:
        yield from (f"  {text} > 0" for text in found.inequalities or ())
    if found.example:
        yield "For example at " + ", ".join(f"{name}={value}" for name, value in found.example.items())
    yield from (f"The couplings obey {text} = 0" for text in found.equations)
    if found.nonzero:
        yield f"This holds where none of these vanishes: {', '.join(found.nonzero)}"
    if found.ever_unitary is False and found.nonzero:
        yield "Where one does, the theory may be healthy: try --where, or `theory-atlas survey --census`."


def formula_latex_report(found: "SymbolicSpectrum") -> Iterator[str]:
    """To paste into a document that uses amsmath."""
    from theory_atlas.actions.files.latex_formulas import formula_latex
    from theory_atlas.releases.text.wording import sector_latex
    from theory_atlas.store.formats import latex_text

    yield f"% {latex_text(found.theory)}, in the signature {signature_text(found.signature)}"
    rows = []
    for pole in dict.fromkeys(found.poles):
        name = sector_latex(pole.label)
        if pole.mass_polynomial:
            equation = formula_latex(pole.mass_polynomial)
            mass = rf"m^2_{{{name}}} &= {formula_latex(found.root)}: \quad {equation} = 0"
        else:
            mass = f"m^2_{{{name}}} &= {formula_latex(pole.mass_squared or '')}"
        rows += [
            mass,
            *[rf"\operatorname{{Res}}_{{{name}}} &= {formula_latex(pole.residue or '0')}"]
            * bool(pole.residue),
        ]
    yield from aligned(rows + [f"0 &= {formula_latex(text)}" for text in found.equations])
    helicities = ", ".join(rf"$\pm {h}$" if h else "$0$" for h in found.helicities if h >= 0)
    yield f"Massless helicities: {helicities or 'none'}. Gauge generators: {found.gauge_generators}."
    yield _verdict(found)
    yield from aligned([f"{formula_latex(text)} &> 0" for text in found.inequalities or ()])
    if found.nonzero:
        yield (
            "This holds where none of these vanishes: "
            + ", ".join(f"${formula_latex(t)}$" for t in found.nonzero)
            + "."
        )


def _verdict(found: "SymbolicSpectrum") -> str:
    if found.ever_unitary is False:
        return "Unitary at no generic couplings, which is proved. These conditions conflict:"
    doubt = "" if found.ever_unitary else " (whether anywhere is undecided)"
    if found.inequalities is None:
        return f"Unitary in a region whose inequalities are {_TOO_LONG}{doubt}."
    return f"Unitary{doubt} exactly where" if found.inequalities else "Unitary at all generic couplings."


def _needer(name: str) -> str:
    return f"helicity {name[1:]}" if name.startswith("h") else name


def _need(inequality: str) -> str:
    return (
        "always has a ghost, a tachyon or a double pole" if inequality == "-1" else f"needs {inequality} > 0"
    )


def aligned(rows: Sequence[str]) -> Iterator[str]:
    if rows:
        yield "\\begin{align*}\n  " + " \\\\\n  ".join(rows) + "\n\\end{align*}"


def _by_residue(pole: Pole) -> str:
    if not (pole.tachyon and pole.residue_sign):
        return ""
    judged = "positive, no ghost" if pole.residue_sign > 0 else "negative, a ghost"
    return f" (PSALTer goes by the residue: {judged})"


def section(title: str, count: int, header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    yield f"{title}: {count or 'none'}"
    if any(len("".join(row)) > _WIDEST_ROW for row in rows):
        for (first, *rest), repeats in Counter(map(tuple, rows)).items():
            yield f"  {first}" + f", {repeats} poles" * (repeats > 1)
            yield from (f"    {name:<14}{text}" for name, text in zip(header[1:], rest, strict=True))
    elif rows:
        yield from columns([header, *rows])


def columns(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def number_text(real: float, imaginary: float) -> str:
    return f"{real:.10g}{imaginary:+.10g}i" if imaginary else f"{real:.10g}"
