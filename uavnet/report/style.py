"""The look that all figures share, and `Chart`, the form in which a module hands one to the report.

    with paper_style():
        figure, (axes,) = new_figure()
        for number, name in enumerate(names):
            axes.plot(x, y[number], **line_style(number, name))
        add_legend(figure)
        chart = Chart("Outage", "What to see in it.", "outage", figure)
    save_chart(chart, folder)

Text is never read as mathematics, so users' names need no escaping. Write symbols in Unicode.
"""

import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Bbox
from PIL import Image

from uavnet.report.series import Series
from uavnet_channels.toolkit.errors import InputError

COLUMN_IN = 3.5
PAGE_IN = 7.16
"""The widths of one column and of both in an IEEE paper."""
DPI = 300
INK = "#1a1a1a"
MUTED = "#6b6b6b"
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#1a1a1a", "#cc79a7", "#e69f00", "#56b4e9", "#7a7a7a"),
    *("#332288", "#882255", "#999933", "#8c5a2b", "#7f5fd0"),
)
"""The first eight are after Okabe and Ito: distinct under the common kinds of colour blindness."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h", "p", "d")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1.2, 1.4)),
    (0, (6, 1.6, 1.2, 1.6)),
    (0, (2.6, 1.4)),
    (0, (6, 1.4, 1.2, 1.4, 1.2, 1.4)),
    (0, (10, 2)),
)
HATCHES = ("", "/////", "xxxx", "|||||", "\\" * 5, "++++", "-----", "...", "//", "xxxxxxxx", "ooo", "**", "||")
FILLS = (
    *("#4f9fcf", "#f0a875", "#8fd6c0", "#d9d9d9", "#e6bcd3", "#f5d27f", "#c4e4f7", "#f6f0a6", "#b9aee0", "#ffffff"),
    *("#c9a98a", "#8c8c8c", "#c5d18a"),
)
TALLEST_IN = 9.0
"""What a page has room for."""

_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "axes.labelsize": "medium",
    "figure.labelsize": "medium",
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
    "xtick.labelsize": "medium",
    "ytick.labelsize": "medium",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "patch.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "legend.fontsize": "medium",
    "legend.title_fontsize": "medium",
    "legend.labelspacing": 0.3,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.4,
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.hspace": 0.05,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
}
_FIXED_RC: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "savefig.bbox": "standard",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
"""What a user's style cannot change, so that names stay text and a figure keeps its width."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Chart:
    """A figure with its words, all plain text. It is saved as `stem`.png and `stem`.pdf."""

    title: str
    caption: str
    stem: str
    figure: Figure


@dataclass(frozen=True)
class Look:
    """What a user may choose about all figures."""

    settings: dict[Any, Any] = field(default_factory=dict)
    """Matplotlib settings that replace ours, as `read_style` gives them."""
    width_in: float | None = None
    """The width of every figure. By default, each is as wide as one column or both, as suits it."""


_LOOK: ContextVar[Look] = ContextVar("look")


def read_style(style: str) -> dict[Any, Any]:
    """The settings of a Matplotlib style, from its name or its file."""
    if style in mpl.style.library:
        return dict(mpl.style.library[style])
    path = Path(style).expanduser()
    if not path.is_file():
        names = ", ".join(name for name in mpl.style.available if not name.startswith(("_", "seaborn-v0_8-")))
        raise InputError(f"--style {style}: is neither a file nor the name of a Matplotlib style, such as {names}")
    try:
        settings = dict(mpl.rc_params_from_file(path, fail_on_error=True, use_default_template=False))
    except (OSError, ValueError) as error:
        raise InputError(f"--style {style}: is not a Matplotlib style file: {error}") from None
    if not settings:
        raise InputError(f"--style {style}: has no Matplotlib setting, such as font.size: 9")
    return {key: value for key, value in settings.items() if key != "backend"}


