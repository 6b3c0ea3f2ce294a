"""What all figures share. Users' own Matplotlib settings do not reach them, so their bytes repeat."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from theory_atlas.actions.files.printing import latex_name
from theory_atlas.actions.names import shorten
from theory_atlas.releases.exports.samples import Floats, Row, Weighting
from theory_atlas.releases.publishing.thinning import effective_count
from theory_atlas.releases.text.wording import sector_latex

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, GREEN, RED, PURPLE, ORANGE, SKY = "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9"
GREY = "#8c8c8c"
PALETTE = (BLUE, GREEN, RED, PURPLE, ORANGE, SKY, "#000000")
PROBE_COLOURS = (RED, GREEN, PURPLE, ORANGE, "#000000")
DASHES = ("-", "--", ":", "-.")

FORMATS: dict[str, dict[str, Any]] = {
    ".png": {"Software": None},
    ".pdf": {"Creator": None, "Producer": None, "CreationDate": None},
    ".svg": {"Creator": None, "Date": None},
}
"""Each file type, with the metadata to leave out of it."""

_SETTINGS = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.hashsalt": "theory-atlas",
}
_PANEL = (2.75, 2.05)
_LEFT, _BOTTOM, _EDGE = 0.62, 0.48, 0.12
LEGEND_LINE = 0.19


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from font")
        yield


def save(figure: Figure, path: Path, dpi: int) -> None:
    figure.savefig(path, dpi=dpi, metadata=FORMATS[path.suffix.lower()])


def blank_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    return figure


def panels(count: int, legend_lines: int = 0, side_legend: float = 0.0) -> tuple[Figure, list[Axes]]:
    """Panels one journal column wide, two abreast, under room for a legend.

    With `side_legend`, each has a row to itself, and that many inches to its right.

    The margins are fixed: working them out would take most of the time to draw a website.
    """
    columns = 1 if side_legend else min(count, 2)
    rows = -(-count // columns)
    across, down = _LEFT + _PANEL[0], _BOTTOM + _PANEL[1] + _EDGE
    width, height = columns * across + _EDGE + side_legend, rows * down + legend_lines * LEGEND_LINE
    figure = blank_figure(width, height)
    corners = [
        (n % columns * across + _LEFT, (rows - 1 - n // columns) * down + _BOTTOM) for n in range(count)
    ]
    boxes = [(x / width, y / height, _PANEL[0] / width, _PANEL[1] / height) for x, y in corners]
    return figure, [figure.add_axes(box) for box in boxes]


def top_legend(figure: Figure, handles: Sequence[Any], columns: int) -> None:
    centre = (1 + (_LEFT - _EDGE) / figure.get_figwidth()) / 2
    spacing = {"columnspacing": 1.2, "handlelength": 1.9, "handletextpad": 0.5, "labelspacing": 0.35}
    figure.legend(
        handles=handles,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(centre, 1),
        borderaxespad=0.1,
        **spacing,
    )


def legend_lines(entries: int, columns: int) -> int:
    return -(-entries // columns)


def side_legend(panel: Axes, handles: Sequence[Any]) -> None:
    """Beside the panel, where it covers nothing. Many entries are set closer, to fit its height."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
    panel.legend(handles=list(handles), labelspacing=0.2, fontsize=min(8, 125 / len(handles)), **place)


def legend_width(labels: Iterable[str]) -> float:
    """In inches, for `side_legend`."""
    return 0.5 + 0.056 * max(len(re.sub(r"\\mathrm|\\,|[$^{}]", "", label)) for label in labels)


def few_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))


def coupling_label(name: str, *, compactified: bool = False) -> str:
    return rf"$\arctan\,{latex_name(name)}$" if compactified else f"${latex_name(name)}$"


def branch_label(row: Row) -> str:
    """Without the theory's name, which may be any text."""
    if row["target"] == "any":
        return "unitary prior"
    rough = ", rough" * (row["weight_reliability"] == "rough")
    return f"${sector_latex(row['target'])}$ ({row['dimension']}.{row['branch'].rpartition('.')[2]}{rough})"


def probe_label(weighting: Weighting, separator: str = ", ") -> str:
    digits, _, exponent = f"{weighting.scale:.2e}".partition("e")
    scale = rf"$\mu = {float(digits):g} \times 10^{{{int(exponent)}}}$ eV"
    return (
        "after "
        + shorten(weighting.probe, 40).replace("$", r"\$")
        + separator
        + scale
        + " (rough)" * weighting.is_rough
    )


def line_style(number: int) -> dict[str, Any]:
    """The colours in turn, and then again with other dashes."""
    turn, place = divmod(number, len(PALETTE))
    return {"color": PALETTE[place], "ls": DASHES[turn % len(DASHES)]}


def spin_colour(spin: int) -> str:
    return PALETTE[spin % len(PALETTE)]


def drawn_by_weight(weights: Floats, count: int) -> NDArray[np.intp]:
    """About `count` samples whose density follows the weights, or as many as the weights are worth."""
    if not weights.any():
        return np.empty(0, dtype=np.intp)
    shares = weights / weights.sum()
    count = int(min(count, np.ceil(effective_count(weights))))
    return np.unique(np.searchsorted(np.cumsum(shares)[:-1], (np.arange(count) + 0.5) / count))


def bin_count(weights: Floats, most: int) -> int:
    return int(np.clip(1.5 * effective_count(weights) ** 0.38, 6, most))
