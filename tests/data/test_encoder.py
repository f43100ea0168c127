import copy
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fil_stats._data import Encoder, from_arrays, from_formula


def reload(encoder):
    return Encoder.from_json(json.loads(json.dumps(encoder.to_json(), allow_nan=False)))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ center(w) + scale(w2) + C(g) + [np.log(x) ~ z]",
        "y ~ poly(w, 3) + bs(w2, df=5) + cr(wt, df=4, constraints='center') + [x + I(x**2) ~ z]",
        "y ~ C(k) * g + w:C(b) + [x + x:w ~ z + z:w]",
        "y ~ np.log(`a b`) + I(w - w.mean()) + np.clip(w2, -np.inf, 1) + [g ~ z]",
        "y ~ I(g == 'east') + I((k > 1) & (k in [2, 4])) + np.where(w > 0, w, 0) + [x ~ z]",
        "y ~ w + I(2 * w) + C(w2 > 0) + bs(wt, knots=np.quantile(wt, [0.3, 0.6])) + [scale(x) ~ z]",
    ],
)
def test_a_row_is_encoded_as_it_was_in_the_fit(frame, formula):
    frame["a b"] = frame.wt
    data = from_formula(formula, frame, modifiers=["m", "b"]).data
    shuffled = frame.drop(columns=["y", "z"]).iloc[:, ::-1].assign(other=np.nan)
    kept = data.encoder, reload(data.encoder), copy.deepcopy(data.encoder)
    for encoder in (*kept, pickle.loads(pickle.dumps(data.encoder))):
        for rows in ([7], [9, 3, 200]):
            part = shuffled.iloc[rows]
            assert encoder.encode(part).index.tolist() == rows
            for new in (part, part.to_dict("list"), pl.DataFrame(part.to_dict("list"))):
                encoded = encoder.encode(new)
                for field in ("treatment", "controls", "modifiers"):
                    expected = getattr(data, field)[rows]
                    np.testing.assert_allclose(getattr(encoded, field), expected, atol=1e-12)


def test_bare_values_are_the_treatment_variable(frame):
    encoder = from_formula("y ~ w + g + [np.log(x) ~ z]", frame).data.encoder
    for new in (2, [2], np.array([[2.0]]), pd.Series([2]), {"x": 2}, pd.Series({"x": 2, "z": 1})):
        rows = encoder.encode(new)
        assert rows.treatment.tolist() == [[np.log(2)]]
        assert rows.controls is None
    rows = encoder.encode([1, 2], controls={"g": "south", "w": 3})
    assert rows.controls.tolist() == [[3, 0, 1]] * 2
    assert from_formula("y ~ [g ~ z]", frame).data.encoder.encode("north").treatment.tolist() == [
        [1, 0]
    ]


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"x": 1, "w": 0}, "lacks 'g'"),
        ({"w": 0, "g": "east"}, "no column 'x'"),
        ({"x": 1, "w": 0, "g": "west"}, "unseen level 'west'"),
        ({"x": 1, "w": 0, "g": None}, "'g' in new has 1 missing"),
        ([1, np.nan], "missing value"),
        ([np.inf], "infinite"),
        ([-1], "undefined"),
        (["1,5"], "text such as '1,5'"),
        ([], "no rows"),
        (np.ones((3, 2)), "2 columns"),
    ],
)
def test_bad_new_rows(frame, new, message):
    encoder = from_formula("y ~ w + g + [np.log(x) ~ z]", frame).data.encoder
    with pytest.raises(ValueError, match=message):
        encoder.encode(new)


def test_after_arrays(frame):
    named = from_arrays(frame.y, frame[["x", "m"]], frame.z, frame[["w", "w", "w2"]]).data
    np.testing.assert_array_equal(named.encoder.encode(frame).controls, named.controls)
    np.testing.assert_array_equal(
        named.encoder.encode(frame[["m", "x"]]).treatment, named.treatment
    )
    arrays = frame.y, frame[["x", "m"]], frame.z, frame[["w", "w", "w2"]]
    bare = reload(from_arrays(*(a.to_numpy() for a in arrays)).data.encoder)
    for encoder in (named.encoder, bare):
        rows = encoder.encode([1, 2], controls=[[3, 3, 4], [5, 5, 6]])
        assert rows.treatment.tolist() == [[1, 2]] * 2
        assert rows.controls.tolist() == [[3, 4], [5, 6]]
    np.testing.assert_array_equal(bare.encode(frame[["x", "m"]]).treatment, named.treatment)
    with pytest.raises(ValueError, match="controls has 2 rows but new has 3"):
        bare.encode(np.ones((3, 2)), controls=np.ones((2, 3)))
    with pytest.raises(ValueError, match="model has none"):
        bare.encode([1, 2], modifiers=1)


