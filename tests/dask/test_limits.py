"""What the results of a Dask data frame give, and what is refused. No cluster is needed."""

import pickle
import subprocess
import sys
from threading import Lock

import dask
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression

import fil_stats as fil
from fil_stats._dask import sampling
from fil_stats._dask.partitions import Partitions

FORMULA = "y ~ w + [x ~ a + b]"


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def results(data, partitioned, in_this_process):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "SAMPLE_ROWS", 1500)
        model = fil.NPIV.from_formula(FORMULA, partitioned(data), learner="ridge")
        return model.fit(cov_type="cluster", groups="town")


def test_averages_are_over_all_the_rows(results, data):
    slopes = results.get_prediction(data, derivative=True).predicted_mean
    assert results.params.x == pytest.approx(slopes.mean())
    squares = np.sum((data.y - results.predict(data)) ** 2)
    assert results.scale == pytest.approx(squares / (len(data) - 3))
    at_mean = pd.DataFrame({"x": [0.5], "w": data.w.mean()})
    assert results.predict([0.5]) == pytest.approx(results.predict(at_mean))


def test_each_fit_of_a_model_keeps_its_own_threads(data, partitioned):
    model = fil.NPIV.from_formula(FORMULA, partitioned(data), learner="linear", kernel="linear")
    fits = [model.fit(folds=1, n_jobs=count) for count in (1, 2)]
    assert [each._analysis.runtime.threads for each in fits] == [1, 2]


def test_a_frame_with_text_and_an_empty_partition_is_predicted_lazily(data, partitioned):
    fit = fil.NPIV.from_formula("y ~ region + [x ~ a]", data[:-3:10]).fit()
    rows = data[data.region != "island"]
    frame = partitioned(rows)
    pd.testing.assert_index_equal(fit.predict(frame).compute().index, rows.index, exact=False)
    assert fit.predict(frame).compute().to_numpy() == pytest.approx(fit.predict(rows))
    by_hand = frame.map_partitions(fit.predict, meta=np.empty(0)).compute()
    assert by_hand == pytest.approx(fit.predict(rows))


def test_the_summary_and_plot_say_what_came_from_the_sample(results):
    text = " ".join(results.summary().as_text().split())
    for part in ("9,000 used", "150 clusters by town", "A sample of 1,", "H0: no confounding"):
        assert part in text
    legend = results.plot(ax=Figure().subplots()).get_legend()
    assert legend.get_texts()[-2].get_text().endswith("sample")


def test_copies_keep_the_results_but_never_refit_the_sample(results, tmp_path):
    results.save(tmp_path / "fit.fil")
    for copy in (fil.load(tmp_path / "fit.fil"), pickle.loads(pickle.dumps(results))):
        assert copy.summary().as_text() == results.summary().as_text()
        assert "9000 rows" in repr(copy.model)
        with pytest.raises(ValueError, match="build it again"):
            copy.model.fit()


@pytest.mark.parametrize(
    "ask",
    [
        lambda r: r.fittedvalues,
        lambda r: r.resid,
        lambda r: r.predict(),
        lambda r: r.get_prediction(),
        lambda r: r.credible_ball(),
        lambda r: r.sample(),
        lambda r: r.check_coverage(),
        lambda r: r.plot("first_stage"),
        lambda r: r.to_r(),
    ],
)
def test_what_needs_every_row_is_refused(results, ask):
    with pytest.raises(ValueError, match="needs every row in memory"):
        ask(results)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        ({"modifiers": [*"bcdeuw", "size"]}, {}, ValueError, "over six modifiers"),
        ({"first_stage_data": {}}, {}, ValueError, "first_stage_data cannot"),
        ({"weights": np.ones(9000)}, {}, TypeError, "give the name"),
        ({"weights": "wieght"}, {}, ValueError, "Did you mean 'weight'"),
        ({"weights": "a"}, {}, ValueError, "negative value"),
        ({}, {"method": "paper"}, ValueError, "needs the data in memory"),
        ({}, {"folds": 1}, ValueError, "learner='linear' alone"),
        ({}, {"cov_type": "cluster", "groups": np.ones(9000)}, TypeError, "give the name"),
    ],
)
def test_options_that_cannot_work_are_refused(data, partitioned, model, options, error, message):
    with pytest.raises(error, match=message):
        fil.NPIV.from_formula(FORMULA, partitioned(data), **model).fit(**options)


