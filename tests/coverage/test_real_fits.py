"""Studies of the real estimator, kept to its cheapest settings."""

import pandas as pd
import pytest
from joblib import parallel_config
from joblib.externals.loky import get_reusable_executor

import fil_stats as fil

LINE = {"kernel": "linear", "learner": "linear", "folds": 1}


def test_two_stage_least_squares_covers_a_line():
    table = fil.coverage_study(fil.designs.curve("falling", n=300), 60, n_jobs=1, **LINE).table
    assert (table.filter(like="coverage", axis=0)["mean"] > 0.78).all()
    assert table.loc["weak", "mean"] == 0


def test_worker_processes_give_the_serial_result():
    def rows(n_jobs):
        study = fil.coverage_study(fil.designs.curve("sin", n=200), 2, n_jobs=n_jobs, **LINE)
        return study.replications.drop(columns="seconds")

    with parallel_config(backend="loky", n_jobs=2):
        parallel = rows(None)
    get_reusable_executor().shutdown()
    pd.testing.assert_frame_equal(parallel, rows(1))


def test_a_sample_with_groups_is_clustered_unless_told_otherwise():
    sample = fil.designs.clustered().sample(0)
    clustered, robust = sample.fit(**LINE), sample.fit(cov_type="robust", **LINE)
    assert (clustered.cov_type, robust.cov_type) == ("cluster", "robust")
    assert clustered.bse.iloc[0] > 1.3 * robust.bse.iloc[0]


def test_the_truth_is_on_the_scale_of_predictions_with_controls():
    sample = fil.designs.nonlinear_controls().sample(0)
    miss = sample.fit(**LINE).predict(sample.treatment) - sample.truth(sample.treatment)
    assert miss.mean() == pytest.approx(0, abs=0.08)
