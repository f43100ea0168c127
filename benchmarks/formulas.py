"""Two-stage least squares on random formulas must equal other packages', or be refused.

    python benchmarks/formulas.py --count 2000 --rscript build/r-current/bin/Rscript

That R needs filstats, fixest, ivreg and lfe, as `make test-r-current` sets them up.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from formula_grammar import generate, panel
from fuzz_targets import is_own_error

import fil_stats as fil

_ROWS = [299, 6, 120]


def fit_all(count: int, seed: int, rscript: str | None) -> pd.DataFrame:
    """A row for each formula, with what each package made of it."""
    table, data = pd.DataFrame(map(asdict, generate(count, seed))), panel()
    table["python"] = [_attempt(_ours, text, data) for text in table.text]
    table["python_peer"] = [
        _attempt(_PEERS[row.dialect], row.for_python_peer, data)
        if row.dialect in _PEERS and _is_fit(row.python)
        else "refused:"
        for row in table.itertuples()
    ]
    if rscript is None:
        return table.assign(r="refused:", r_peer="refused:")
    return _fit_in_r(table, data, rscript)


def disagreements(table: pd.DataFrame) -> pd.DataFrame:
    """The rows with a crash, or with a fit that is not that of the other language or of a peer.

    Python may follow fixest or pyfixest, which differ on powers and on tests within products. Where
    only one of them has an answer, it is no judge of text that may hold those.
    """

    def is_wrong(row: Any) -> bool:
        is_open = (
            row.dialect == "fixest"
            and not (_is_fit(row.r_peer) and _is_fit(row.python_peer))
            and re.search(r"[<>^]|==|\*\*", row.text) is not None
        )
        peers = [peer for peer in (row.r_peer, row.python_peer) if not peer.startswith("refused")]
        return (
            any(ours.startswith("fault") for ours in (row.r, row.python))
            or _differ(row.r, row.r_peer)
            or _differ(row.r, row.python)
            or (bool(peers) and not is_open and all(_differ(row.python, peer) for peer in peers))
        )

    return table[[is_wrong(row) for row in table.itertuples()]]


def counts(table: pd.DataFrame) -> dict[str, int]:
    r, r_peer, python, python_peer = (
        table[name].map(_is_fit) for name in ("r", "r_peer", "python", "python_peer")
    )
    return {
        "formulas": len(table),
        "fitted in R": int(r.sum()),
        "fitted in R and by a peer": int((r & r_peer).sum()),
        "fitted in Python": int(python.sum()),
        "fitted in Python and by a peer": int((python & (r_peer | python_peer)).sum()),
        "fitted in both": int((r & python).sum()),
        "disagreements": len(disagreements(table)),
    }


def _is_fit(answer: str) -> bool:
    return not answer.startswith(("refused", "fault", "several"))


def _differ(ours: str, theirs: str) -> bool:
    if not _is_fit(ours) or not _is_fit(theirs):
        return _is_fit(ours) and theirs.startswith("several")
    a, b = (np.array(each.split(","), dtype=float) for each in (ours, theirs))
    return not (abs(a - b) <= 1e-5 * np.array([b[0], np.sqrt(b[0])])).all()


def _fit_in_r(table: pd.DataFrame, data: pd.DataFrame, rscript: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False, float_format="%.17g")
        table.to_csv(folder / "formulas.csv", index=False)
        # An R that this process has started leaves its own home in the environment.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("R_") or k == "R_LIBS"}
        subprocess.run(
            [rscript, Path(__file__).with_suffix(".R"), folder],
            env=inherited | {"RETICULATE_PYTHON": sys.executable},
            check=True,
        )
        return pd.read_csv(folder / "fits.csv")


def _attempt(residuals: Callable[[str, pd.DataFrame], Any], text: str, data: pd.DataFrame) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = np.ravel(residuals(text, data))
        except Exception as error:
            is_fault = residuals is _ours and not is_own_error(error)
            return f"{'fault' if is_fault else 'refused'}: {error}"
    return f"{found @ found}, {found @ np.sin(np.arange(1, len(found) + 1))}"


def _ours(text: str, data: pd.DataFrame) -> Any:
    results = fil.NPIV.from_formula(text, data, kernel="linear", learner="linear").fit(folds=1)
    whole = results.predict(data)
    for row in _ROWS:
        np.testing.assert_allclose(results.predict(data.iloc[[row]]), whole[row], rtol=1e-6)
    return results.resid


def _pyfixest(text: str, data: pd.DataFrame) -> Any:
    import pyfixest

    return pyfixest.feols(text, data, fixef_tol=1e-10, context={"sqrt": np.sqrt}).resid()


def _linearmodels(text: str, data: pd.DataFrame) -> Any:
    from linearmodels.iv import IV2SLS

    return IV2SLS.from_formula(text, data).fit().resids


_PEERS = {"fixest": _pyfixest, "linearmodels": _linearmodels}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rscript", help="without it, only Python's packages are compared")
    options = parser.parse_args()
    table = fit_all(options.count, options.seed, options.rscript)
    Path("build/benchmarks").mkdir(parents=True, exist_ok=True)
    table.to_csv(f"build/benchmarks/formulas-{options.seed}.csv", index=False)
    print(pd.Series(counts(table)).to_string())
    for row in disagreements(table)[["text", "r", "r_peer", "python", "python_peer"]].itertuples(
        index=False
    ):
        print(*(f"  {name}: {value:.250}" for name, value in row._asdict().items()), "", sep="\n")
    sys.exit(not disagreements(table).empty)


if __name__ == "__main__":
    main()
