# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Many instruments, and choosing a learner
#
# A cohort study has forty candidate instruments for an exposure. A few of them matter, but nobody
# knows which, or how. We simulate such a study, so that every answer can be set beside the truth.
#
# Here two instruments act only together, and a third raises the exposure when it is far from its
# mean on either side. The exposure does no harm at low doses, and then the harm sets in.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor

import fil_stats as fil


def harm(exposure):
    return np.logaddexp(0, 2 * exposure) / 2


rng = np.random.default_rng(0)
n = 2000
z = rng.normal(size=(n, 40))
frailty = rng.normal(size=n)  # the confounder, which the study never sees
shift = z[:, 0] * z[:, 1] + 2 * (np.abs(z[:, 2]) - 0.8)
exposure = pd.Series(shift + frailty, name="exposure")
outcome = pd.Series(harm(exposure) - 1.5 * frailty + rng.normal(0, 0.5, n), name="outcome")

# %% [markdown]
# ## A linear first stage finds nothing
#
# The *learner* is the regression that predicts the treatment from the instruments. None of these
# instruments is correlated with the exposure, so a linear learner has nothing to work with. Its
# strength is measured on rows that it has not seen, and the fit says so.

# %%
ridge = fil.NPIV(outcome, exposure, z, learner="ridge").fit()

# %% [markdown]
# ## The default looks further
#
# `learner="auto"` starts with linear candidates, and tries curves, interactions and small networks
# when the residuals show room for them.

# %%
auto = fil.NPIV(outcome, exposure, z).fit()
print(auto.first_stage)

# %% [markdown]
# One direction in the instruments identifies a slope. More than one can identify a shape, which is
# what we need here. The next plot sets the exposure against its prediction from other rows.

# %%
auto.plot(kind="first_stage")
plt.show()

# %% [markdown]
# The prediction holds up, so we turn to the curve.

# %%
ax = auto.plot()
grid = np.linspace(*exposure.quantile([0.025, 0.975]), 100)
ax.plot(grid[::6], harm(grid[::6]), "o", color="firebrick", markersize=4)
ax.set_title("The estimate, with the true curve as red dots")
plt.show()

# %% [markdown]
# The unadjusted regression makes low doses look protective. The instruments remove that.
#
# ## Bring your own learner
#
# Any regressor with scikit-learn's `fit` and `predict` will do. It is copied, seeded and
# cross-fitted for you.

# %%
trees = ExtraTreesRegressor(n_estimators=50, min_samples_leaf=10, max_features=0.5)
forest = fil.NPIV(outcome, exposure, z, learner=trees).fit()

fits = {"ridge": ridge, "extra trees": forest, "auto": auto}
comparison = pd.DataFrame(
    {
        "first-stage F": fit.first_stage.f_statistic,
        "partial R²": fit.first_stage.r_squared,
        "interval width": np.diff(fit.get_prediction(grid).conf_int()).mean(),
        "error": np.sqrt(np.mean((fit.predict(grid) - harm(grid)) ** 2)),
    }
    for fit in fits.values()
).set_axis(list(fits))
comparison.round(2)

# %% [markdown]
# The last column, the root mean squared distance from the true curve, exists only in a simulation.
#
# ## Let the data choose
#
# Trying learners until you like the answer spoils the intervals. Give them as a list instead. The
# choice is then made inside each training fold, by a validation statistic that never looks at the
# causal estimate.

# %%
chosen = fil.NPIV(outcome, exposure, z, learner=["ridge", "lasso", trees]).fit()
print(chosen.first_stage)

# %% [markdown]
# A better learner makes valid instruments more useful. It cannot make invalid ones valid, and each
# of the forty must be. [First-stage learners](../docs/learners.md) lists every choice.