def test_modifiers_are_required(frame):
    encoder = from_formula("y ~ m + w + [x ~ z]", frame, modifiers="m").data.encoder
    with pytest.raises(ValueError, match="modifiers 'm'"):
        encoder.encode(1)
    with pytest.raises(ValueError, match="no column 'm'"):
        encoder.encode({"x": 1})
    assert encoder.encode({"x": 1, "m": 2}).controls is None
    assert encoder.encode([1, 2], modifiers=3).modifiers.tolist() == [[3], [3]]
    assert encoder.encode({"x": 1, "w": 5}, modifiers=3).controls.tolist() == [[3, 5]]
    assert encoder.encode({"x": 1, "m": 0, "w": 5}, modifiers=3).controls.tolist() == [[3, 5]]


def test_image_modifiers(frame):
    images = np.random.default_rng(0).integers(256, size=(400, 4, 5), dtype=np.uint8)
    encoder = reload(from_formula("y ~ [x ~ z]", frame, modifiers=images).data.encoder)
    rows = encoder.encode([1, 2], modifiers=images[0])
    np.testing.assert_array_equal(rows.modifiers, images[[0, 0], ..., None], strict=True)
    with pytest.raises(ValueError, match="shape"):
        encoder.encode(1, modifiers=images[:1, :2])


def test_splines_extend_beyond_the_data(frame):
    encoder = from_formula("y ~ bs(w, df=4) + [x ~ z]", frame).data.encoder
    assert np.isfinite(encoder.encode({"x": 1, "w": 50}).controls).all()


def test_own_functions_work_in_memory_only(frame):
    context = {"twice": lambda v: 2 * v}
    data = from_formula("y ~ center(twice(w)) + [x ~ z]", frame, context=context).data
    np.testing.assert_allclose(
        copy.deepcopy(data.encoder).encode(frame[:1]).controls, data.controls[:1]
    )
    for encoder in (reload(data.encoder), pickle.loads(pickle.dumps(data.encoder))):
        assert encoder.encode(3).treatment.tolist() == [[3]]
        with pytest.raises(ValueError, match=r"twice\(w\).*fit again"):
            encoder.encode(frame)


@pytest.mark.parametrize("term", ["w.rank()", "zscore(w)", "pd.qcut(w, 4)"])
def test_terms_that_depend_on_other_rows_do_not_predict(frame, term):
    context = {"zscore": lambda v: (v - v.mean()) / v.std()}
    encoder = from_formula(f"y ~ {term} + [x ~ z]", frame, context=context).data.encoder
    with pytest.raises(ValueError, match="depends on the other rows"):
        encoder.encode(frame[:5])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"log"', '"load"'),
        ('"call"', '"own"'),
        ('"factors"', '"other"'),
        ('"column", "x"', '"column", "q"'),
    ],
)
def test_a_damaged_design_is_refused(frame, old, new):
    text = json.dumps(from_formula("y ~ [np.log(x) ~ z]", frame).data.encoder.to_json())
    with pytest.raises(ValueError, match="damaged"):
        Encoder.from_json(json.loads(text.replace(old, new)))


def test_a_modifier_is_a_control_only_if_its_values_are(frame):
    same = from_arrays(frame.y, frame.x, frame.z, frame.w, modifiers=frame.w).data
    assert same.encoder.encode(1, modifiers=2).controls.tolist() == [[2]]
    other = from_arrays(frame.y, frame.x, frame.z, frame.w, modifiers=frame.w**2).data
    assert other.names.modifiers == ("w (2)",)
    assert other.encoder.encode(1, modifiers=2).controls is None
