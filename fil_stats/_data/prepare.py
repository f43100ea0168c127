"""From the inputs as read to checked data: choose rows, build columns, screen them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._base.types import Ints
from .._base.warnings import FilStatsWarning, MissingDataWarning
from .._numerics.absorb import FixedEffects, renumber, singletons
from .blocks import Block, Matrix, Terms, distinct
from .coding import Coding, Spanned, learn_coding, take_columns
from .collinearity import Named, check_columns, rows_fitted_alone
from .columns import counted, listing
from .encoder import Encoder, Part
from .formulas.dialects import parse
from .formulas.products import check_margin, margins_of_tests
from .labels import Dependent
from .limits import MIN_ROWS, check_levels
from .records import Data, ExtraRows, Names
from .rows import Vector, incomplete_rows
from .tables import Table


@dataclass(frozen=True, eq=False)
class Inputs:
    """All the original rows by role, kept because clusters arrive later and may drop some."""

    blocks: Mapping[str, Block]
    extra: Mapping[str, Block] | None
    weights: Vector | None
    index: pd.Index | None
    missing: str
    formula: str | None = None
    frame: Table | None = None
    absorbed: tuple[Vector, ...] = ()
    is_sample: bool = False
    """A sample's singletons may not be those of the whole data, and so they stay."""

    @property
    def length(self) -> int:
        """The number of original rows."""
        return self.blocks["outcome"].length


@dataclass(frozen=True, eq=False)
class Prepared:
    """Checked data, the positions of its rows among the original ones, and warnings to give."""

    data: Data
    rows: Ints
    warnings: list[tuple[str, type[Warning]]]
    codings: Mapping[str, Coding]
    """How each role that was given as terms becomes its columns."""


@dataclass(frozen=True, eq=False)
class _Built(Named):
    coding: Coding | None

    def select(self, keep: Ints) -> "_Built":
        if len(keep) == len(self.names):
            return self
        coding = self.coding and self.coding.select(keep)
        return _Built(take_columns(self.values, keep), tuple(self.names[j] for j in keep), coding)


