"""Decide which columns carry information: drop the redundant, refuse the hopeless."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Ints
from .._numerics.absorb import FixedEffects
from .._numerics.linalg import row_blocks
from .columns import counted, listing
from .rank import extend, fingerprints, profile, sketch, within

MAX_RANK_CHECK = 1_000
_MAX_SWEPT_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Named:
    """A matrix, or images, with the names of its columns."""

    values: Any
    names: tuple[str, ...]

    def where(self, mask: NDArray[np.bool_]) -> list[str]:
        return [self.names[j] for j in np.flatnonzero(mask)]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The columns to keep, with notes for the summary and those of them that deserve a warning."""

    controls: Ints
    instruments: Ints
    notes: list[str]
    warnings: list[str]


def check_columns(
    outcome: Named,
    treatment: Named,
    controls: Named,
    instruments: Named,
    modifiers: Named | None,
    effects: FixedEffects | None,
) -> Verdict:
    """Check the columns against each other. Of two that are collinear, the earlier one stays."""
    rows = len(outcome.values)
    _refuse_constant(outcome, "outcome", "there is nothing to explain")
    _refuse_constant(treatment, "treatment", "it has no effect to estimate")
    if modifiers is not None and not _may_be_pixels(modifiers):
        _refuse_constant(modifiers, "modifier", "the curve cannot change with it; leave it out")
    z = instruments.values
    full_check = z.ndim == 2 and z.shape[1] <= min(MAX_RANK_CHECK, rows - len(controls.names) - 2)
    full_check &= effects is None or rows * z.shape[1] <= _MAX_SWEPT_CELLS
    flat = modifiers is not None and modifiers.values.ndim == 2
    absorbed = "" if effects is None else " and absorbed effects"
    nothing = np.empty((rows, 0))
    matrices = [
        outcome.values,
        treatment.values,
        controls.values,
        modifiers.values if modifiers is not None and flat else nothing,
        z if full_check else nothing,
    ]
    y, x, w, m, sketched = sketch([_swept(matrix, effects) for matrix in matrices])
    basis, kept_controls = extend(w[:0], w)
    if rows < (needed := len(basis) + len(x) + 3):
        raise ValueError(
            f"there are too few rows: {rows:,} for {counted(len(x), 'treatment')} and "
            f"{counted(len(w), 'control')}; give at least {needed:,} rows, or fewer controls"
        )
    _check_exogenous(outcome, treatment, y, x, basis, f"controls{absorbed}")
    if names := treatment.where(~extend(basis, x)[1]):
        raise ValueError(
            f"treatment {names[0]!r} is collinear with the earlier treatments and the controls, so "
            "their effects cannot be told apart; leave it out"
        )
    if 0 < len(m) < rows - needed:
        exogenous = extend(basis, m)[0]
        _check_exogenous(outcome, treatment, y, x, exogenous, f"modifiers and controls{absorbed}")
        if full_check and within(exogenous, sketched).all() and not within(basis, sketched).all():
            raise ValueError(
                f"the modifiers and controls determine every instrument "
                f"({listing(instruments.names)}); give one that is left out of the curve"
            )
    constant = ~w.any(axis=1)
    if not kept_controls.all():
        constant = profile(controls.values).constant
    notes = _dropped("control", controls.where(constant & ~kept_controls), "constant")
    notes += _dropped(
        "control",
        controls.where(~constant & ~kept_controls),
        f"collinear with earlier controls{absorbed}",
    )

    if z.ndim > 2:
        _refuse_constant(instruments, "instrument", "it cannot move the treatment")
        kept, copied = np.ones(1, dtype=bool), np.zeros(len(x), dtype=bool)
    else:
        kept, copied = _screen_instruments(
            instruments,
            treatment,
            controls,
            (sketched, x, basis) if full_check else None,
            notes,
            absorbed,
        )
    if full_check and not copied.any() and _is_copied(y, sketched, basis):
        raise ValueError(
            f"the outcome {outcome.names[0]!r} is among the instruments; an instrument must act on "
            "the outcome through the treatment only, so leave it out"
        )
    warnings = [
        f"The treatment {name!r} equals an instrument, or a combination of instruments and "
        "controls, so for it this is ordinary regression and corrects no confounding."
        for name in treatment.where(copied)
    ]
    return Verdict(np.flatnonzero(kept_controls), np.flatnonzero(kept), notes + warnings, warnings)


