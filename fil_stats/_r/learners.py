"""R functions as first-stage learners, with scikit-learn's ``fit`` and ``predict``."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._base.types import Floats
from .._data.limits import check_cells
from .._r_session import session, wire

_TRAIN = """
function(learner, request) {
  job <- unserialize(request)
  seeded <- function(code) {
    before <- globalenv()$.Random.seed
    on.exit(
      if (is.null(before)) rm(".Random.seed", envir = globalenv())
      else assign(".Random.seed", before, envir = globalenv())
    )
    set.seed(job$seed)
    code
  }
  named <- function(x) `colnames<-`(x, paste0("z", seq_len(ncol(x))))
  predictor <- seeded(
    if (!"weights" %in% names(formals(learner))) learner(named(job$x), job$y)
    else learner(named(job$x), job$y, weights = job$weights)
  )
  if (!is.function(predictor)) stop("it must return a function of new instruments", call. = FALSE)
  function(request) as.double(seeded(predictor(named(unserialize(request)))))
}
"""


class _RegressionInR:
    """Fitted on the main thread, because R aborts when any other calls it."""

    serial = True
    random_state: int | None = None

    def __deepcopy__(self, memo: Any) -> Self:
        return copy(self)

    def _job(self, x: Any, y: Floats, weights: Floats | None) -> dict[str, Any]:
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
        y = np.asarray(y, dtype=float)
        return {"x": _dense(x), "y": y, "weights": weights, "seed": self.random_state or 0}


class RLearner(_RegressionInR):
    """An R function as the first-stage learner. Needs R and rpy2.

    Parameters
    ----------
    function : str or rpy2 function
        An R function, or its source. It takes a matrix ``x`` of standardised instruments with
        columns ``z1``, ``z2``..., a vector ``y`` and, if it has such an argument, ``weights``. It
        returns a function that predicts from a new matrix. R's generator is seeded for each call.
    name : str
        What summaries and errors call it.

    Examples
    --------
    >>> forest = fil.RLearner(  # doctest: +SKIP
    ...     '''function(x, y, weights) {
    ...       model <- ranger::ranger(x = x, y = y, case.weights = weights)
    ...       function(x) predict(model, x)$predictions
    ...     }''',
    ...     name="ranger",
    ... )
    """

    def __init__(self, function: Any, name: str = "R function") -> None:
        r = session.start()
        try:
            self._function = r.evalr(function) if isinstance(function, str) else function
        except (r.embedded.RRuntimeError, r._rinterface.RParsingError) as error:
            raise ValueError(f"function is not R code that runs: {error}".strip()) from None
        if not isinstance(self._function, r.SexpClosure):
            raise TypeError(
                f"function is {function!r:.60}; give an R function(x, y), or its source as text"
            )
        self.name = name

    def __repr__(self) -> str:
        return f"<RLearner {self.name!r}>"

    def fit(self, x: Any, y: Floats, sample_weight: Floats | None = None) -> Self:
        """Call the R function on one regression."""
        job = session.to_raw(wire.encode(self._job(x, y, sample_weight)))
        self._predictor = session.function(_TRAIN)(self._function, job)
        return self

    def predict(self, x: Any) -> Floats:
        """Call the function that `fit` got back."""
        return np.array(self._predictor(session.to_raw(wire.encode(_dense(x)))).memoryview())


class CallbackLearner(_RegressionInR):
    """A function that the R package holds under ``number``, as it does each fitted predictor."""

    def __init__(self, callback: Callable[[bytearray], Any], number: int, name: str) -> None:
        self._callback, self._number, self.name = callback, number, name
        self._predictor: str | None = None
        self._unused: list[str] = []  # shared by all copies, and sent along for R to free

    def __del__(self) -> None:
        if self._predictor is not None:
            self._unused.append(self._predictor)

    def fit(self, x: Any, y: Floats, sample_weight: Floats | None = None) -> Self:
        self._predictor = self._ask({"learner": self._number, **self._job(x, y, sample_weight)})
        return self

    def predict(self, x: Any) -> Floats:
        job = {"predictor": self._predictor, "x": _dense(x), "seed": self.random_state or 0}
        return np.atleast_1d(self._ask(job))

    def _ask(self, job: dict[str, Any]) -> Any:
        unused = tuple(self._unused.pop() for _ in range(len(self._unused)))
        reply = wire.decode(self._callback(wire.encode({**job, "unused": unused})))
        if "interrupted" in reply:
            raise KeyboardInterrupt
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply["value"]


def _dense(x: Any) -> Floats:
    if sparse.issparse(x):
        check_cells("instrument", *x.shape)
        x = x.toarray()
    return np.asarray(x, dtype=float).reshape(len(x), -1)
