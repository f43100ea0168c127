"""Write the example file of the current format version, with its numbers and its fields.

Run it once for each new version: ``python tests/storage/write_example.py``. The files of a released
version stay as they are, to prove that later releases still open them. Before a version's release,
``--replace`` writes its files again.
"""

import argparse
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

import fil_stats as fil
from fil_stats._storage.schema import RECORDS, VERSION

NEW_ROWS = {"price": [0.7, 1.0, 2.0], "age": [30.0, 45.0, 60.0], "region": ["a", "b", "c"]}


def fit_example():
    rng = np.random.default_rng(0)
    n = 240
    cost, confounder, noise = rng.normal(size=(3, n))
    data = pd.DataFrame(
        {
            "cost": cost,
            "price": np.exp(0.5 * cost + 0.2 * confounder),
            "age": rng.uniform(20, 70, n),
            "region": rng.choice(["a", "b", "c"], n),
            "weight": rng.uniform(0.5, 2, n),
            "town": np.arange(n) % 40,
        },
        index=pd.Index([f"shop {j}" for j in range(n)], name="shop"),
    )
    data["sales"] = np.cos(2 * np.log(data.price)) + data.age / 50 + 0.3 * confounder + 0.1 * noise
    model = fil.NPIV.from_formula(
        "sales ~ scale(age) + C(region) + [np.log(price) ~ cost + I(cost**2)]",
        data,
        weights="weight",
        kernel=[fil.RBF(lengthscale=1.0), fil.Polynomial(2)],
        learner="ridge",
    )
    return model.fit(cov_type="cluster", groups="town")


def numbers(results):
    """What the file must give in every later release."""
    new = pd.DataFrame(NEW_ROWS)
    return {
        "params": results.params.tolist(),
        "bse": results.bse.tolist(),
        "conf_int": results.conf_int().to_numpy().tolist(),
        "prediction": results.get_prediction(new).summary_frame().to_numpy().tolist(),
        "slope": results.get_prediction(new, derivative=True).predicted_mean.tolist(),
        "resid": results.resid[["shop 0", "shop 239"]].tolist(),
        "f_statistic": results.first_stage.f_statistic,
        "df_resid": results.df_resid,
    }


def record_fields():
    return {name: sorted(field.name for field in fields(cls)) for name, cls in RECORDS.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="overwrite this version's files")
    path = Path(__file__).with_name(f"version-{VERSION}.fil")
    if not parser.parse_args().replace and path.exists():
        parser.error(f"{path.name} exists; raise VERSION, or pass --replace if it is unreleased")
    results = fit_example()
    results.save(path)
    expected = {"numbers": numbers(results), "fields": record_fields()}
    path.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")
