import _thread
import ast
import os
import re
import signal
import subprocess
import sys
import threading
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from fil_stats import _core
from fil_stats._gp.kernels import KernelShape
from fil_stats._gp.lowrank import factorize


def test_stub_matches_the_bindings():
    stub = ast.parse((files("fil_stats") / "_core.pyi").read_text())
    declared = {
        node.name: [argument.arg for argument in node.args.args]
        for node in stub.body
        if isinstance(node, ast.FunctionDef)
    }
    bound = {
        name: re.findall(r"(\w+): ", function.__doc__.splitlines()[0])
        for name, function in vars(_core).items()
        if not name.startswith("_")
    }
    assert declared == bound


def test_baseline_instructions_pass_the_same_tests():
    here = Path(__file__).parent
    script = (
        "import sys, pytest; from fil_stats import _core;"
        "assert _core.instruction_set() == 'baseline'; sys.exit(pytest.main(sys.argv[1:]))"
    )
    tests = [here / "test_kernels.py", here / "test_lowrank.py"]
    run = subprocess.run(
        [sys.executable, "-c", script, *tests, "-k", "matrix or exponential or sums or slopes"],
        env={**os.environ, "FIL_STATS_SIMD": "baseline"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_sum(threads, request):
    # A shell's background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    factor = factorize(KernelShape("rbf", np.ones(1)), np.linspace(0, 30, 99)[:, None], 1e-9, 99)
    # One value repeated takes no memory. Only a sum that ran to the end could report the NaN,
    # and the timer can only fire if the GIL is free.
    x, left = np.broadcast_to(1.0, (10**9, 1)), np.broadcast_to(np.nan, (10**9, 1))
    spec = factor.shape.spec, factor.pivots, factor.cholesky
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        _core.moment_sums([spec], x, left, None, threads)
    timer.join()
    assert caught.value.__context__ is None