@contextmanager
def paper_style(look: Look | None = None) -> Iterator[None]:
    """Make figures inside this. It leaves the caller's Matplotlib settings as they were.

    Without a `look`, it keeps that of a `paper_style` around it.
    """
    look = look or _LOOK.get(Look())
    earlier = _LOOK.set(look)
    try:
        with mpl.rc_context(_RC | look.settings | _FIXED_RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
            yield
    finally:
        _LOOK.reset(earlier)


def figure_width_in(wide: bool = True) -> float:
    """Of a figure that would like both columns of a paper, or only one."""
    return _LOOK.get(Look()).width_in or (PAGE_IN if wide else COLUMN_IN)


def panels_across(wanted: int, narrowest_in: float = 2.2) -> int:
    """As many of the wanted panels as fit side by side."""
    return max(1, min(wanted, int(figure_width_in() / (narrowest_in * text_scale()))))


def text_scale() -> float:
    """The size of the style's text, against the 8 points for which lengths here are given."""
    return float(mpl.rcParams["font.size"]) / 8


def wrapped(text: str, width_in: float) -> str:
    """In lines that fit this width. A number at the end stays with its unit, and a last bracket with its words."""
    letters = max(8, int(width_in / (0.064 * text_scale())))
    glued = re.sub(r"(?<=\d) (?=\S+$)| (?=\w+\)$)", "\xa0", text)
    return textwrap.fill(glued, letters, break_on_hyphens=False).replace("\xa0", " ")


def new_figure(
    rows: int = 1, columns: int = 1, *, height_in: float | None = None, wide: bool = False, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. It is one column of a paper wide, or both if `wide` or of several columns."""
    size_in = figure_width_in(wide or columns > 1), (height_in or 0.5 + 2.1 * rows) * max(1, text_scale())
    figure = Figure(size_in, dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def new_panels(count: int, columns: int, row_in: float = 2.1, **subplots: Any) -> tuple[Figure, list[Axes]]:
    """A figure with this many axes, in as many rows as they need. Rows shrink for the figure to fit a page."""
    rows = math.ceil(count / columns)
    height_in = min(0.5 + row_in * rows, max(TALLEST_IN - 1, row_in + 0.5))
    figure, grid = new_figure(rows, columns, height_in=height_in, **subplots)
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count]


def line_style(series: Series | int, label: str = "", *, marker: bool = True, **changes: Any) -> dict[str, Any]:
    """Arguments of `plot` for a series, or for that of this number: colour, dashes and marker. `changes` override."""
    colour, pattern = (series, series) if isinstance(series, int) else series
    colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)
    style = {"color": colours[colour % len(colours)], "linestyle": DASHES[pattern % len(DASHES)]}
    if marker:
        style["marker"] = MARKERS[pattern % len(MARKERS)]
        style["markerfacecolor"] = "white" if pattern % 2 else style["color"]
    if label:
        style["label"] = _not_hidden(label)
    return style | changes


def fill_style(series: Series | int) -> dict[str, Any]:
    """Arguments of `bar` or of a patch for a series, or for that of this number: colour and hatching."""
    colour, pattern = (series, series) if isinstance(series, int) else series
    return {"facecolor": FILLS[colour % len(FILLS)], "hatch": HATCHES[pattern % len(HATCHES)], "edgecolor": INK}


def add_legend(figure: Figure, title: str | None = None, entries: dict[str, Any] | None = None) -> None:
    """One legend above the axes, clear of the data: of all that is labelled, then of `entries` (handles by label)."""
    labelled: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        labelled |= dict(zip(labels, handles, strict=True))
    if not (entries := labelled | (entries or {})):
        return
    width_in = figure.get_figwidth()
    labels = [_not_hidden(wrapped(label, width_in - 0.7)) for label in entries]
    shortest_in = 0.5 + 0.05 * text_scale() * sum(map(len, labels)) / len(labels)
    rows = math.ceil(len(labels) / max(1, int(width_in / shortest_in)))
    while True:
        columns = math.ceil(len(labels) / rows)
        legend = figure.legend(entries.values(), labels, loc="outside upper center", ncols=columns, title=title)
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width_in - 0.1 or columns == 1:
            break
        legend.remove()
        rows = math.ceil(len(labels) / (columns - 1))
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi - 0.2)


def _not_hidden(label: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore, unless something stands before that."""
    return f"\u200b{label}" if label.startswith("_") else label


def keep_apart(
    notes: Iterable[Annotation], spots: list[dict[str, Any]], is_free: Callable[[Bbox], bool], padding: float = 0
) -> None:
    """Each note takes the first of these settings at which it is free and clear of the others, or is removed."""
    taken: list[Bbox] = []
    for note in notes:
        for spot in spots:
            note.set(**spot)
            box = note.get_window_extent().padded(padding)
            if is_free(box) and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            note.remove()


def save_chart(chart: Chart, folder: Path) -> None:
    """Write the PNG and the PDF."""
    save_figure(chart.figure, chart.title, folder / f"{chart.stem}.png", folder / f"{chart.stem}.pdf")


def save_figure(figure: Figure, title: str, *paths: Path) -> None:
    """Write each file, as PNG if its name says so and else as PDF."""
    with paper_style():
        for axes in figure.axes:
            plain_log_ticks(axes.xaxis)
            plain_log_ticks(axes.yaxis)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()), "raw", "RGBA", 0, 1)
        figure.set_layout_engine(None)  # laying out is most of the cost, and once serves every file
        for path in paths:
            if path.suffix.lower() == ".png":
                _with_palette(image).save(path, "png", dpi=(figure.dpi, figure.dpi))
            else:
                figure.savefig(path, format="pdf", metadata={"Title": title, "CreationDate": None})


def _with_palette(image: Image.Image) -> Image.Image:
    """A third of the bytes. The quick octree blends the paper's white with its neighbours, so that is put back."""
    reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    palette = reduced.getpalette() or []
    lightest = max(range(0, len(palette), 3), key=lambda start: sum(palette[start : start + 3]))
    palette[lightest : lightest + 3] = 255, 255, 255
    reduced.putpalette(palette)
    return reduced


def plain_log_ticks(axis: Axis) -> None:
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
