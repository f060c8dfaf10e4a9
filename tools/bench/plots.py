"""Small SVG plots for a Markdown page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure


class Plots:
    """Each method saves a plot in plots/ beside the page, and returns the Markdown to show it."""

    def __init__(self, page: Path) -> None:
        self._folder = page.parent / "plots"

    def lines(
        self,
        name: str,
        series: Mapping[str, Mapping[float, float]],
        x_label: str,
        y_label: str,
        *,
        log_x: bool = False,
        log_y: bool = False,
    ) -> str:
        axes = _axes(y_label)
        for label, points in series.items():
            axes.plot(list(points), list(points.values()), marker="o", markersize=3, label=label)
        axes.set_xlabel(x_label)
        if log_x:
            axes.set_xscale("log", base=2)
        if log_y:
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
        return self._save(name, axes, f"{y_label} against {x_label}")

    def bars(
        self,
        name: str,
        groups: Sequence[str],
        series: Mapping[str, Sequence[float]],
        y_label: str,
        *,
        shows_values: bool = False,
    ) -> str:
        axes = _axes(y_label)
        width = 0.8 / len(series)
        for number, (label, heights) in enumerate(series.items()):
            offset = (number + 0.5) * width - 0.4
            bars = axes.bar(
                [group + offset for group in range(len(groups))], heights, width, label=label
            )
            if shows_values:
                axes.bar_label(bars, fmt="{:,.0f}", fontsize="x-small", rotation=90, padding=2)
                axes.margins(x=0.01, y=0.2)
        axes.set_xticks(range(len(groups)), groups)
        return self._save(name, axes, y_label)

    def _save(self, name: str, axes: Any, description: str) -> str:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        self._folder.mkdir(parents=True, exist_ok=True)
        # Text stays text, and ids are stable, so the files are small and their changes too.
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
            axes.figure.savefig(self._folder / f"{name}.svg", metadata={"Date": None})
        return f"![{description}]({self._folder.name}/{name}.svg)"


def _axes(y_label: str) -> Any:
    axes = Figure(figsize=(7, 2.8), layout="constrained").subplots()
    axes.set_ylabel(y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.set_axisbelow(True)
    return axes
