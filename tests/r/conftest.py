import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fil_stats._r_session import session
from fil_stats._r_session.process import library_path_restored


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """A library that holds the R package as it is in this checkout."""
    if not (shutil.which("R") and find_spec("rpy2")):
        stop = pytest.fail if os.environ.get("FIL_REQUIRE_R") == "1" else pytest.skip
        stop("needs R and rpy2; `make install-r` sets them up")
    folder = tmp_path_factory.mktemp("library")
    package = Path(__file__).parents[2] / "r_bridge"
    options = ["--no-docs", "--no-byte-compile", "--no-test-load", f"--library={folder}"]
    subprocess.run(["R", "CMD", "INSTALL", *options, package], check=True)
    return folder


@pytest.fixture(scope="session")
def r(library):
    """Evaluates R code in this process."""
    session.start()
    with library_path_restored():
        from rpy2 import robjects
    robjects.r("function(path) .libPaths(c(path, .libPaths()))")(str(library))
    return robjects.r


@pytest.fixture(scope="session")
def data():
    rng = np.random.default_rng(0)
    z, w, u = rng.normal(size=(3, 300))
    x = 2 * z + u
    g, cluster = rng.choice(["a", "b", "c"], 300), rng.integers(40, size=300)
    return pd.DataFrame({"y": np.sin(x) + w + u, "x": x, "z": z, "w": w, "g": g, "id": cluster})