def test_data_that_cannot_work_are_refused(data, partitioned):
    with pytest.raises(ValueError, match="depends on the other rows"):
        fil.NPIV.from_formula("y ~ [x ~ a.rank()]", partitioned(data))
    with pytest.raises(ValueError, match="no rows to fit.*9000 of 9,000"):
        fil.NPIV.from_formula(FORMULA, partitioned(data.assign(a=np.nan)))
    holed = data.assign(a=data.a.mask(data.index == 4000))
    with pytest.raises(ValueError, match="missing values in 'a', in 1 row"):
        fil.NPIV.from_formula(FORMULA, partitioned(holed), missing="raise")


def test_rows_that_move_between_passes_are_refused(data, partitioned):
    rng = np.random.default_rng(0)
    seeds = iter(rng.integers(2**31, size=100))
    frame = partitioned(data)
    shuffled = frame.map_partitions(lambda part: part.sample(frac=1, random_state=next(seeds)))
    with pytest.raises(ValueError, match="changed between passes"):
        fil.NPIV.from_formula(FORMULA, shuffled, learner="ridge").fit()


def test_a_learner_that_cannot_reach_the_workers_is_refused(data, partitioned):
    class Locked(LinearRegression):
        def fit(self, features, targets):
            self.lock_ = Lock()
            return super().fit(features, targets)

    with pytest.raises(TypeError, match="cannot be pickled"):
        fil.NPIV.from_formula(FORMULA, partitioned(data), learner=Locked()).fit()


def test_the_sample_keeps_its_size_when_most_rows_are_incomplete(data, partitioned):
    holed = data.assign(a=data.a.where(data.index % 4 == 0))
    with pytest.warns(fil.MissingDataWarning):
        model = fil.NPIV.from_formula(FORMULA, partitioned(holed))
    assert model._source.data.nobs == pytest.approx(1500, rel=0.1)


def test_importing_the_package_leaves_dask_alone():
    script = "import sys, fil_stats; print({'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_a_fit_with_its_tests_takes_three_passes(data, partitioned):
    frame = partitioned(data)
    with pytest.MonkeyPatch.context() as patch:
        passes, sweep = [], Partitions.sweep
        patch.setattr(Partitions, "sweep", lambda *given: passes.append(1) or sweep(*given))
        results = fil.NPIV.from_formula(FORMULA, frame, kernel="linear", learner="ridge").fit()
        assert results.overid_test().applies
        assert results.anderson_rubin(0.2).applies
    assert len(passes) == 3


@pytest.mark.parametrize("respell", ["t{} ".format, "T{}".format])
def test_two_spellings_of_a_label_are_found_across_partitions(data, partitioned, respell):
    labels = data.town.map("t{}".format).where(data.index < len(data) // 2, data.town.map(respell))
    frame = partitioned(data.assign(label=labels))
    with pytest.raises(ValueError, match="holds both"):
        fil.NPIV.from_formula("y ~ w | label | x ~ a", frame)
    with pytest.raises(ValueError, match="holds both"):
        fil.NPIV.from_formula("y ~ w | x ~ a", frame).fit(cov_type="cluster", groups="label")


def test_the_grammar_is_that_of_a_frame_in_memory(data, partitioned):
    def line(frame):
        formula = "y - d ~ 0 + w^2 | region | x ~ a + I(b > 0 & c > 0)"
        model = fil.NPIV.from_formula(formula, frame, kernel="linear", learner="linear")
        return model.fit(folds=1, cov_type="cluster", groups="town:treated")

    np.testing.assert_allclose(line(partitioned(data)).bse, line(data).bse, rtol=1e-6)
