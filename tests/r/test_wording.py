"""Messages reach R in R's terms, and a user's own text in them is left alone. No R is needed."""

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil
from fil_stats._base.wording import speaking_r


def test_only_the_packages_own_phrases_change():
    z, u = np.random.default_rng(0).normal(size=(2, 100))
    name = "new has True or False"
    results = fil.NPIV(z + 2 * u, pd.Series(z + u, name=name), z).fit()
    with speaking_r(), pytest.raises(ValueError, match=f"^newdata has no column '{name}'"):
        results.predict(pd.DataFrame({"other": [1.0]}))
    with pytest.raises(ValueError, match=f"^new has no column '{name}'"):
        results.predict(pd.DataFrame({"other": [1.0]}))
    with speaking_r(), pytest.raises(TypeError, match="'or None'; give TRUE or FALSE"):
        results.model.fit(average="or None")
