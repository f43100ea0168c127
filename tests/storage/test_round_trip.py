"""A saved, pickled or copied fit gives the same answers."""

import copy
import datetime as dt
import io
import pickle
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fil_stats as fil
from fil_stats import load
from fil_stats._storage import files

N = 240


def dumps(results):
    return files.dumps(results._fit)


def loads(content):
    fit = files.loads(content)
    return fil.NPIVResults(fil.NPIV._of(fit), fit)


def table():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 5)), columns=["z", "z2", "u", "w", "m"])
    data["x"] = data.z + 0.5 * data.z2 + 0.5 * data.u
    data["y"] = np.sin(data.x) + data.w + data.u
    return data.assign(g=rng.choice(list("abc"), N), town=np.arange(N) % 40, p=rng.uniform(1, 2, N))


def model(instruments=None, **options):
    data = table()
    instruments = data[["z", "z2"]] if instruments is None else instruments
    return fil.NPIV(data.y, data.x, instruments, **{"learner": "ridge", **options})


def images():
    pixels = (
        np.random.default_rng(2).normal(size=(N, 4, 4)) + 3 * table().z.to_numpy()[:, None, None]
    )
    return (128 + 10 * pixels).clip(0, 255).astype(np.uint8)


FITS = {
    "arrays": lambda: model().fit(),
    "formula": lambda: fil.NPIV.from_formula(
        "y ~ np.exp(w) + C(g) + [x ~ z + z2]", table(), weights="p", learner="ridge"
    ).fit(cov_type="cluster", groups="town"),
    "added controls": lambda: fil.NPIV.from_formula("I(y + 3 * w**2) ~ w + [x ~ z]", table()).fit(),
    "sparse": lambda: model(sparse.csr_array(table()[["z", "z2"]].round().to_numpy())).fit(),
    "strided": lambda: model(table()[["z", "u", "z2"]].to_numpy()[:, ::2]).fit(),
    "images": lambda: model(images()).fit(),
    "kernels": lambda: model(kernel=[fil.Matern(1.5, [2.0]), fil.Polynomial(3), "linear"]).fit(),
    "two-stage": lambda: model(kernel="linear", learner="linear").fit(folds=1),
    "paper": lambda: model().fit(method="paper"),
    "modifiers": lambda: model(modifiers=table()[["m"]]).fit(),
    "more rows": lambda: model(first_stage_data=(table()[["z", "z2"]], table().x)).fit(),
}


@cache
def fitted(name):
    return FITS[name]()


def answers(results):
    tests = (results.overid_test(), results.linearity_test(), results.exogeneity_test())
    return [
        results.summary().as_text(),
        results.cov_params().to_dict(),
        results.resid.to_dict(),
        results.model_weights.to_csv(),
        results.get_prediction().uniform_band().tolist(),
        results.sample(size=2).tolist(),
        results.anderson_rubin().intervals,
        [f"{test.pvalue:.9g}" for test in tests],
        str(results.first_stage),
        (results.model.formula, results.model.exog_names),
    ]


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_gives_the_same_answers_and_the_same_file(name, tmp_path):
    results = fitted(name)
    results.save(tmp_path / "fit.fil")
    loaded = load(tmp_path / "fit.fil")
    assert answers(loaded) == answers(results)
    assert dumps(loaded) == (tmp_path / "fit.fil").read_bytes()


@pytest.mark.parametrize("name", ["arrays", "formula"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))])
def test_results_survive_pickle_and_deepcopy(name, clone):
    results = fitted(name)
    before = answers(results)
    assert answers(clone(results)) == before
    assert answers(clone(loads(dumps(results)))) == before


def test_added_controls_are_saved_as_terms_and_not_as_columns():
    rng = np.random.default_rng(0)
    z, u, w = *rng.normal(size=(2, 20_000)), rng.normal(size=(20_000, 5))
    x = z + u + np.sin(2 * w).sum(axis=1) + (w[:, 1:] * w[:, :-1]).sum(axis=1)
    results = fil.NPIV(x + u + np.abs(w).sum(axis=1), x, z + np.cos(w).sum(axis=1), w).fit(splits=1)
    assert results._analysis.rows.equation.projection.added.shape[1] > 15
    assert len(dumps(results)) < 3 * 8 * w[:, 0].nbytes + 2e6


def test_new_rows_are_encoded_as_before():
    new = pd.DataFrame({"x": [0.0, 1.0], "w": [0.5, -0.5], "g": ["c", "a"]})
    results = fitted("formula")
    np.testing.assert_array_equal(loads(dumps(results)).predict(new), results.predict(new))


