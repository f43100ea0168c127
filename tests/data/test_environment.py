"""What a process that lacks memory, or the compiled core, is told."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

import fil_stats as fil

UNDER_A_CAP = """
import resource, numpy as np, fil_stats as fil
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
y, x, z = np.random.default_rng(0).normal(size=(3, 200_000))
for levels in (4000, 1800):
    data = {"y": y, "x": x + z, "z": z, "g": np.arange(200_000) % levels}
    try:
        fil.NPIV.from_formula("y ~ C(g) + [x ~ z]", data).fit()
    except ValueError as error:
        print(isinstance(error, MemoryError), error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_too_little_memory_gives_the_size_and_the_remedy():
    foreseen, met = subprocess.check_output(
        [sys.executable, "-c", UNDER_A_CAP], env=os.environ | {"OMP_NUM_THREADS": "1"}, text=True
    ).splitlines()
    assert foreseen.startswith("True 3,999 control columns of 200,000 rows would take 6.4 GB")
    assert met.startswith("True there is not enough memory")
    assert "(200000, 1799)" in met
    assert all("Absorb a factor" in message for message in (foreseen, met))


def test_a_source_folder_says_that_it_hides_the_package(tmp_path):
    source = Path(fil.__file__).parent
    shutil.copytree(source, tmp_path / "fil_stats", ignore=shutil.ignore_patterns("_core.*"))
    # -S skips the hook of an editable install.
    found = subprocess.run(
        [sys.executable, "-S", "-c", "import fil_stats"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(site.getsitepackages())},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "hides the installed package" in found.stderr.splitlines()[-1]
