# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Uncertainty and coverage
#
# A referee asks three things about your dose-response curve. How sure are you at this dose? How
# sure are you of the whole shape? And why should anyone believe your intervals? We answer on
# simulated data, where the true curve is a sine wave.

# %%
import matplotlib.pyplot as plt
import numpy as np

import fil_stats as fil

sample = fil.designs.curve("sin", n=1000).sample(0)
results = fil.NPIV(sample.outcome, sample.treatment, sample.instruments).fit()

# %% [markdown]
# ## Intervals, bands and balls
#
# | To make a claim about | Use | It should hold |
# | --- | --- | --- |
# | One dose, chosen in advance | `conf_int` | The curve at that dose |
# | The shape, or a dose picked from the plot | `uniform_band` | The curve at all doses at once |
# | The overall error | `credible_ball` | The curve, within a root mean square distance |

# %%
doses = np.linspace(-3, 3, 61)
truth = sample.truth(doses)
prediction = results.get_prediction(doses)
intervals = prediction.conf_int(alpha=0.05)
band = prediction.uniform_band(alpha=0.05)

_, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
ax.fill_between(doses, *band.T, color="#dce8f4", label="95% uniform band")
ax.fill_between(doses, *intervals.T, color="#b0cbe6", label="95% intervals")
draws = ax.plot(doses, results.sample(doses, size=10).T, color="#0b5394", linewidth=0.5)
draws[0].set_label("Posterior curves")
ax.plot(doses, truth, color="firebrick", linestyle="--", label="True curve")
ax.set(xlabel="dose", ylabel="response")
ax.legend(frameon=False, fontsize="small")
plt.show()

# %% [markdown]
# The band is wider because it promises more. The ball sums up the uncertainty in one number, in
# the outcome's units.

# %%
ball = results.credible_ball(doses, alpha=0.05)
distance = np.sqrt(np.mean((ball.center - truth) ** 2))
print(f"Radius of the 95% ball:     {ball.radius:.3f}")
print(f"Distance to the true curve: {distance:.3f}")
print(f"The ball holds the truth:   {ball.contains(truth)}")

# %% [markdown]
# To say where the response rises or falls, look at the slope. It is much harder to pin down than
# the curve, and only where its band leaves out zero is the direction settled.

# %%
results.plot(kind="derivative")
plt.show()

# %% [markdown]
# ## Do they cover?
#
# These are quasi-Bayesian intervals, so their coverage is something to check. `check_coverage`
# simulates data sets that resemble yours, with the fitted curve as the truth. It refits each and
# counts how often the truth is covered. It works the same on real data.

# %%
study = results.check_coverage(reps=40, n_jobs=1)
print(study)

# %%
study.plot()
plt.show()

# %% [markdown]
# Honest uncertainty lies on or above the diagonal. Forty replications keep this page quick and
# leave much simulation error; for a paper, run several hundred and leave `n_jobs` out to use
# every core.
#
# The check is kind in two ways: its instruments are valid by construction, and its truth is a
# curve that the method has already fitted. [Coverage](../docs/coverage.md) has harder trials.
#
# ## When the instruments are weak
#
# Now the instruments barely move the treatment. The true slope is 1, and confounding pulls least
# squares to about 1.8.

# %%
faint = fil.designs.weak(n=1000, strength=5).sample(0)
weak = fil.NPIV(faint.outcome, faint.treatment, faint.instruments).fit()

# %% [markdown]
# Take the warning seriously, and report the Anderson-Rubin set. It assumes a straight line, but
# keeps its level however weak the instruments are. It may be unbounded: the data then cannot rule
# out very large effects, whatever the ordinary interval suggests.

# %%
lower, upper = weak.conf_int().iloc[0]
robust_set = weak.anderson_rubin()
print(f"95% interval: [{lower:.3g}, {upper:.3g}]")
print(robust_set)
