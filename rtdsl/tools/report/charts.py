"""The report's curves as inline SVG. Shapes and dashes tell series apart, so colour is spare."""

import io
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from rtdsl.diagnostics.words import figure, printable

INK, ACCENT, GREY = "#222222", "#0b5394", "#777777"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}
# In inches: narrow, so that the text can still be read when a phone shrinks it.
_WIDTH = 4.8
_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (10, 3)))
_MARKS = ("s", "^", "D", "v", "P", "X")
Series = Sequence[float | None]


def curve_chart(
    name: str,
    places: Sequence[float],
    curves: Mapping[str, Series],
    marked: tuple[float, str],
    labels: tuple[str, str],
) -> str:
    """The first curve stands out. `marked` is a place and its word; `labels` name the axes."""
    is_one_line, is_left = sum(map(len, curves)) < 30, marked[0] > places[-1] / 4

    def draw(axes: Any) -> None:
        (own, values), *others = curves.items()
        axes.plot(places, _gaps(values), color=ACCENT, linewidth=2.6, label=own)
        for (label, values), dash, mark in zip(others, cycle(_DASHES), cycle(_MARKS)):
            axes.plot(
                places,
                _gaps(values),
                color=INK,
                linestyle=dash,
                linewidth=1.2,
                label=_wrapped(label),
                marker=mark,
                markevery=(2, 5) if len(places) > 10 else 1,
                markerfacecolor="white",
                markersize=5,
            )
        axes.axhline(0, color=GREY, linewidth=1)
        axes.axvline(marked[0], color=GREY, linewidth=1)
        axes.annotate(
            marked[1],
            (marked[0], 1),
            (-4, 0) if is_left else (4, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right" if is_left else "left",
            va="top",
            color=GREY,
        )
        axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(0, 1.02 * places[-1]))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: figure(round(value, 9))))
        axes.locator_params(axis="x", nbins=4)
        _legend(axes, columns=3 if is_one_line else 1)

    lines = 1 if is_one_line else sum(1 + len(label) // 44 for label in curves)
    return _svg(name, 2.6 + 0.2 * lines, draw)


def frontier_chart(points: Sequence[tuple[float, float]], own: tuple[float, float]) -> str:
    def draw(axes: Any) -> None:
        axes.plot(
            *zip(*sorted(points), strict=True),
            "s-",
            color=INK,
            markerfacecolor="white",
            markersize=5,
            linewidth=1,
            label="Other settings",
        )
        axes.plot(*own, "o", color=ACCENT, markersize=10, label="This decision")
        axes.set(xlabel="Share given up", ylabel="Heterogeneity withstood")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{round(100 * value, 6):g}%")
        )
        _legend(axes, columns=2)

    return _svg("frontier", 2.8, draw)


def _gaps(values: Series) -> list[float]:
    return [float("nan") if value is None else value for value in values]


def _wrapped(text: str) -> str:
    # Matplotlib leaves a label out of the legend if it starts with an underscore.
    return textwrap.fill(printable(text).lstrip("_"), 44)


def _legend(axes: Any, columns: int) -> None:
    axes.figure.legend(loc="outside upper center", ncols=columns, handlelength=2.4)


def _svg(name: str, height: float, draw: Callable[[Any], None]) -> str:
    """The same figure gives the same text, and its ids differ from the other figures'."""
    buffer = io.StringIO()
    with mpl.rc_context(_STYLE | {"svg.hashsalt": name}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text, in its own fonts.
        chart = Figure((_WIDTH, height), layout="constrained")
        draw(chart.add_subplot())
        chart.savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    text = buffer.getvalue()
    return text[text.index("<svg") :].replace('<g id="', f'<g id="{name}-')
