import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fil_stats._base.warnings import FilStatsWarning, MissingDataWarning
from fil_stats._data import from_arrays, from_formula


@pytest.mark.parametrize("seed", range(24))
def test_kept_columns_match_the_svd_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = [60, 3000][seed % 2]
    base = rng.normal(size=(n, 8)) * (rng.random((n, 8)) < 0.5)
    columns = base @ (rng.integers(-2, 3, size=(8, 14)) * (rng.random((8, 14)) < 0.3))
    columns[:, -1] = rng.normal(size=n)
    ranks = [np.linalg.matrix_rank(np.c_[np.ones(n), columns[:, :j]]) for j in range(15)]
    expected = np.flatnonzero(np.diff(ranks))
    scaled = columns * 10.0 ** rng.choice([-6, 0, 6], size=14)
    for moved in (columns, scaled, columns + rng.choice([0, 1e6], size=14)):
        for form in (np.asarray, sparse.csr_array):
            y, x = rng.normal(size=(2, n))
            data = from_arrays(y, x, form(moved[:, 6:]), moved[:, :6]).data
            np.testing.assert_array_equal(data.controls, moved[:, expected[expected < 6]])
            assert data.names.instruments == tuple(f"z{j - 5}" for j in expected[expected >= 6])


def test_close_but_distinct_columns_stay(frame):
    frame["year"] = 1990 + np.arange(400) % 25
    frame["near"] = frame.z + 1e-5 * frame.z2
    data = from_formula("y ~ year + I(year**2) + I(year**3) + [x ~ z + near]", frame).data
    assert (data.controls.shape[1], data.instruments.shape[1], data.notes) == (3, 2, ())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("three ~ [x ~ z]", "outcome 'three' is constant"),
        ("y ~ [three ~ z]", r"treatment 'three' is constant \(every value is 3.0\)"),
        ("y ~ [C(three) ~ z]", "is constant"),
        ("y ~ [x ~ three]", "instrument 'three' is constant"),
        ("y ~ [x ~ I((z + 3) - z)]", "is constant"),
        ("y ~ w + w2 + [I(w - 2 * w2 + 1e6) ~ z]", "controls determine the treatment"),
        ("y ~ x + [x ~ z]", "controls determine the treatment 'x'"),
        ("y ~ I(2 * y) + [x ~ z]", "controls determine the outcome"),
        ("y ~ [x + I(1e-6 * x) ~ z + z2]", "collinear with the earlier treatments"),
        ("y ~ [x ~ z + I(2 * y)]", "outcome 'y' is among the instruments"),
        ("y ~ w + [x ~ w]", "no instrument is left.*'w'"),
        ("y ~ w + g + [x ~ w + g]", "no instrument is left"),
    ],
)
def test_hopeless_columns(frame, formula, message):
    with pytest.raises(ValueError, match=message):
        from_formula(formula, frame.assign(three=3))


def test_hopeless_modifiers(frame):
    with pytest.raises(ValueError, match="determine the outcome"):
        from_formula("y ~ [x ~ z]", frame, modifiers="y")
    with pytest.raises(ValueError, match="determine every instrument"):
        from_formula("y ~ [x ~ z]", frame, modifiers="z")
    with pytest.raises(ValueError, match="modifier 'm' is constant"):
        from_formula("y ~ [x ~ z]", frame.assign(m=1), modifiers="m")
    with pytest.raises(ValueError, match="modifiers and controls determine"):
        from_formula("y ~ [x ~ z]", frame, modifiers=["m", "x"])


def test_redundant_columns_are_dropped_and_named(frame, assert_same):
    frame = frame.assign(one=1, zero=0, twin=frame.w, mix=frame.z - frame.w)
    frame = frame.join(pd.get_dummies(frame.g))
    data = from_formula(
        "y ~ one + w + twin + east + north + south | x | zero + z + mix + w", frame
    ).data
    assert_same(data, from_formula("y ~ w + east + north | x | z", frame).data)
    for name in ("one", "twin", "south", "zero", "mix", "w"):
        assert repr(name) in " ".join(data.notes)


@pytest.mark.parametrize("level", ["aaa", "zzz"])
def test_a_level_seen_once(frame, assert_same, level):
    frame.loc[0, "g"] = level
    with pytest.warns(MissingDataWarning, match="Dropped 1 row"):
        data = from_formula("y ~ g + [x ~ z]", frame).data
    assert_same(data, from_formula("y ~ g + [x ~ z]", frame[1:]).data)
    assert level in data.notes[0]
    assert data.index[0] == 1
    for z in (frame.g, pd.get_dummies(frame.g), sparse.csr_array(pd.get_dummies(frame.g))):
        data = from_arrays(frame.y, frame.x, z).data
        assert data.instruments.shape == (400, 2)
        assert "one row only" in data.notes[0]


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_wide_instruments_lose_only_constants_and_copies(frame, form):
    z = np.random.default_rng(0).binomial(2, 0.2, size=(400, 600)).astype(float)
    z[:, 3], z[:, 4], z[:, 9], z[:, 20], z[:, 30] = 0, 2, z[:, 7], z[:, 1] + z[:, 2], frame.b
    z[:, 40] = -z[:, 5]
    data = from_arrays(frame.y, frame.x, form(z), frame.b).data
    assert {f"z{j + 1}" for j in range(600)} - set(data.names.instruments) == {
        "z4",
        "z5",
        "z10",
        "z31",
    }
    assert sparse.issparse(data.instruments) == (form is sparse.csr_array)
    z[:, 0] = frame.x
    with pytest.warns(FilStatsWarning, match="ordinary regression"):
        from_arrays(frame.y, frame.x, form(z))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ [x ~ x]", "ordinary regression"),
        ("y ~ w + [x ~ z + I(2 * x - w)]", "ordinary regression"),
        ("y ~ I(x**2) + [x ~ z]", "hardly exogenous"),
    ],
)
def test_exogenous_columns_made_from_the_treatment(frame, formula, message):
    with pytest.warns(FilStatsWarning, match=message):
        assert message in from_formula(formula, frame).data.notes[-1]


def test_fewer_instruments_than_treatments_are_allowed(frame):
    assert from_formula("y ~ [x + m ~ z]", frame).data.treatment.shape == (400, 2)


def test_constant_pixels_are_allowed_among_many_modifier_columns():
    rng = np.random.default_rng(0)
    y, x, z = rng.normal(size=(3, 50))
    pixels = rng.normal(size=(50, 144))
    pixels[:, :12] = 0
    assert from_arrays(y, x, z, modifiers=pixels).data.modifiers.shape == (50, 144)
    with pytest.raises(ValueError, match="constant"):
        from_arrays(y, x, z, modifiers=pixels[:, 10:14])
