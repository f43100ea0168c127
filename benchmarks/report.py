"""Tables with standard errors, and plots, from the rows of a benchmark."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Results
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_KEYS = ["design", "method"]


@dataclass(frozen=True)
class Measured:
    """A figure and its standard error."""

    value: float
    se: float

    def __str__(self) -> str:
        return f"{self.value:.3g} ({self.se:.2g})"


def mean(values: pd.Series) -> Measured:
    """The mean over replications."""
    return Measured(values.mean(), values.std() / np.sqrt(values.count()))


def means_by_name(named: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """A row for each design, with the mean of every measure."""
    return pd.DataFrame(
        {"design": name, "data sets": len(fits), **{c: mean(fits[c]) for c in fits}}
        for name, fits in named
    )


def median(values: pd.Series) -> Measured:
    """The median over replications, with a bootstrap standard error."""
    resamples = np.random.default_rng(0).choice(values, (2000, len(values)))
    return Measured(values.median(), float(np.median(resamples, axis=1).std()))


def ratio(pairs: Sequence[tuple[pd.Series, pd.Series]]) -> Measured:
    """The geometric mean of ratios of means, for one pair or several.

    Row i of every series comes from the same seed, which the delta method's error allows for.
    """
    value = np.exp(np.mean([np.log(top.mean() / bottom.mean()) for top, bottom in pairs]))
    influence = np.mean([top / top.mean() - bottom / bottom.mean() for top, bottom in pairs], 0)
    return Measured(value, value * mean(pd.Series(influence)).se)


def tabulate(
    results: Results,
    columns: Mapping[str, str],
    statistic: Callable[[pd.Series], Measured] = mean,
) -> pd.DataFrame:
    """A row for each cell. ``columns`` maps a heading to the recorded column it summarises."""
    return pd.DataFrame(
        {"design": cell.setting, "method": cell.label, "replications": len(rows)}
        | {heading: statistic(rows[name]) for heading, name in columns.items() if name in rows}
        for cell, rows in results.items()
    )


def dot_plot(table: pd.DataFrame, panels: Mapping[str, float | None]) -> Figure:
    """A panel for each heading, with bars of two standard errors.

    A heading maps to a reference line, or to ``None`` for a logarithmic axis without one.
    """
    panels = {heading: line for heading, line in panels.items() if heading in table}
    designs, methods = (list(table[key].unique()) for key in _KEYS)
    height = 1.4 + len(designs) * (0.16 + 0.07 * len(methods))
    figure = Figure(figsize=(3 + 2.7 * len(panels), height), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (heading, line) in zip(axes, panels.items(), strict=True):
        for place, method in enumerate(methods):
            rows = table[table["method"] == method].dropna(subset=heading)
            offset = 0.6 * (place - (len(methods) - 1) / 2) / len(methods)
            ax.errorbar(
                [entry.value for entry in rows[heading]],
                [designs.index(design) + offset for design in rows["design"]],
                xerr=[2 * entry.se for entry in rows[heading]],
                fmt="o",
                markersize=4,
                linewidth=1,
                color=COLORS[place],
                label=method,
            )
        if line is None:
            ax.set_xscale("log")
            ax.tick_params(axis="x", which="minor", labelsize="x-small", labelrotation=90)
        else:
            ax.axvline(line, color="0.5", linestyle="--", linewidth=0.8)
        tidy(ax, xlabel=heading)
    axes[0].set_yticks(range(len(designs)), designs, fontsize="small")
    axes[0].set_ylim(len(designs) - 0.5, -0.5)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=len(methods), frameon=False)
    return figure


def tidy(ax: Axes, **settings: str) -> None:
    """Label the axes and drop their box."""
    ax.set(**settings)
    ax.spines[["top", "right"]].set_visible(False)


def publish(out: Path, name: str, table: pd.DataFrame, figure: Figure | None = None) -> None:
    """Print the table, and write it and the plot to ``out``."""
    cells = table.astype(object).fillna("").map(_format).to_numpy().tolist()
    lines = [list(table.columns), ["---"] * table.shape[1], *cells]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    if any(isinstance(entry, Measured) for entry in table.to_numpy().flat):
        text += "\nStandard errors are in parentheses.\n"
    out.mkdir(parents=True, exist_ok=True)
    (out / f"{name}.md").write_text(text, encoding="utf-8")
    if figure is not None:
        figure.savefig(out / f"{name}.png", dpi=150)
    print(f"{text}\nWritten to {out / name}.*")


def _format(entry: object) -> str:
    return f"{entry:.3g}" if isinstance(entry, float) else str(entry)
