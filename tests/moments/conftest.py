"""A panel that is awkward to absorb."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def panel():
    """Unbalanced, with singletons, and with units nested in states."""
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(120 * 14), 14)
    data = pd.DataFrame(rng.normal(size=(len(unit), 5)), columns=["z", "z2", "w", "u", "m"])
    own = rng.normal(size=120)[unit]
    data = data.assign(unit=unit, year=year, state=unit // 4, kind=rng.integers(5, size=len(unit)))
    data["p"] = rng.uniform(0.5, 2, len(data))
    data["z"] += own
    data["x"] = data.z + 0.5 * data.z2 + 0.3 * data.w + 0.7 * data.u + 0.1 * year
    data["y"] = 0.5 * data.x + data.w + data.u * (1 + 0.3 * own) + 2 * own + np.sin(year)
    kept = (rng.uniform(size=len(data)) < 0.8) & (unit > 2) | (year == 0)
    return data[kept].reset_index(drop=True)
