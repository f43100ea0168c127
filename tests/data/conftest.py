import numpy as np
import pandas as pd
import pytest
from scipy import sparse


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    n = 400
    data = pd.DataFrame(rng.normal(size=(n, 5)), columns=["z", "z2", "w", "w2", "m"])
    data["b"] = rng.integers(2, size=n)
    data["g"] = rng.choice(["east", "north", "south"], size=n)
    data["k"] = rng.integers(1, 5, size=n)
    data["wt"] = rng.uniform(0.5, 2, size=n)
    data["x"] = np.exp(0.3 * (data.z + data.b + data.w + rng.normal(size=n)))
    data["y"] = data.x + data.w + rng.normal(size=n)
    return data


@pytest.fixture
def assert_same():
    def check(a, b):
        for field in ("outcome", "treatment", "controls", "instruments", "modifiers", "weights"):
            left, right = (getattr(data, field) for data in (a, b))
            assert (left is None) == (right is None)
            if left is not None:
                left, right = (v.toarray() if sparse.issparse(v) else v for v in (left, right))
                np.testing.assert_allclose(left, right, rtol=1e-12, strict=True)

    return check
