"""Limits on size, checked before the memory is taken."""

from collections.abc import Sequence

from .memory import memory_limit, too_large

MIN_ROWS = 10
MAX_COLUMNS = {
    "outcome": 1,
    "treatment": 20,
    "control": 5_000,
    "modifier": 5_000,
    "instrument": 2_000_000,
}
MAX_SPLINE = {"df": 1_000, "degree": 100}
MAX_FACTORS = 20
MAX_LEVELS = 2_000_000
"""Of the absorbed factors together, apart from the largest."""
MAX_CLUSTERINGS = 4
MAX_DENSE_CELLS = 2_000_000_000
_SMALL_CELLS = 10_000_000


def check_width(role: str, width: int, cause: str = "") -> None:
    if width > MAX_COLUMNS[role]:
        raise ValueError(
            f"there would be {width:,} {role} columns{cause}, and the limit is "
            f"{MAX_COLUMNS[role]:,}; use fewer columns or coarser categories"
        )


def check_cells(role: str, rows: int, width: int) -> None:
    """Refuse to build a dense matrix above the limit, or above the memory that there is."""
    if rows * width < _SMALL_CELLS:
        return
    size = f"{width:,} {role} columns of {rows:,} rows would take {_gigabytes(8 * rows * width)}"
    if rows * width > MAX_DENSE_CELLS:
        raise too_large(f"{size}, and the limit is {_gigabytes(8 * MAX_DENSE_CELLS)}")
    if rows * width * 8 > (limit := memory_limit()):
        raise too_large(f"{size}, and this process may use {_gigabytes(limit)} of memory")


def _gigabytes(size: float) -> str:
    return f"{round(size * 1e-9, 1):,g} GB"


def check_levels(levels: Sequence[int], rows: int) -> None:
    """Refuse absorbed factors that are too many to solve for, or that leave nothing to fit."""
    if (others := sum(levels) - max(levels)) > MAX_LEVELS:
        raise ValueError(
            f"beside the largest, the absorbed factors have {others:,} levels, and the limit is "
            f"{MAX_LEVELS:,}; absorb fewer or coarser ones"
        )
    if (used := sum(levels) - len(levels)) > rows - MIN_ROWS // 2:
        raise ValueError(
            f"the absorbed factors have {used:,} free levels, and the limit for {rows:,} rows is "
            f"{rows - MIN_ROWS // 2:,}; absorb fewer or coarser ones"
        )
