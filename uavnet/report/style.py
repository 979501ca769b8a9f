"""The look that all figures share, and `Chart`, the form in which a module hands one to the report.

    with paper_style():
        figure, (axes,) = new_figure()
        for number, name in enumerate(names):
            axes.plot(x, y[number], label=name, **line_style(number))
        add_legend(figure)
        chart = Chart("Outage", "What to see in it.", "outage", figure)
    save_chart(chart, folder)

Text is never read as mathematics, so users' names need no escaping. Write symbols in Unicode.
"""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, NullFormatter
from PIL import Image

COLUMN_IN, PAGE_IN = 3.5, 7.16
"""The widths of one column and of both in an IEEE paper."""
DPI = 300
INK, MUTED = "#1a1a1a", "#6b6b6b"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#1a1a1a", "#cc79a7", "#e69f00", "#56b4e9", "#7a7a7a")
"""After Okabe and Ito: distinct under the common kinds of colour blindness."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1.2, 1.4)),
    (0, (6, 1.6, 1.2, 1.6)),
    (0, (2.6, 1.4)),
    (0, (6, 1.4, 1.2, 1.4, 1.2, 1.4)),
    (0, (10, 2)),
)
HATCHES = ("", "/////", "xxxx", "|||||", "\\" * 5, "++++", "-----", "...", "//", "xxxxxxxx", "ooo", "**")
FILLS = (
    "#4f9fcf",
    "#f0a875",
    "#8fd6c0",
    "#d9d9d9",
    "#e6bcd3",
    "#f5d27f",
    "#c4e4f7",
    "#f6f0a6",
    "#b9aee0",
    "#ffffff",
    "#c9a98a",
    "#8c8c8c",
)

_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "axes.titley": 1.0,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "patch.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.4,
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.hspace": 0.05,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "savefig.bbox": "standard",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Chart:
    """A figure with its words, all plain text. It is saved as `stem`.png and `stem`.pdf."""

    title: str
    caption: str
    stem: str
    figure: Figure


@contextmanager
def paper_style() -> Iterator[None]:
    """Make figures inside this. It leaves the caller's Matplotlib settings as they were."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def new_figure(
    rows: int = 1, columns: int = 1, *, height_in: float | None = None, wide: bool = False, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. It is one column of a paper wide, or both if `wide` or of several columns."""
    size_in = PAGE_IN if wide or columns > 1 else COLUMN_IN, height_in or 0.5 + 2.1 * rows
    figure = Figure(size_in, dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def line_style(number: int, *, marker: bool = True, **changes: Any) -> dict[str, Any]:
    """Arguments of `plot` for the series of this number: colour, dashes and marker all differ. `changes` override."""
    style = {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}
    if marker:
        style |= {
            "marker": MARKERS[number % len(MARKERS)],
            "markerfacecolor": "white" if number % 2 else style["color"],
        }
    return style | changes


def fill_style(number: int) -> dict[str, Any]:
    """Arguments of `bar` or of a patch for the area of this number: colour and hatching both differ."""
    return {"facecolor": FILLS[number % len(FILLS)], "hatch": HATCHES[number % len(HATCHES)], "edgecolor": INK}


def add_legend(figure: Figure, title: str | None = None, entries: dict[str, Any] | None = None) -> None:
    """One legend above the axes, clear of the data: of `entries` (handles by label), or of all that is labelled."""
    if entries is None:
        entries = {}
        for axes in figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
    if entries:
        lines = [label.split("\n") for label in entries]
        longest = max(len(line) for label in lines for line in label)
        rows = math.ceil(len(entries) / max(1, int(figure.get_figwidth() / (0.52 + 0.06 * longest))))
        figure.set_figheight(figure.get_figheight() + 0.15 * (rows * max(map(len, lines)) - 1))
        columns = math.ceil(len(entries) / rows)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, title=title)


def save_chart(chart: Chart, folder: Path) -> bytes:
    """Write the PNG and the PDF, and return the PNG."""
    figure, png = chart.figure, io.BytesIO()
    with paper_style():
        for axes in figure.axes:
            _plain_log_ticks(axes.xaxis)
            _plain_log_ticks(axes.yaxis)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        figure.set_layout_engine(None)  # laying out is most of the cost, and once serves both files
        figure.savefig(folder / f"{chart.stem}.pdf", metadata={"Title": chart.title, "CreationDate": None})
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()), "raw", "RGBA", 0, 1)
    _with_palette(image).save(png, "png", dpi=(figure.dpi, figure.dpi))
    (folder / f"{chart.stem}.png").write_bytes(png.getvalue())
    return png.getvalue()


def _with_palette(image: Image.Image) -> Image.Image:
    """A third of the bytes. The quick octree blends the paper's white with its neighbours, so that is put back."""
    reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    palette = reduced.getpalette() or []
    lightest = max(range(0, len(palette), 3), key=lambda start: sum(palette[start : start + 3]))
    palette[lightest : lightest + 3] = 255, 255, 255
    reduced.putpalette(palette)
    return reduced


def _plain_log_ticks(axis: Axis) -> None:
    """Matplotlib writes the ticks of a logarithmic axis as mathematics, which this style does not read."""
    if isinstance(axis.get_minor_formatter(), LogFormatter):
        axis.set_minor_formatter(NullFormatter())
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 6 * low else "all"))
    as_powers = high > 200 * abs(low) and (0 < low < 1e-4 or high > 1e5)

    def tick(value: float, _position: int) -> str:
        if as_powers and value > 0:
            return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
        return f"{value:g}"

    axis.set_major_formatter(FuncFormatter(tick))
