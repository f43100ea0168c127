"""Limits on size, checked before the memory is taken."""

MIN_ROWS = 10
MAX_COLUMNS = {
    "outcome": 1,
    "treatment": 20,
    "control": 5_000,
    "modifier": 5_000,
    "instrument": 2_000_000,
}
MAX_DENSE_CELLS = 2_000_000_000


def check_width(role: str, width: int, cause: str = "") -> None:
    """Refuse more columns than the limit for ``role``."""
    if width > MAX_COLUMNS[role]:
        raise ValueError(
            f"there would be {width:,} {role} columns{cause}, and the limit is "
            f"{MAX_COLUMNS[role]:,}; use fewer columns or coarser categories"
        )


def check_cells(role: str, rows: int, width: int) -> None:
    """Refuse to build a dense matrix above the limit."""
    if rows * width > MAX_DENSE_CELLS:
        raise ValueError(
            f"{width:,} {role} columns of {rows:,} rows would take {rows * width * 8e-9:,.0f} GB, "
            f"and the limit is {MAX_DENSE_CELLS * 8e-9:.0f} GB; use fewer columns or coarser "
            "categories"
        )
