import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fil_stats as fil

LEARNER = """function(x, y) {
  rows <- sample(nrow(x), replace = TRUE)
  slopes <- lm.fit(cbind(1, x, x^2)[rows, ], y[rows])$coefficients
  function(x) cbind(1, x, x^2) %*% slopes
}"""
SCRIPT = f"""
library(filstats)
d <- read.csv("data.csv")
holed <- read.csv("holed.csv", na.strings = "")
fits <- list(
  default = fil(y ~ w + g | x | z, d, seed = 7),
  clustered = fil(y ~ x + w | z + g + w, d, cluster = id, weights = 1 + id %% 3, seed = 7),
  holed = suppressWarnings(fil(y ~ w + g | x | z, holed, cluster = id, seed = 7)),
  modified = fil(y ~ x | z, d, modifiers = ~ g + w, seed = 7),
  learner = fil(y ~ x | z, d, learner = {LEARNER}, seed = 7)
)
for (name in names(fits)) {{
  fit <- fits[[name]]
  writeBin(c(coef(fit), confint(fit), predict(fit, d[1:3, ], "confidence")[, 2:3]), name)
}}
write_fil(fits$default, "default.fil")
"""


def test_the_same_data_and_seed_give_the_same_fit(r, library, data, tmp_path):
    data.to_csv(tmp_path / "data.csv", index=False, float_format="%.17g")
    gaps = np.random.default_rng(0).random(data.shape) < 0.02
    gaps[:3] = False
    holed = data.mask(gaps)
    holed.to_csv(tmp_path / "holed.csv", index=False, float_format="%.17g")
    (tmp_path / "fit.R").write_text(SCRIPT)
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": str(library)}
    subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, env=environment, check=True)

    model = fil.NPIV.from_formula
    weighted = model("y ~ w + [x ~ z + g]", data, weights=1 + data["id"] % 3)
    with pytest.warns(fil.MissingDataWarning):
        incomplete = model("y ~ w + g + [x ~ z]", holed).fit(
            cov_type="cluster", groups="id", seed=7
        )
    fits = {
        "holed": incomplete,
        "default": model("y ~ w + g + [x ~ z]", data).fit(seed=7),
        "clustered": weighted.fit(cov_type="cluster", groups="id", seed=7),
        "modified": model("y ~ [x ~ z]", data, modifiers=["g", "w"]).fit(seed=7),
        "learner": model("y ~ [x ~ z]", data, learner=fil.RLearner(LEARNER)).fit(seed=7),
    }
    for name, results in fits.items():
        parts = results.params, results.conf_int(), results.get_prediction(data[:3]).conf_int()
        expected = np.concatenate([np.ravel(part, order="F") for part in parts])
        assert_allclose(np.fromfile(tmp_path / name), expected, rtol=1e-6, err_msg=name)
    assert_allclose(fil.load(tmp_path / "default.fil").params, fits["default"].params, rtol=1e-6)