def is_spanned(columns: Any, model: Sequence[Any], effects: FixedEffects | None) -> bool:
    """Whether the columns add nothing to a constant, the ``model``'s matrices and the effects."""
    wanted, *given = sketch([_swept(matrix, effects) for matrix in (columns, *model)])
    return bool(within(extend(wanted[:0], np.vstack(given))[0], wanted).all())


def rows_fitted_alone(controls: Floats) -> tuple[Ints, Ints]:
    """The rows that have a control to themselves, as a level seen once does, and those controls."""
    columns = np.flatnonzero(profile(controls).single)
    usual = np.sort(controls[:3], axis=0)[1]
    rows = [np.argmax(controls[:, j] != usual[j]) for j in columns]
    return np.unique(np.array(rows, dtype=np.intp)), columns


def _screen_instruments(
    instruments: Named,
    treatment: Named,
    controls: Named,
    sketches: tuple[Floats, Floats, Floats] | None,
    notes: list[str],
    absorbed: str,
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which instruments to keep, and which treatments they merely copy."""
    shape = profile(instruments.values)
    if shape.constant.all():
        _refuse_constant(instruments, "instrument", "it cannot move the treatment")
    kept = np.zeros(len(instruments.names), dtype=bool)
    single = shape.single & (sketches is not None)
    if sketches is None:
        prints = fingerprints(instruments.values)
        kept[np.unique(prints, return_index=True)[1]] = True
        kept &= ~np.isin(prints, fingerprints(controls.values))
        copied = np.isin(fingerprints(treatment.values), prints)
        reason = "a copy of a control or an earlier instrument"
    else:
        z, x, basis = sketches
        # Lone rows go first, or the rest of a full set of dummies would still single them out.
        order = np.argsort(~single, kind="stable")
        basis, kept[order] = extend(basis, z[order])
        copied = within(basis, x)
        reason = f"collinear with the controls{absorbed} and earlier instruments"
    redundant = ~(kept | single | shape.constant)
    kept &= ~(single | shape.constant)
    dropped = _dropped("instrument", instruments.where(shape.constant), "constant")
    dropped += _dropped("instrument", instruments.where(single), "seen in one row only")
    dropped += _dropped("instrument", instruments.where(redundant), reason)
    if not kept.any():
        raise ValueError(
            f"no instrument is left. {' '.join(dropped)} Give an instrument that varies apart from "
            f"the controls{absorbed}"
        )
    notes += dropped
    return kept, copied


def _swept(matrix: Any, effects: FixedEffects | None) -> Any:
    """Without the absorbed effects. A column of which they leave only rounding error is zero."""
    if effects is None or not matrix.shape[1]:
        return matrix
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    swept = effects.remove(matrix - matrix.mean(axis=0), overwrite=True)
    return swept * (swept.std(axis=0) > 1e-7 * matrix.std(axis=0) + 1e-14 * np.abs(matrix[0]))


def _is_copied(y: Floats, z: Floats, basis: Floats) -> bool:
    """Whether some instrument is the outcome, up to the controls."""
    return bool((within(extend(basis, y)[0], z) & ~within(basis, z)).any())


def _check_exogenous(
    outcome: Named, treatment: Named, y: Floats, x: Floats, basis: Floats, what: str
) -> None:
    for role, columns, sketched in (("outcome", outcome, y), ("treatment", treatment, x)):
        if names := columns.where(within(basis, sketched)):
            raise ValueError(
                f"the {what} determine the {role} {names[0]!r} (it is collinear with them), so no "
                "effect can be estimated; remove the columns that are made from it"
            )


def _may_be_pixels(modifiers: Named) -> bool:
    """Pixels given as columns: some are constant, as at an image's border, but not all."""
    many = len(modifiers.names) > 100 or modifiers.names[-1].startswith("pixel[")
    return many and not profile(modifiers.values).constant.all()


def _refuse_constant(columns: Named, role: str, consequence: str) -> None:
    values = columns.values
    if values.ndim > 2:
        if any((values[c] != values[0]).any() for c in row_blocks(len(values), values[0].size)):
            return
        raise ValueError(f"the {role} is constant (every image is the same), so {consequence}")
    for j in np.flatnonzero(profile(values).constant)[:1]:
        raise ValueError(
            f"{role} {columns.names[j]!r} is constant (every value is {float(values[0, j])}), "
            f"so {consequence}"
        )


def _dropped(role: str, names: list[str], reason: str) -> list[str]:
    return [f"Dropped {counted(len(names), role)} as {reason}: {listing(names)}."] if names else []
