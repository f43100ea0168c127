"""What the simulation benchmarks share: their options, and a resumable store of replications.

A cell is one design fitted one way. Each has a CSV file under OUT/rows with a row for every
finished replication, and any command that needs the cell reads and extends that file.
Replication i is the same data set for every method.
"""

import argparse
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zlib import crc32

import pandas as pd
from joblib import Parallel, delayed

from fil_stats._base.runtime import Runtime
from fil_stats._coverage.replication import LEVELS
from fil_stats._coverage.run import run_tasks
from fil_stats.designs import Design

METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {"method": "paper"},
    "paper-selected": {"method": "paper", "average": False},
    "minimax": {"method": "minimax"},
    "rbf": {"learner": "rbf"},
    "fixed-rbf": {"method": "paper", "learner": "fixed_rbf"},
}
SEVEN_CURVES = ("sin", "abs", "linear", "sigmoid", "step", "quadratic", "cubic")


@dataclass(frozen=True, eq=False)
class Cell:
    """A design, and the options to fit it with under a short label."""

    design: Design
    label: str
    options: Mapping[str, Any]

    @property
    def setting(self) -> str:
        """The design and its size."""
        return f"{self.design.name}, n={self.design.n}"

    def path(self, out: Path, seed: int) -> Path:
        """Where this cell's rows are kept."""
        options = crc32(repr(sorted(self.options.items())).encode())
        words = re.findall(r"[\w.]+", f"{self.setting} {self.label} {options:08x} seed {seed}")
        return out / "rows" / f"{'-'.join(words)}.csv"


Results = dict[Cell, pd.DataFrame]


def cross(designs: Sequence[Design], methods: Sequence[str]) -> list[Cell]:
    """A cell for every design and method."""
    return [Cell(design, method, METHODS[method]) for design in designs for method in methods]


def base_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with the option that every command has."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="output folder")
    return parser


def study_parser(
    description: str | None,
    *,
    reps: int,
    n: Sequence[int] | None,
    methods: Sequence[str],
    dim: Sequence[int] = (),
    designs: Sequence[str] = (),
) -> argparse.ArgumentParser:
    """A parser for a command that runs replications, with that command's defaults."""
    parser = base_parser(description)
    add = parser.add_argument
    add("--reps", type=_at_least_two, default=reps, help="replications of each cell")
    add("--jobs", type=int, default=-1, help="replications at once; -1 is one for each core")
    add("--seed", type=int, default=0, help="picks the stream of data sets")
    add("--fresh", action="store_true", help="discard these cells' rows, as after a code change")
    add("--n", type=int, nargs="+", default=n, help="rows")
    add("--method", nargs="+", choices=METHODS, default=methods, help="ways to fit")
    if dim:
        add("--dim", type=int, nargs="+", default=dim, help="numbers of instruments")
    if designs:
        add("--design", nargs="+", choices=designs, default=designs, help="designs")
    return parser


def run(cells: Sequence[Cell], args: argparse.Namespace) -> Results:
    """The first ``args.reps`` replications of each cell, fitting only those not yet stored."""
    paths = {cell: cell.path(args.out, args.seed) for cell in cells}
    if args.fresh:
        for path in paths.values():
            path.unlink(missing_ok=True)
    rows = {cell: load_rows(path) for cell, path in paths.items()}
    # Replication by replication, so that an interrupted run leaves the cells level.
    todo = [(cell, rep) for rep in range(args.reps) for cell in cells if rep not in rows[cell]]
    tasks = [(cell.design, rep, args.seed, LEVELS, cell.options) for cell, rep in todo]
    finished = Runtime(progress="auto").track(run_tasks(tasks, args.jobs), "Fits", len(tasks))
    for (cell, rep), row in zip(todo, finished, strict=True):
        rows[cell][rep] = row
        save_rows(paths[cell], rows[cell])
    return {cell: pd.DataFrame([rows[cell][rep] for rep in range(args.reps)]) for cell in cells}


def named_parser(description: str | None, *, reps: int) -> argparse.ArgumentParser:
    """A parser for a command whose designs are its own, and chosen by name."""
    parser = base_parser(description)
    add = parser.add_argument
    add("--reps", type=_at_least_two, default=reps, help="data sets of each design")
    add("--seed", type=int, default=0, help="picks the stream of data sets")
    add("--jobs", type=int, default=-1, help="fits at once")
    add("--design", nargs="+", default=[""], help="the starts of designs' names")
    add("--fresh", action="store_true", help="discard stored rows")
    return parser


def run_named(
    names: Iterable[str],
    replicate: Callable[[str, int, int], Mapping[str, float]],
    args: argparse.Namespace,
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each chosen design with its rows. ``replicate`` takes the name, the seed and a number."""
    for name in (name for name in names if name.startswith(tuple(args.design))):
        path = args.out / "rows" / f"{name.replace(',', '').replace(' ', '-')}-seed-{args.seed}.csv"
        rows = {} if args.fresh else load_rows(path)
        todo = [number for number in range(args.reps) if number not in rows]
        found = Parallel(args.jobs)(delayed(replicate)(name, args.seed, number) for number in todo)
        rows |= zip(todo, found, strict=True)
        save_rows(path, rows)
        yield name, pd.DataFrame([rows[number] for number in range(args.reps)])


def load_rows(path: Path) -> dict[Any, Any]:
    """The stored rows by replication number; none if there is no file."""
    if not path.exists():
        return {}
    return pd.read_csv(path, index_col=0).to_dict("index")


def save_rows(path: Path, rows: dict[Any, Any]) -> None:
    """Replace the file in one step, so that an interruption cannot leave half a row."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".tmp")
    pd.DataFrame.from_dict(rows, orient="index").to_csv(draft, index_label="replication")
    draft.replace(path)


def _at_least_two(text: str) -> int:
    if int(text) < 2:
        raise argparse.ArgumentTypeError("a standard error needs at least 2")
    return int(text)
