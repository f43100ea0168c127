"""One cluster of worker processes for all these tests, and data that are awkward to partition."""

from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from fil_stats._dask import sampling
from fil_stats._estimators import pilot


@pytest.fixture(scope="session")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """Most rows must lie outside the sample and the pilot regression, as they do in earnest."""
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 1500)
    monkeypatch.setattr(pilot, "PILOT_ROWS", 1500)


@pytest.fixture(scope="session")
def data():
    """Sorted by the treatment, with levels and a dummy too rare for a sample to meet."""
    rng = np.random.default_rng(0)
    n = 9000
    frame = pd.DataFrame(rng.normal(size=(n, 7)), columns=["a", "b", "c", "d", "w", "u", "e"])
    frame["town"] = rng.integers(150, size=n)
    frame["u"] += 0.5 * rng.normal(size=150)[frame.town]
    frame["region"] = rng.choice(["north", "south", "west"], n)
    frame["x"] = frame.a + 0.5 * frame.b + 0.3 * frame.w**2 + 0.6 * frame.u
    frame["treated"] = frame.x > 0.5
    frame["weight"] = rng.uniform(0.5, 2, n)
    frame["size"] = np.exp(frame.e)
    frame["rare"] = (np.arange(n) < 3).astype(float)
    frame["code"] = np.where(np.arange(n) % 3000 == 7, 1, 2 * rng.integers(2, size=n))
    frame["y"] = np.sin(frame.x) + 0.5 * frame.w**2 + (frame.region == "west") + 0.5 * frame.u
    frame = frame.sort_values("x", ignore_index=True)
    frame.loc[n - 3 :, "region"] = "island"
    return frame


@pytest.fixture(scope="session")
def partitioned():
    """Cuts a frame unevenly, with an empty partition and one of a single row."""

    def cut(frame, change=lambda part: part):
        edges = [0, 1, 1, len(frame) // 3, len(frame) // 2, len(frame)]
        parts = [change(frame.iloc[a:b]) for a, b in pairwise(edges)]
        return dd.from_map(lambda j: parts[j], range(len(parts)), enforce_metadata=False)

    return cut
