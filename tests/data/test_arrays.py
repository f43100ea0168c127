import copy
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from fil_stats._base.warnings import MissingDataWarning
from fil_stats._data import Source, from_arrays, from_formula

FORMULA = "y ~ w + [x ~ z]"


def test_default_names_and_layout():
    a = np.asfortranarray(np.random.default_rng(0).normal(size=(50, 7)))
    data = from_arrays(a[:, 0], a[:, 1:3], a[:, 3], a[:, 4:6], modifiers=a[:, 6]).data
    names = data.names
    assert (names.outcome, names.treatments, names.instruments) == ("y", ("x1", "x2"), ("z",))
    assert (names.controls, names.modifiers, data.nobs) == (("w1", "w2"), ("m",), 50)
    assert all(v.flags.c_contiguous for v in (data.outcome, data.treatment, data.controls))
    np.testing.assert_array_equal(data.controls, a[:, 4:6])
    assert from_arrays(a[:, 0], a[:, 1], a[:, 2]).data.controls.shape == (50, 0)


def read_only(values):
    values = values.to_numpy(dtype=float, copy=True)
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda b, dtype=dtype: b.astype(dtype)
            for dtype in (bool, "uint8", "float32", "Int64", "boolean", "category", object, str)
        ),
        lambda b: b.map({0: "no", 1: "yes"}),
        lambda b: b.map({0: "no", 1: "yes"}).to_numpy(dtype="S"),
        lambda b: b.map(Decimal),
        lambda b: b.astype(pd.SparseDtype(int, 0)).to_frame(),
        lambda b: b.tolist(),
        lambda b: b.to_frame().to_numpy().tolist(),
        lambda b: b.to_numpy(dtype=">f8"),
        lambda b: np.repeat(b.to_numpy(dtype=float), 2)[::2],
        lambda b: b.to_numpy(dtype=float)[::-1].copy()[::-1],
        lambda b: np.ma.masked_array(b.to_numpy()),
        lambda b: pl.Series(b.to_numpy()),
        lambda b: pl.DataFrame({"b": b.to_numpy() == 1}),
        lambda b: pl.Series(b.map({0: "no", 1: "yes"}).tolist(), dtype=pl.Categorical),
        lambda b: pl.Series(b.map({0: "lo", 1: "hi"}).tolist(), dtype=pl.Enum(["lo", "hi"])),
        lambda b: sparse.coo_matrix(b.to_numpy()[:, None]),
        lambda b: {"b": b},
        read_only,
    ],
)
def test_any_form_of_an_instrument_gives_the_same_data(frame, assert_same, convert):
    expected = from_arrays(frame.y, frame.x, frame.b.astype(float)).data
    assert_same(from_arrays(frame.y, frame.x, convert(frame.b)).data, expected)


@pytest.mark.parametrize("dtype", ["float64", "Float64", object])
def test_missing_values_give_the_complete_cases(frame, assert_same, dtype):
    holes = frame.astype(dict.fromkeys(["y", "x", "z", "w", "m", "wt"], dtype))
    for row, name in enumerate(["y", "x", "z", "w", "m", "wt", "g", "z2"]):
        holes.loc[row, name] = np.nan if dtype == "float64" else pd.NA

    def build(d, **options):
        return from_arrays(d.y, d.x, d.z, d[["w", "g"]], modifiers=d.m, weights=d.wt, **options)

    with pytest.warns(MissingDataWarning, match="7 of 400 rows"):
        data = build(holes).data
    assert_same(data, build(frame[7:]).data)
    assert data.n_missing == 7
    assert data.index.equals(frame.index[7:])
    with pytest.raises(ValueError, match="'y' has 1 missing value"):
        build(holes, missing="raise")
    with pytest.raises(ValueError, match="choices are 'drop', 'raise'"):
        build(frame, missing="none")


@pytest.mark.parametrize(
    "form",
    [
        lambda z: np.ma.masked_array(np.nan_to_num(z), np.isnan(z)),
        lambda z: [None if np.isnan(v) else v for v in z[:, 0]],
        lambda z: [v if np.isnan(v) else "ab"[int(v > 0)] for v in z[:, 0]],
        lambda z: pl.Series(z[:, 0]).fill_nan(None),
        lambda z: np.tile(z, 4).reshape(-1, 2, 2),
        sparse.csr_array,
    ],
)
def test_missing_instruments_in_every_form(frame, form):
    z = frame[["z"]].to_numpy(copy=True)
    z[3] = np.nan
    with pytest.warns(MissingDataWarning, match="1 of 400"):
        data = from_arrays(frame.y, frame.x, form(z)).data
    assert 3 not in data.index
    assert data.instruments.shape[0] == 399


