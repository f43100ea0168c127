"""Write the example files of the current format version, with the numbers that they must give.

Run it once for each new version: ``python tests/storage/write_example.py``. The files of a released
version stay as they are, to prove that later releases still open them. Before a version's release,
``--replace`` writes its files again.
"""

import argparse
import json
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fil_stats as fil
from fil_stats._storage.schema import RECORDS, VERSION

TRAITS = [f"trait{j}" for j in range(7)]
NEW_ROWS = {
    "price": [0.7, 1.0, 2.0],
    "age": [30.0, 45.0, 60.0],
    "region": ["a", "b", "c"],
    **dict.fromkeys(TRAITS, (-1.0, 0.0, 1.0)),
}


def shops(n):
    rng = np.random.default_rng(0)
    cost, confounder, noise = rng.normal(size=(3, n))
    data = pd.DataFrame(
        {
            "cost": cost,
            "price": np.exp(0.5 * cost + 0.2 * confounder),
            "age": rng.uniform(20, 70, n),
            "region": rng.choice(["a", "b", "c"], n),
            "weight": rng.uniform(0.5, 2, n),
            "town": np.arange(n) % 40,
            **{name: rng.normal(size=n) for name in TRAITS},
        },
        index=pd.Index([f"shop {j}" for j in range(n)], name="shop"),
    )
    data["sales"] = np.cos(2 * np.log(data.price)) + data.age / 50 + 0.3 * confounder + 0.1 * noise
    return data


def examples():
    """A small fit for each kind of record."""
    data = shops(120).eval("sales = sales + (age - 45)**2 / 100")
    formula = "sales ~ scale(age) + C(region) + [np.log(price) ~ cost + I(cost**2)]"
    towns = {"cov_type": "cluster", "groups": "town"}

    def model(rows=data, **options):
        defaults = {"kernel": fil.Polynomial(2), "learner": "ridge"}
        return fil.NPIV.from_formula(formula, rows, **defaults | options)

    kernels = [fil.RBF(lengthscale=1.0), fil.Polynomial(2)]
    yield "", model(shops(240), weights="weight", kernel=kernels).fit(**towns)
    yield "-added-controls", model(kernel=fil.Matern(2.5, 30.0), learner=["ridge", "lasso"]).fit()
    yield "-two-stage", model(kernel="linear", learner="linear").fit(folds=1)
    yield "-paper", model(first_stage_data=data[:30]).fit(method="paper")
    yield "-minimax", model().fit(method="minimax")
    yield "-modifiers", model(modifiers="trait0").fit()
    idle = shops(600).assign(cost=lambda rows: rows.cost.where(rows.trait0 < 0, rows.trait1))
    yield "-weak-in-places", model(idle, modifiers="trait0", kernel=None).fit()
    yield "-many-modifiers", model(modifiers=TRAITS).fit()
    yield "-paper-modifiers", model(modifiers="trait0").fit(method="paper")
    panel = data.assign(year=np.arange(120) // 40, month=np.arange(120) % 24)
    two_way = {"cov_type": "cluster", "groups": ["town", "month"]}
    yield "-absorbed", model(panel, absorb=["town", "year"]).fit(**two_way)
    yield "-serial", model(panel).fit(cov_type="hac", time="month", lags=2)
    yield "-assumed", model(shape="concave").fit(method="control_function")
    yield "-dask", model(dd.from_pandas(data, npartitions=2)).fit(**towns)


def numbers(results):
    """What the file must give in every later release. A question that is refused is left out."""
    new = pd.DataFrame(NEW_ROWS)
    tests = (results.overid_test, results.linearity_test, results.exogeneity_test)

    def first_stage():
        return results.plot("first_stage", ax=Figure().subplots()).lines[0].get_xydata()

    questions = {
        "params": lambda: results.params,
        "bse": lambda: results.bse,
        "conf_int": results.conf_int,
        "curve": lambda: results.predict(new),
        "prediction": lambda: results.get_prediction(new).summary_frame(),
        "slope": lambda: results.get_prediction(new, derivative=True).predicted_mean,
        "resid": lambda: results.resid.iloc[[0, -1]],
        "f_statistic": lambda: results.first_stage.f_statistic,
        "n_directions": lambda: results.first_stage.n_directions,
        "df_resid": lambda: results.df_resid,
        "scale": lambda: results.scale,
        "tests": lambda: [test().pvalue for test in tests],
        "anderson_rubin": lambda: results.anderson_rubin().intervals,
        "first_stage": first_stage,
    }
    found = {}
    for name, ask in questions.items():
        try:
            found[name] = np.asarray(ask()).tolist()
        except ValueError:
            continue
    return found


def record_fields():
    return {name: sorted(record.fields) for name, record in RECORDS.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="overwrite this version's files")
    folder = Path(__file__).with_name("examples")
    if not parser.parse_args().replace and (folder / f"version-{VERSION}.fil").exists():
        parser.error("its files exist; raise VERSION, or pass --replace if it is unreleased")
    warnings.simplefilter("ignore", fil.FilStatsWarning)
    (folder / f"fields-{VERSION}.json").write_text(json.dumps(record_fields(), indent=1) + "\n")
    for kind, results in examples():
        path = folder / f"version-{VERSION}{kind}.fil"
        results.save(path)
        path.with_suffix(".json").write_text(json.dumps({"numbers": numbers(results)}) + "\n")
