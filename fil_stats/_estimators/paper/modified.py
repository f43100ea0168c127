"""The paper's Algorithm 2: GP draws of the treatment, with coefficients from a network.

The first stage predicts the draws. The second regresses the outcome on those predictions, with
coefficients that depend on the modifiers. The curve has the draws in place of their predictions.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._base.types import Features
from ..._data import Data
from ..._data.images import count_plain, flatten, image_shape
from ..._first_stage.halves import Halves, learn_on_first_half
from ..._first_stage.learning import Plan
from ..._gp.kernels import RBF, Kernel, KernelShape, Polynomial
from ..._gp.posterior import Points
from ..._learners.networks.learners import require_torch
from ..._learners.protocol import Task
from ..._modifiers.prepared import Modifiers
from ..._modifiers.selection import SplineEffects, pixel_scaling
from ..._modifiers.varying import Coefficients, VaryingCurve
from ..._moments.dependence import Homoskedastic
from ..._moments.equation import LocalEquation
from ..._moments.solve import KernelTable
from ..._numerics.linalg import regress
from ..._numerics.scaling import Scaling
from ..kernel_menu import label_of, list_shapes
from ..records import Estimate
from ..settings import Settings


def fit_paper_modified(plan: Plan, settings: Settings) -> Estimate:
    require_torch("method='paper' with modifiers")
    from ..._learners.networks.paper_varying import PaperFirstStage
    from ..._learners.networks.varying import InputLayout

    data, runtime = plan.data, plan.runtime
    assert data.modifiers is not None
    equation = LocalEquation.of(data, Homoskedastic(), threads=runtime.threads)
    (spec,) = settings.kernels or [RBF()]
    kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
    (shape,) = list_shapes(kernel, equation, [1.0])
    scalings = _scalings(data)
    features = _first_stage_features(data, equation, scalings)
    if settings.learner_is("auto") and isinstance(features, np.ndarray):
        image = image_shape(data)
        layout = InputLayout(0, 0, count_plain(features.shape[1], image), image)
        learner = PaperFirstStage(layout, "paper mlp" if image is None else "paper cnn")
        plan = replace(plan, learner=learner)
    effects = SplineEffects.of(data, equation)
    halves = learn_on_first_half(plan, [shape], features, effects(data.modifiers))
    coefficients = _train(plan, equation, halves, scalings)
    slopes = np.zeros(data.controls.shape[1])
    curve = VaryingCurve(
        equation.input_scaling, halves.priors[0], coefficients, equation.control_scaling, slopes
    )
    curve, table = _with_controls(curve, data, equation), _table(kernel, shape, equation)
    return Estimate("paper", curve, table, halves.diagnostics, Modifiers(effects), None)


def _scalings(data: Data) -> tuple[Scaling, Scaling]:
    """Of the modifiers that are not pixels, and of the pixels."""
    assert data.modifiers is not None
    flat, shape = flatten(data.modifiers), image_shape(data)
    plain, pixels = np.hsplit(flat, [count_plain(flat.shape[1], shape)])
    return Scaling.of(plain), Scaling.of(pixels) if shape is None else pixel_scaling(pixels, shape)


def _standard(modifiers: NDArray[Any] | None, scalings: tuple[Scaling, Scaling]) -> NDArray[Any]:
    assert modifiers is not None
    parts = np.hsplit(flatten(modifiers), [len(scalings[0].center)])
    pairs = zip(scalings, parts, strict=True)
    return np.hstack([scaling(part) for scaling, part in pairs], dtype=np.float32)


def _first_stage_features(
    data: Data, equation: LocalEquation, scalings: tuple[Scaling, Scaling]
) -> Features:
    """Instruments, controls and modifiers: predictions stand in for draws only given them all."""
    instruments = data.instruments
    exogenous = np.hstack(
        [equation.controls, _standard(data.modifiers, scalings)], dtype=np.float32
    )
    if (extra := data.extra) is not None:
        unknown = np.zeros((len(extra.treatment), data.controls.shape[1]), np.float32)
        exogenous = np.vstack(
            [exogenous, np.hstack([unknown, _standard(extra.modifiers, scalings)])]
        )
        if unknown.size:  # These rows have no controls, so a column marks them.
            exogenous = np.column_stack([np.arange(len(exogenous)) >= data.nobs, exogenous])
        stack = np.vstack if isinstance(instruments, np.ndarray) else sparse.vstack
        instruments = stack([instruments, extra.instruments])
    if not isinstance(instruments, np.ndarray):
        return sparse.csr_array(sparse.hstack([instruments, sparse.csr_array(exogenous)]))
    return np.hstack([Scaling.of(instruments)(instruments), exogenous], dtype=np.float32)


def _train(
    plan: Plan, equation: LocalEquation, halves: Halves, scalings: tuple[Scaling, Scaling]
) -> Coefficients:
    """Train on the second half, and stop early on the first."""
    from ..._learners.networks.paper_varying import train_paper_network
    from ..._learners.networks.varying import InputLayout, export_dense, export_embedding

    data, seed, runtime = plan.data, int(plan.rng.integers(2**31)), plan.runtime
    rows = np.arange(data.nobs)
    (draws,) = halves.predict(rows)
    level = np.ones((data.nobs, 1))
    nuisance = equation.with_added(plan.added(data.controls)).projection.basis[:, 1:]
    # The controls' slopes start at least squares, which the small steps would take long to reach.
    start = regress(np.hstack([nuisance, level, draws]), data.outcome, data.weights)
    outcome = data.outcome - nuisance @ start[: nuisance.shape[1]]
    center, unit = float(outcome.mean()), float(outcome.std()) or 1.0
    inputs = np.hstack(
        [level, draws, nuisance, _standard(data.modifiers, scalings)], dtype=np.float32
    )
    task = Task(inputs, rows, (outcome[:, None] - center) / unit, seed, data.weights)
    count = draws.shape[1]
    layout = InputLayout(1 + count, nuisance.shape[1], len(scalings[0].center), image_shape(data))
    model, _ = train_paper_network(layout, task, halves.first, runtime)

    # Fold the outcome's units, and the predictions' centre and scale, into the last layer.
    convert = unit * np.diag(np.r_[1.0, np.full(count, count**-0.5)])
    convert[1:, 0] = -unit * halves.centers[0] * count**-0.5
    head = export_dense(model.head).then(convert, center * np.eye(1 + count)[0])
    embedding = None if layout.shape is None else export_embedding(model, scalings[1])
    return Coefficients(scalings[0], embedding, head)


def _with_controls(curve: VaryingCurve, data: Data, equation: LocalEquation) -> VaryingCurve:
    """The controls are exogenous, so their slopes come from what the curve leaves."""
    assert data.modifiers is not None
    if not data.controls.shape[1]:
        return curve
    points = Points(np.hstack([data.treatment, curve.coefficients(data.modifiers)]))
    errors = data.outcome - curve.mean(points)
    return replace(curve, slopes=regress(equation.controls, errors, data.weights))


def _table(kernel: Kernel, shape: KernelShape, equation: LocalEquation) -> KernelTable:
    """The one kernel, which has no likelihood and no factor."""
    lengthscales = (shape.lengthscale * equation.input_scaling.scale)[None]
    one, zero = np.ones(1), np.zeros(1)
    return KernelTable((label_of(kernel),), lengthscales, one, one, zero, zero, zero)