@pytest.mark.parametrize("name", ["y", "x", "z", "w", "m", "wt"])
def test_infinite_values_are_named(frame, name):
    frame.loc[5, name] = np.inf
    with pytest.raises(ValueError, match=f"'{name}' has 1 infinite value"):
        from_arrays(frame.y, frame.x, frame.z, frame.w, modifiers=frame.m, weights=frame.wt)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda d: (d.y, d.x, d.z[1:]), "instruments has 399 rows but outcome has 400"),
        (lambda d: (d.y[:0], d.x[:0], d.z[:0]), "no rows"),
        (lambda d: ([], [], []), "no rows"),
        (lambda d: (d.y[:4], d.x[:4], d.z[:4]), r"too few rows \(4\)"),
        (lambda d: (d.y * np.nan, d.x, d.z), "no rows.*missing values in 'y'"),
        (lambda d: (d.y, d.x, d.z, np.random.default_rng(0).random((400, 450))), "too few rows"),
        (lambda d: (d.y, d.x.sort_values(), d.z), "index of treatment differs"),
        (lambda d: (d[["y", "w"]], d.x, d.z), "outcome has 2 columns"),
        (lambda d: (d.g, d.x, d.z), "outcome 'g' must hold numbers"),
        (lambda d: (d.y, d.x, None), "instruments is None"),
        (lambda d: (d.y, d.x, d[[]]), "instruments has no columns"),
        (lambda d: (d.y, d.x * 1j, d.z), "complex"),
        (lambda d: (d.y, d.x, [[1, 2], [3]]), "equal length"),
        (lambda d: (d.y, np.ones((400, 2, 2)), d.z), "treatment has shape"),
        (lambda d: (d.y, d.x, d.z, pd.to_datetime(d.k, unit="D")), "dates"),
        (lambda d: (d.y, d.x, pl.LazyFrame({"z": [1]})), "collect"),
        (lambda d: (FORMULA, d, d.z), "from_formula"),
    ],
)
def test_bad_arrays(frame, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        from_arrays(*arguments(frame))


def test_size_limits_are_checked_before_memory_is_taken(frame):
    with pytest.raises(ValueError, match="21 treatment columns"):
        from_arrays(frame.y, np.zeros((400, 21)), frame.z)
    with pytest.raises(ValueError, match="1,000,000 modifier columns"):
        from_arrays(frame.y, frame.x, frame.z, modifiers=np.broadcast_to(0.0, (400, 10**6)))
    with pytest.raises(ValueError, match=r"control columns.*'C\(y\):C\(w\)'"):
        from_formula("y ~ C(y):C(w) + [x ~ z]", frame)
    with pytest.raises(ValueError, match="instrument columns"):
        from_formula("y ~ [x ~ C(z):C(w):C(m)]", frame)
    rows = np.arange(10**6)
    with pytest.raises(ValueError, match="32 GB"):
        from_arrays(rows, rows, rows, pd.Categorical(rows % 4001))


def test_only_instruments_share_the_callers_memory():
    a = np.random.default_rng(0).normal(size=(5, 100, 1))
    z = np.random.default_rng(1).normal(size=(100, 3))
    before = a.copy()
    source = from_arrays(a[0], a[1], z, a[2], modifiers=a[3], weights=a[4] ** 2)
    assert np.shares_memory(source.data.instruments, z)
    np.testing.assert_array_equal(a, before)
    a[:] = 0
    np.testing.assert_array_equal(source.data.treatment, before[1])
    with pytest.warns(MissingDataWarning):
        later = source.with_dependence([None, *range(99)])
    np.testing.assert_array_equal(later.controls, before[2, 1:])


def test_images_keep_their_dtype_and_memory(frame):
    images = np.random.default_rng(0).integers(256, size=(400, 4, 5), dtype=np.uint8)
    data = from_arrays(frame.y, frame.x, images, modifiers=images[:, :2]).data
    assert (data.instruments.shape, data.instruments.dtype) == ((400, 4, 5, 1), np.uint8)
    assert np.shares_memory(data.instruments, images)
    assert len(data.names.instruments) == len(data.names.modifiers) == 1
    with pytest.raises(ValueError, match="every image is the same"):
        from_arrays(frame.y, frame.x, images * 0)


def test_repeated_names_are_numbered(frame):
    data = from_arrays(
        frame.y, frame.x, frame.z, frame[["w", "w2"]].set_axis(["x", "x"], axis=1)
    ).data
    assert data.names.treatments + data.names.controls == ("x", "x (2)", "x (3)")


def test_weights(frame, assert_same):
    data = from_formula(FORMULA, frame, weights="wt").data
    np.testing.assert_allclose(data.weights, frame.wt / frame.wt.mean())
    assert data.names.weights == "wt"
    assert_same(from_formula(FORMULA, frame, weights=frame.wt * 1e306).data, data)
    frame.loc[:4, "wt"] = 0
    data = from_formula(FORMULA, frame, weights="wt").data
    assert (data.n_zero_weight, data.n_missing) == (5, 0)
    assert_same(data, from_formula(FORMULA, frame[5:], weights="wt").data)
    with pytest.raises(ValueError, match="negative"):
        from_formula(FORMULA, frame, weights="w")
    with pytest.raises(ValueError, match=r"no rows.*zero weight"):
        from_formula(FORMULA, frame, weights=np.zeros(400))


def test_groups_are_numbered_by_first_appearance(frame):
    source = from_formula(FORMULA, frame)
    for groups in ("g", frame.g, frame.g.tolist(), frame.g.astype("category")):
        np.testing.assert_array_equal(
            source.with_dependence(groups).groups[0], pd.factorize(frame.g)[0]
        )
    assert source.with_dependence("g").names.groups == "g"
    assert source.with_dependence(2**60 + np.arange(400)).groups[0][-1] == 399
    assert Source(source.data).with_dependence(frame.k).groups[0].max() == 3
    assert not source.data.groups


def test_missing_groups_are_dropped_as_if_from_the_start(frame, assert_same):
    formula = "y ~ center(w) + C(k) + [x ~ z]"
    frame.loc[frame.k == 4, "g"] = None
    source = from_formula(formula, frame, weights="wt")
    for kept in (source, copy.deepcopy(source), pickle.loads(pickle.dumps(source))):
        with pytest.warns(MissingDataWarning, match=f"{(frame.k == 4).sum()} rows"):
            data = kept.with_dependence("g")
        assert_same(data, from_formula(formula, frame.dropna(), weights="wt").data)
        assert data.n_missing == (frame.k == 4).sum()
    with pytest.raises(ValueError, match=r"'g' has \d+ missing"):
        from_formula(formula, frame, missing="raise").with_dependence("g")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.ones(400), "at least 2 clusters"),
        (np.arange(399), "399 rows"),
        (np.ones((400, 5)), "5 columns, and the limit is 4"),
        ("g", "from_formula"),
        ([".", "a"] * 200, "missing value"),
        (pd.Series(range(400), index=range(1, 401)), "index of groups"),
    ],
)
def test_bad_groups(frame, groups, message):
    with pytest.raises((ValueError, TypeError), match=message):
        from_arrays(frame.y, frame.x, frame.z).with_dependence(groups)


