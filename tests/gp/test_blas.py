import subprocess
import sys

WIDE_INTEGERS = """
import ctypes, numpy, scipy.linalg.cython_blas as blas
from fil_stats import _core

capsule, signature = ctypes.pythonapi.PyCapsule_New, b"void (char *, int64_t *, int64_t *)"
capsule.restype = ctypes.py_object
blas.__pyx_capi__["dgemv"] = capsule(ctypes.c_void_p(8), signature, None)
_core.whiten(numpy.eye(2), numpy.eye(2))
"""


def test_a_scipy_with_64_bit_integers_is_refused():
    command = [sys.executable, "-c", WIDE_INTEGERS]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "ImportError: this SciPy was built with 64-bit BLAS integers" in done.stderr
