# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Demand that differs between markets
#
# A coach company wants to know how ticket sales respond to fares. Its records mislead, because it
# raises fares when it expects a busy week. Fuel costs also move fares, and passengers care about
# fuel only through the fare, so they are an instrument.
#
# One elasticity will not do. Leisure travellers should be more sensitive than commuters, and
# everyone less so where incomes are high. Variables that change the curve in this way are
# *modifiers*. We simulate the records, so the true elasticities are known.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fil_stats as fil


def true_elasticity(markets):
    return -np.where(markets["route"] == "leisure", 2.0, 0.5) * (40 / markets["income"]) ** 0.5


rng = np.random.default_rng(0)
n = 2000
data = pd.DataFrame(
    {
        "route": rng.choice(["commuter", "leisure"], n),
        "income": rng.uniform(20, 70, n),  # thousands a year
        "fuel": rng.normal(size=n),
    }
)
busy = rng.normal(size=n)  # known to the company, but not in its records
data["log_fare"] = 3 + 0.2 * data["fuel"] + 0.15 * busy
response = true_elasticity(data) * (data["log_fare"] - 3)
data["log_sales"] = 5 + 0.01 * data["income"] + response + 0.25 * busy + rng.normal(0, 0.1, n)
data.head().round(2)

# %% [markdown]
# ## Fit
#
# Name the modifiers. You need not say how they enter, or build any interactions.

# %%
model = fil.NPIV.from_formula("log_sales ~ [log_fare ~ fuel]", data, modifiers=["route", "income"])
results = model.fit()

lower, upper = results.conf_int().loc["log_fare"]
print(f"Average elasticity: {results.params['log_fare']:.2f} ({lower:.2f} to {upper:.2f})")
print(f"The truth:          {true_elasticity(data).mean():.2f}")
print(f"Least squares:      {np.polyfit(data['log_fare'], data['log_sales'], 1)[0]:.2f}")

# %% [markdown]
# Least squares says that demand is inelastic, so that higher fares would raise revenue. The
# instrument overturns that on average, and the average hides two different markets.
#
# ## One curve for each market

# %%
results.plot(modifier="route")
plt.show()

# %% [markdown]
# In logs, the slope of the curve is the elasticity. Ask for it at a typical fare, across incomes.

# %%
markets = pd.DataFrame(
    [(route, income) for route in ("commuter", "leisure") for income in range(25, 66, 5)],
    columns=["route", "income"],
).assign(log_fare=3.0)
elasticities = markets.join(results.get_prediction(markets, derivative=True).summary_frame())

_, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
for route, rows in elasticities.groupby("route"):
    (line,) = ax.plot(rows["income"], rows["mean"], label=route)
    color = line.get_color()
    limits = rows["mean_ci_lower"], rows["mean_ci_upper"]
    ax.fill_between(rows["income"], *limits, color=color, alpha=0.2, linewidth=0)
    ax.plot(rows["income"], true_elasticity(rows), "o", color=color, markersize=4)
ax.axhline(-1, color="grey", linewidth=0.8, linestyle=":")
ax.set(xlabel="income", ylabel="elasticity", title="95% intervals, with the truth as dots")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## Should fares rise?
#
# Below the dotted line, a higher fare loses revenue. To price a 10% rise, take the `contrast`
# between the two fares in each market. Log revenue is log sales plus the log fare, so the ends of
# the interval carry over.

# %%
before = pd.DataFrame({"route": ["commuter", "leisure"], "income": 45.0, "log_fare": 3.0})
after = before.assign(log_fare=3.0 + np.log(1.1))
change = results.contrast(before, after).summary_frame().set_axis(before["route"])

revenue = 100 * np.expm1(change[["mean", "mean_ci_lower", "mean_ci_upper"]] + np.log(1.1))
revenue.columns = ["change in revenue, %", "lower", "upper"]
revenue.round(1)

# %% [markdown]
# The rise pays on commuter routes, and loses money on leisure routes.
#
# A modifier must be exogenous, as a control must. [Modifiers](../docs/modifiers.md) covers many
# modifiers, and images as modifiers.
