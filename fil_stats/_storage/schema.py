"""What a file may hold: each record's name, and the names of its fields.

These names are the format, and the classes are not. To rename an attribute, keep the stored name
and give the new one as a keyword. Any other change needs a new `VERSION` and a migration.
"""

from __future__ import annotations

from typing import Any

from .._data.records import Data, ExtraRows, Names
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.controls import AddedControls, Spline
from .._first_stage.record import FirstStageFit
from .._first_stage.strength import Strength
from .._fit import Fit, Sensitivity, Totals
from .._gp.fieller import SlopeErrors
from .._gp.kernels import RBF, KernelShape, Matern, Polynomial
from .._gp.lowrank import KernelFactor
from .._gp.nonlinear import NonlinearBasis
from .._gp.posterior import Component, Functionals, Posterior
from .._gp.prior import PriorDraws
from .._gp.restricted import Shaped
from .._gp.restricting import Restriction
from .._gp.spline import SlopeSpline
from .._gp.variation import ModifierFunctions, Place, Variation
from .._gp.warp import Warp
from .._inference.anderson_rubin import AndersonRubin
from .._inference.control_checks import ControlFunction
from .._inference.hypothesis import HypothesisTest
from .._inference.margin import Margin
from .._inference.regressions import LinearFits, LinearStages, Regression
from .._learners.networks.arrays import Convolution, Embedding, Perceptron
from .._learners.networks.settings import MLP, ConvNet
from .._modifiers.basis import MainEffects
from .._modifiers.earlier import KernelInteractions
from .._modifiers.interactions import Interactions
from .._modifiers.prepared import Modifiers
from .._modifiers.reduction import Reduction
from .._modifiers.selection import SplineEffects
from .._modifiers.varying import Coefficients, VaryingCurve
from .._moments.solve import KernelTable
from .._numerics.scaling import Scaling
from .learners import UnsavedLearner

FORMAT = "fil_stats"
VERSION = 3


class Record:
    """A class, and for each stored field the attribute that holds it."""

    def __init__(self, cls: type[Any], alike: str, /, **renamed: str) -> None:
        self.cls, self.fields = cls, {name: name for name in alike.split()} | renamed


RECORDS = {
    "fit": Record(Fit, "data settings estimate totals sensitivity control shaped"),
    "control_function": Record(
        ControlFunction, "posterior models tests spread_varies has_rival disagrees"
    ),
    "shaped": Record(Shaped, "restriction draws"),
    "restriction": Record(Restriction, "shapes spline quantiles coupling"),
    "slope_spline": Record(SlopeSpline, "knots"),
    "totals": Record(
        Totals,
        "nobs units effective_units mean_square effects tests anderson_rubin margin regressions "
        "absorbed_levels",
    ),
    "margin": Record(Margin, "estimates root slope_errors dof of_curve is_learned"),
    "sensitivity": Record(Sensitivity, "f_statistics estimates errors"),
    "linear_fits": Record(LinearFits, "slopes stages"),
    "linear_stages": Record(LinearStages, "coefficients conditional_f effective_f"),
    "regression": Record(Regression, "estimates errors dof"),
    "slope_errors": Record(SlopeErrors, "axes f_statistics correlations widening limits"),
    "functionals": Record(Functionals, "linear features remainders"),
    "test": Record(HypothesisTest, "name null statistic pvalue df reason"),
    "anderson_rubin": Record(AndersonRubin, "moments variance dof units"),
    "data": Record(
        Data,
        "outcome treatment controls instruments modifiers weights groups extra index names formula "
        "encoder n_missing n_zero_weight notes times absorbed",
    ),
    "names": Record(
        Names, "outcome treatments instruments controls modifiers weights groups time absorbed"
    ),
    "extra_rows": Record(ExtraRows, "instruments treatment modifiers"),
    "settings": Record(
        Settings,
        "kernels trend learner method folds cov_type seed average adjust lags splits shape",
    ),
    "rbf": Record(RBF, "lengthscale variance"),
    "matern": Record(Matern, "nu lengthscale variance"),
    "polynomial": Record(Polynomial, "degree variance"),
    "mlp": Record(MLP, "hidden rank sparsity dropout learning_rate weight_decay batch_size steps"),
    "convnet": Record(
        ConvNet, "channels hidden shift dropout learning_rate weight_decay batch_size epochs"
    ),
    "unsaved_learner": Record(UnsavedLearner, "name"),
    "estimate": Record(Estimate, "estimator curve models first_stage modifiers interactions"),
    "modifiers": Record(Modifiers, "main_effects reduction lengthscales"),
    "interactions": Record(Interactions, "n_slopes n_bends"),
    "kernel_interactions": Record(KernelInteractions, "lengthscales"),
    "posterior": Record(
        Posterior, "inputs controls linear_mean linear_root components dof slope_errors variation"
    ),
    "variation": Record(
        Variation, "bends functions places shape_index function_index origins deviations"
    ),
    "bends": Record(NonlinearBasis, "factor mixing slopes"),
    "modifier_functions": Record(ModifierFunctions, "scaling factor center rotation"),
    "place": Record(Place, "treatment low high share"),
    "scaling": Record(Scaling, "center scale"),
    "component": Record(Component, "factor weights variances mean directions retained coupling"),
    "factor": Record(KernelFactor, "shape pivots cholesky error warp"),
    "warp": Record(Warp, "slopes weights centers widths"),
    "shape": Record(KernelShape, "family lengthscale degree"),
    "model_table": Record(
        KernelTable, "labels lengthscales variances prior log_likelihoods ranks factor_errors"
    ),
    "first_stage": Record(
        FirstStageFit,
        "instruments instrument_noise predictions prediction_noise out_of_fold strength splits "
        "learner scores least_squares rows added nested resolution",
        raw="n_raw",
        straight="n_linear",
    ),
    "strength": Record(Strength, "directions f_statistics concentration r_squared out_of_fold"),
    "added_controls": Record(AddedControls, "scaling terms"),
    "spline": Record(Spline, "column knots"),
    "main_effects": Record(MainEffects, "scaling factor transform"),
    "spline_effects": Record(SplineEffects, "scaling directions kept knots"),
    "reduction": Record(Reduction, "kept embedded embedding scaling directions transform"),
    "varying_curve": Record(VaryingCurve, "treatments draws coefficients controls slopes"),
    "coefficients": Record(Coefficients, "scaling embedding head"),
    "prior_draws": Record(PriorDraws, "shape terms coefficients"),
    "embedding": Record(Embedding, "scaling shape stages grid head"),
    "convolution": Record(Convolution, "filters padding pooled gain shift"),
    "perceptron": Record(Perceptron, "weights biases"),
}
"""The only classes that loading builds."""