def test_first_stage_rows_are_encoded_like_the_main_ones(frame):
    frame["copy"] = frame.z
    more = frame[:20]
    sources = [
        from_formula("y ~ [center(x) ~ z + copy + g]", frame, modifiers="m", first_stage_data=more),
        *(
            from_arrays(
                frame.y, frame.x, z, modifiers=frame.m, first_stage_data=(rows, more.x, more.m)
            )
            for z, rows in [
                (frame[["z", "copy", "g"]], more),
                (frame[["z", "copy", "b"]], more),
                (frame[["z", "copy", "b"]], sparse.csr_array(more[["z", "copy", "b"]].to_numpy())),
                (frame[["z", "copy", "b"]].to_numpy(), more[["z", "copy", "b"]].astype("Float64")),
            ]
        ),
    ]
    for source in sources:
        for field in ("instruments", "treatment", "modifiers"):
            expected = getattr(source.data, field)[:20]
            np.testing.assert_array_equal(getattr(source.data.extra, field), expected)
    with pytest.warns(MissingDataWarning, match="1 of 20 rows of first_stage_data"):
        from_formula(FORMULA, frame, first_stage_data=more.assign(z=more.z.shift()))
    with pytest.raises(ValueError, match="has 2 columns"):
        from_arrays(
            frame.y, frame.x, frame.z.to_numpy(), first_stage_data=(more[["z", "b"]], more.x)
        )
    with pytest.raises(TypeError, match=r"give \(instruments, treatment\)"):
        from_arrays(frame.y, frame.x, frame.z, first_stage_data=more)