def test_coverage_is_the_same_after_loading():
    results = fitted("formula")
    before, after = (r.check_coverage(2, n_jobs=1) for r in (results, loads(dumps(results))))
    pd.testing.assert_frame_equal(before.table.drop("seconds"), after.table.drop("seconds"))


def test_a_loaded_model_fits_again_as_the_original_does():
    results = fitted("formula")
    again = loads(dumps(results)).model.fit()
    pd.testing.assert_series_equal(again.bse, results.model.fit().bse)


def with_parts(learner="ridge", **changes):
    """The fit of the arrays, with another learner or other parts of the data."""
    fit = fitted("arrays")._fit
    settings = replace(fit.settings, learner=learner)
    fit = replace(fit, data=replace(fit.data, **changes), settings=settings)
    return fil.NPIVResults(fil.NPIV._of(fit), fit)


DAYS = pd.date_range("2020-01-01", periods=N, name="day")
MIXED = [
    1,
    "a",
    None,
    2.5,
    np.inf,
    (1, "b"),
    dt.date(2020, 1, 2),
    Decimal("1.5"),
    UUID(int=5),
    pd.NA,
]
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * N, 2, name=3),
    "ints": pd.Index(np.arange(N, dtype=np.int32)[::-1] // 2),
    "floats": pd.Index(np.r_[np.nan, np.arange(N - 1) / 7]),
    "bools": pd.Index(np.arange(N) % 2 == 0),
    "nullable": pd.Index([None, *range(N - 1)], dtype="Int64"),
    "strings": pd.Index([None, *(f'é\n"{j}\0' for j in range(N - 1))], name=("a", 1)),
    "mixed": pd.Index(MIXED * (N // 10), dtype=object),
    "datetimes": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "utc": DAYS.tz_localize("UTC"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
    "durations": DAYS - DAYS[0],
    "periods": pd.period_range("1960Q1", periods=N, freq="Q"),
    "categorical": pd.CategoricalIndex(["b", None] * (N // 2), ["z", "b"], ordered=True),
    "binned": pd.CategoricalIndex(pd.cut(np.arange(N), 4)),
    "multi": pd.MultiIndex.from_product([["a", "b"], DAYS[: N // 2]], names=["firm", None]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_the_row_index_is_kept(kind):
    loaded = loads(dumps(with_parts(index=INDEXES[kind])))
    pd.testing.assert_index_equal(loaded.resid.index, INDEXES[kind], exact=True)


def test_unusual_row_labels_become_text_with_a_warning():
    with pytest.warns(fil.FilStatsWarning, match="Fraction are saved as their text"):
        content = dumps(with_parts(index=pd.Index([Fraction(j, 7) for j in range(N)])))
    assert loads(content).resid.index[1] == "1/7"


@pytest.mark.parametrize(
    "learner", ["auto", fil.MLP(hidden=(3,), rank=2), ("lasso", fil.ConvNet(channels=(4, 8)))]
)
def test_built_in_learners_are_kept(learner):
    assert loads(dumps(with_parts(learner))).model._settings.learner == learner


class Own:
    def fit(self, features, target):
        self.slopes = np.linalg.lstsq(features, target)[0]

    def predict(self, features):
        return features @ self.slopes


@pytest.mark.parametrize("learner", [Own(), ["ridge", Own()]])
def test_an_own_learner_becomes_a_placeholder_that_explains_itself(learner):
    results = model(learner=learner).fit()
    loaded = loads(dumps(loads(dumps(results))))
    assert answers(loaded) == answers(results)
    with pytest.raises(ValueError, match=r"cannot hold its learner \(Own\)"):
        loaded.model.fit()
    with pytest.raises(ValueError, match=r"cannot hold its learner \(Own\)"):
        loaded.check_coverage(2, n_jobs=1)


def test_loading_and_predicting_do_not_import_torch(tmp_path):
    results = with_parts(["auto", fil.MLP(), Own()])
    results.save(tmp_path / "fit.fil")
    script = (
        "import sys\n"
        "from fil_stats import load\n"
        "print(load(sys.argv[1]).get_prediction([0.5]).predicted_mean[0])\n"
        "assert not {'torch', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "fit.fil")]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert float(output) == pytest.approx(results.predict([0.5])[0])


def test_whole_numbers_are_saved_in_few_bytes_and_come_back_as_they_were():
    dummies = np.eye(40)[np.arange(N) % 40][:, 1:]
    results = model(np.c_[dummies, 300 * table().z.round()]).fit()
    content, whole = dumps(results), results._fit.data.instruments
    np.testing.assert_array_equal(loads(content)._fit.data.instruments, whole, strict=True)
    members = np.load(io.BytesIO(content))
    stored = [members[name] for name in members if name.startswith("arrays")]
    assert [each.dtype for each in stored if each.shape == whole.shape] == [np.int16]