def prepare(inputs: Inputs, dependent: Dependent | None = None) -> Prepared:
    """Check and encode the complete rows."""
    dependent = dependent or Dependent()
    incomplete, unweighted, dropped = unusable_rows(inputs, dependent)
    rows = np.flatnonzero(~(incomplete | unweighted))
    losses = [dropped] if dropped else []
    if unweighted.any():
        losses.append(f"Left out {counted(int(unweighted.sum()), 'row')} with zero weight.")
    rows, controls, spanned, notes, lone = _settle_controls(inputs, rows, losses)

    built = {"control": controls}
    for role, block in inputs.blocks.items():
        if role != "control":
            given = set(spanned) if role in ("treatment", "instrument") else set()
            built[role] = _build(role, block, rows, given, notes)
    treatment, modifiers = built["treatment"], built.get("modifier")
    absorbed = tuple(renumber(factor.values[rows]) for factor in inputs.absorbed)
    if absorbed and not inputs.is_sample:
        check_levels([int(codes.max()) + 1 for codes in absorbed], len(rows))
    effects = FixedEffects(absorbed) if absorbed else None
    roles = built["outcome"], treatment, controls, built["instrument"], modifiers
    verdict = check_columns(*roles, effects)
    if inputs.formula is not None and parse(inputs.formula).is_r_only:
        _check_products(inputs.blocks, built, rows, effects)
    built["control"] = controls = controls.select(verdict.controls)
    built["instrument"] = built["instrument"].select(verdict.instruments)

    warnings: list[tuple[str, type[Warning]]] = [(dropped, MissingDataWarning)] if dropped else []
    warnings += [(" ".join(lone), MissingDataWarning)] * bool(lone and not inputs.is_sample)
    doubts = _made_from_treatment(inputs.blocks) if inputs.formula and not verdict.warnings else []
    notes += doubts
    warnings += [(message, FilStatsWarning) for message in verdict.warnings or doubts]
    extra = None
    if inputs.extra is not None:
        extra, lost = _extra_rows(inputs.extra, built, verdict.instruments, inputs.missing)
        if lost:
            warnings.append((lost, MissingDataWarning))
            notes.append(lost)
    weights = None
    if inputs.weights is not None:
        weights = inputs.weights.values[rows] / inputs.weights.values[rows].max()
        weights /= weights.mean()
    index = pd.RangeIndex(inputs.length) if inputs.index is None else inputs.index
    coefficients = distinct(treatment.names + controls.names)
    parts = {
        role: _part(inputs.blocks[role], built[role]) for role in built if role != "instrument"
    }
    data = Data(
        outcome=built["outcome"].values[:, 0],
        treatment=treatment.values,
        controls=controls.values,
        instruments=built["instrument"].values,
        modifiers=None if modifiers is None else modifiers.values,
        weights=weights,
        extra=extra,
        index=index if len(rows) == inputs.length else index[rows],
        names=Names(
            outcome=built["outcome"].names[0],
            treatments=coefficients[: len(treatment.names)],
            instruments=built["instrument"].names,
            controls=coefficients[len(treatment.names) :],
            modifiers=() if modifiers is None else modifiers.names,
            weights=None if inputs.weights is None else inputs.weights.name,
            absorbed=tuple(factor.name for factor in inputs.absorbed),
        ),
        formula=inputs.formula,
        encoder=Encoder(parts["treatment"], parts["control"], parts.get("modifier")),
        n_missing=int(incomplete.sum()),
        n_zero_weight=int(unweighted.sum()),
        notes=tuple(dict.fromkeys(notes + verdict.notes)),
        absorbed=absorbed,
    )
    codings = {role: each.coding for role, each in built.items() if each.coding is not None}
    return Prepared(dependent.attach(data, rows), rows, warnings, codings)


def unusable_rows(
    inputs: Inputs, dependent: Dependent
) -> tuple[NDArray[np.bool_], NDArray[np.bool_], str]:
    """The incomplete rows, the others that have no weight, and a sentence about the first."""
    incomplete, dropped = incomplete_rows(
        find_gaps(inputs, dependent), inputs.length, inputs.missing
    )
    unweighted = np.zeros(inputs.length, dtype=bool)
    if inputs.weights is not None:
        unweighted = (inputs.weights.values == 0) & ~incomplete
    return incomplete, unweighted, dropped


def find_gaps(inputs: Inputs, dependent: Dependent) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    for block in inputs.blocks.values():
        yield from block.missing()
    if inputs.weights is not None and (mask := np.isnan(inputs.weights.values)).any():
        yield inputs.weights.name, mask
    for labels in (*inputs.absorbed, *dependent.vectors):
        if (mask := labels.values < 0).any():
            yield labels.name, mask


def _check_products(
    blocks: Mapping[str, Block],
    built: Mapping[str, _Built],
    rows: Ints,
    effects: FixedEffects | None,
) -> None:
    written = {role: b for role, b in blocks.items() if isinstance(b, Terms)}
    for role in ("control", "treatment", "instrument"):
        block, model = written[role], [built[each].values for each in ("control", role)]
        for term, margin in margins_of_tests(block.terms, written["control"].terms):
            check_margin(term, margin, block.take(rows), model, effects)


def _made_from_treatment(blocks: Mapping[str, Block]) -> list[str]:
    """Doubts about controls and instruments that read all the columns that a treatment reads."""
    reads = {
        (role, ":".join(request.expression.label for request in term)): frozenset(
            name for request in term for name in request.expression.variables
        )
        for role, block in blocks.items()
        if isinstance(block, Terms)
        for term in block.terms
    }
    endogenous = {columns for (role, _), columns in reads.items() if role == "treatment"}
    doubts = []
    for (role, label), columns in reads.items():
        if role not in ("control", "instrument"):
            continue
        if columns in endogenous:
            doubts.append(
                f"The {role} {label!r} is made from the same columns as a treatment, so it is "
                "hardly exogenous; leave it out."
            )
        elif any(own < columns for own in endogenous):
            doubts.append(
                f"The {role} {label!r} is made from a treatment, so it is hardly exogenous. For "
                "an effect that changes with another variable, give that variable in modifiers."
            )
    return doubts


