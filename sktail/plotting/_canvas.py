"""What every display shares: matplotlib on demand, the colours, and the marks."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers tell apart. Each has its own dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA_COLOUR = "#333333"

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))

Drawn = TypeVar("Drawn", bound="Display")


class Display(ABC):
    """A figure's numbers, kept so that they can be drawn again."""

    ax_: Any
    figure_: Any

    def plot(self: Drawn, ax: Any = None, **style: Any) -> Drawn:
        """Draw on `ax`, or on a new figure, and set `ax_` and `figure_`.

        `style` goes to matplotlib's ``plot`` for the main line. Each line on the same axes takes
        the next colour. Names are drawn as they are spelt; only a ``label`` may hold mathtext.
        """
        self.ax_ = new_axes() if ax is None else ax
        self.figure_ = self.ax_.figure
        as_given = [style.get("label"), *(read() for read, _ in _texts(self.figure_))]
        self._draw(self.ax_, style)
        for read, write in _texts(self.figure_):
            if "$" in (text := str(read())) and text not in as_given:
                write(literal(text))
        finish(self.ax_)
        return self

    @abstractmethod
    def _draw(self, ax: Any, style: dict[str, Any]) -> None: ...


def literal(text: Any) -> str:
    """Escape the dollar signs, if there are two, which matplotlib would take for a formula."""
    escaped, count = re.subn(r"(?<!\\)\$", r"\\$", str(text))
    return escaped if count > 1 else str(text)


def _texts(figure: Any) -> Iterator[tuple[Callable[[], Any], Callable[[str], None]]]:
    """Yield how to read and to write each title, axis label, note and legend entry."""
    for ax in figure.axes:
        for text in (ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts):
            yield text.get_text, text.set_text
        for artist in (*ax.lines, *ax.collections, *ax.patches):
            yield artist.get_label, artist.set_label


def pyplot() -> Any:
    """Import matplotlib, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        message = "Plots need matplotlib. Install it with: pip install matplotlib"
        raise ImportError(message) from error
    return plt


def new_axes(n_rows: int = 1, n_columns: int = 1, **options: Any) -> Any:
    """Return the axes of a new figure."""
    return pyplot().subplots(n_rows, n_columns, layout="constrained", **options)[1]


def given_axes(ax: Any, count: int) -> list[Any]:
    """Return the caller's axes for a display of several panels."""
    if np.size(ax) != count:
        raise ValueError(f"This display has {count} panels, so ax must hold {count} axes.")
    return list(np.ravel(ax))


def finish(ax: Any) -> None:
    """Add a faint grid, and a legend of whatever has a label."""
    if not ax.findobj(lambda artist: artist.get_gid() == "map"):
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", edgecolor="none", framealpha=0.85)


def draw_line(ax: Any, x: ArrayLike, y: ArrayLike, label: str | None, style: dict) -> Any:
    """Draw a model's line, in the next colour and dashes."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    turn = sum(line.get_gid() == "model" for line in ax.lines) % len(COLOURS)
    own = {"color": COLOURS[turn], "linestyle": _DASHES[turn], "linewidth": 1.8, "zorder": 3}
    look = own | {"label": label} | normalize_kwargs(style, Line2D)
    return ax.plot(x, y, **look | {"gid": "model"})[0]


def draw_band(ax: Any, line: Any, low: ArrayLike, high: ArrayLike, across: bool = False) -> None:
    """Shade an interval round a line. An infinite limit runs to the edge of the axes."""
    estimate, along = line.get_data() if across else line.get_data()[::-1]
    limits = np.array([low, high], dtype=float)
    shown = np.r_[np.asarray(estimate, dtype=float), limits.ravel()]
    shown = shown[np.isfinite(shown)]
    if not shown.size:
        return
    fill = ax.fill_betweenx if across else ax.fill_between
    look = {"color": line.get_color(), "alpha": 0.18, "linewidth": 0}
    fill(along, *np.clip(limits, shown.min(), shown.max()), **look)
    if np.isinf(limits).any():
        edges = ax.get_xlim() if across else ax.get_ylim()
        ax.set(**{"xlim" if across else "ylim": edges})
        ax.collections[-1].remove()
        fill(along, *np.clip(limits, min(edges), max(edges)), **look)


def draw_points(ax: Any, x: ArrayLike, y: ArrayLike, label: str = "data", **style: Any) -> None:
    """Draw data, unless an earlier display has put the same on these axes."""
    same = [line for line in ax.lines if line.get_gid() == "data"]
    if any(np.array_equal(line.get_data(), np.array([x, y])) for line in same):
        return
    own = {"marker": "o", "markersize": 3.5, "color": DATA_COLOUR, "alpha": 0.6}
    ax.plot(x, y, linestyle="none", markeredgewidth=0, gid="data", label=label, **own | style)


def draw_mark(ax: Any, x: float | None, label: str) -> None:
    """Mark the model's own choice on the horizontal axis, unless it is marked already."""
    if x is not None and (label := f"{label} {x:.4g}") not in ax.get_legend_handles_labels()[1]:
        ax.axvline(x, color=DATA_COLOUR, linestyle=":", linewidth=1.2, label=label)


def log_scale(ax: Any, which: str) -> None:
    """Make the "x" or the "y" axis logarithmic, with plain numbers if they are all short."""
    from matplotlib.ticker import FuncFormatter, LogLocator

    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")

    def plain(value: float, _: Any = None) -> str:
        low, high = sorted(axis.get_view_interval())
        if low > 1e-6 and high < 2e6:
            return f"{value:,.6f}".rstrip("0").rstrip(".")
        digits, power = f"{value:.2e}".split("e")
        return f"{float(digits):g}e{int(power)}"

    def between_powers(value: float, _: Any) -> str:
        decades = abs(np.diff(np.log10(axis.get_view_interval()))[0])
        leading = f"{value:e}"[0]
        return plain(value) if decades < 0.7 or (decades < 2.3 and leading in "25") else ""

    axis.set_major_formatter(FuncFormatter(plain))
    axis.set_minor_locator(LogLocator(subs="auto"))
    axis.set_minor_formatter(FuncFormatter(between_powers))


def is_wide(values: ArrayLike) -> bool:
    """Whether values are positive, and so far apart that they need a logarithmic axis."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    return bool(finite.size and finite.min() > 0 and finite.max() > 20 * finite.min())
