"""The report's plots, as base64 PNG."""

import base64
import io
from collections.abc import Mapping, Sequence

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

Curve = tuple[Sequence[float], Sequence[float]]

_MARKERS = "osD^vP*Xh<>"


def curves_plot(
    panels: Mapping[str, Mapping[str, Curve]], x_label: str, y_label: str, *, log: bool = False
) -> str:
    """Panels side by side, each with named curves. A name has one color throughout."""
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    with rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure((2 + 4 * len(panels), 3.3), dpi=130, layout="constrained")
        lines = {}
        grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
        for axes, (title, curves) in zip(grid[0], panels.items(), strict=True):
            for name, (x, y) in curves.items():
                n = names.index(name)
                marker = _MARKERS[n % len(_MARKERS)] if len(x) < 40 else ""
                (lines[name],) = axes.plot(x, y, f"C{n % 10}-{marker}", markersize=4, linewidth=1.3)
            if log:
                axes.set(xscale="log", yscale="log")
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                for axis in axes.xaxis, axes.yaxis:
                    axis.set(
                        major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter()
                    )
            if len(ticks := sorted({each for x, _ in curves.values() for each in x})) <= 8:
                axes.set_xticks(ticks)
            axes.set(title=title, xlabel=x_label)
            axes.grid(alpha=0.3)
            axes.spines[["top", "right"]].set_visible(False)
        grid[0, 0].set_ylabel(y_label)
        figure.legend(list(lines.values()), list(lines), loc="outside right center", frameon=False)
        figure.savefig(buffer := io.BytesIO(), format="png")
    return base64.b64encode(buffer.getvalue()).decode()