def _settle_controls(
    inputs: Inputs, rows: Ints, losses: list[str]
) -> tuple[Ints, _Built, Spanned, list[str], list[str]]:
    """Build the controls, leaving out the rows that one of them, or an effect, fits exactly.

    Such a row says nothing about the curve, and its residual of zero would shrink the errors.
    """
    count = singles = 0
    culprits: list[str] = []
    lone: list[str] = []
    while len(rows) >= MIN_ROWS:
        if inputs.absorbed and not inputs.is_sample:
            single = singletons([factor.values[rows] for factor in inputs.absorbed])
            rows, singles = rows[~single], singles + int(single.sum())
        lone = [describe_singletons(singles)] * bool(singles)
        if count:
            lone.append(
                f"Dropped {counted(count, 'row')} that a control seen in one row only would fit "
                f"exactly: {listing(culprits)}."
            )
        if len(rows) < MIN_ROWS:
            break
        spanned: Spanned = set()
        notes: list[str] = []
        controls = _build("control", inputs.blocks["control"], rows, spanned, notes)
        alone, columns = rows_fitted_alone(controls.values)
        if not len(alone):
            return rows, controls, spanned, lone + notes, lone
        rows = np.delete(rows, alone)
        culprits += [controls.names[j] for j in columns]
        count += len(alone)
    found = f"too few rows ({len(rows)})" if len(rows) else "no rows"
    raise ValueError(
        " ".join([f"there are {found} to fit; give at least {MIN_ROWS}.", *losses, *lone])
    )


def describe_singletons(count: int) -> str:
    return f"Dropped {counted(count, 'singleton')}: rows that an absorbed effect would fit exactly."


def _build(role: str, block: Block, rows: Ints, spanned: Spanned, notes: list[str]) -> _Built:
    if isinstance(block, Matrix):
        return _Built(block.take(rows, role), block.names, None)
    coding, values = learn_coding(role, block.terms, block.take(rows), len(rows), spanned, notes)
    return _Built(values, coding.names(), coding)


def _part(block: Block, built: _Built) -> Part:
    if isinstance(block, Matrix):
        return Part(None, block.names, False, built.values.shape[1:])
    return Part(built.coding, block.names, block.named)


def _extra_rows(
    blocks: Mapping[str, Block], built: Mapping[str, _Built], keep: Ints, missing: str
) -> tuple[ExtraRows, str]:
    gaps = (gap for block in blocks.values() for gap in block.missing())
    length = blocks["treatment"].length
    incomplete, lost = incomplete_rows(gaps, length, missing, " of first_stage_data")
    rows = np.flatnonzero(~incomplete)
    if not len(rows):
        raise ValueError(
            f"first_stage_data has no complete rows; give some, or leave it out. {lost}"
        )
    values: dict[str, Any] = {}
    for role, block in blocks.items():
        coding = built[role].coding
        if isinstance(block, Terms) and coding is not None:
            labelled = replace(coding, role=f"first_stage_data {role}")
            values[role] = labelled.encode(block.take(rows), len(rows))
        elif isinstance(block, Matrix):
            matrix = block.take(rows, f"first_stage_data {role}")
            if matrix.ndim == 2:
                matrix = take_columns(matrix, keep)
                if sparse.issparse(built[role].values):
                    matrix = sparse.csr_array(matrix)
                elif sparse.issparse(matrix):
                    matrix = matrix.toarray()
            values[role] = matrix
    return ExtraRows(values["instrument"], values["treatment"], values.get("modifier")), lost
