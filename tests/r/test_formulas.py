"""Random formulas give other packages' two-stage least squares, in R and here, or a refusal.

FIL_PEER_RSCRIPT names an R that has filstats, fixest, ivreg and lfe.
"""

import os
from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def formulas():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        return import_module("formulas")


def test_no_formula_is_misread_in_silence(formulas, request, monkeypatch):
    peer = os.environ.get("FIL_PEER_RSCRIPT")
    if not peer:
        monkeypatch.setenv("R_LIBS", str(request.getfixturevalue("library")))
    table = formulas.fit_all(300, 100 if peer else 101, peer or "Rscript")
    assert formulas.disagreements(table).to_dict("records") == []
    counts = formulas.counts(table)
    assert counts["fitted in both"] > 50
    assert counts["fitted in R and by a peer"] > 50 or not peer


def test_python_alone_agrees_with_its_peers(formulas):
    table = formulas.fit_all(300, 102, None)
    assert formulas.disagreements(table).to_dict("records") == []
    assert formulas.counts(table)["fitted in Python and by a peer"] > 15


def test_a_misread_formula_would_be_found(formulas, monkeypatch):
    honest = formulas._ours
    monkeypatch.setattr(formulas, "_ours", lambda text, data: honest(text.replace("*", ":"), data))
    assert len(formulas.disagreements(formulas.fit_all(150, 102, None)))
