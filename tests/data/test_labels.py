"""Clusters, absorbed factors and times are read by one grammar, and checked as controls are."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fil_stats as fil


@pytest.fixture
def panel(frame):
    unit, time = np.divmod(np.arange(400), 20)
    data = frame.assign(id=unit, t=time, st=unit // 5, cty=unit % 5)
    return data.sample(frac=1, random_state=0, ignore_index=True)


def errors(data, absorb=None, **options):
    model = fil.NPIV.from_formula(
        "y ~ w + [x ~ z]", data, kernel="linear", learner="linear", absorb=absorb
    )
    return model.fit(folds=1, **options).bse.to_numpy()


USES = {
    "absorb": lambda data, name: errors(data, absorb=name),
    "groups": lambda data, name: errors(data, cov_type="cluster", groups=name),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    ("written", "meant"),
    [("st:cty", "id"), ("st ^ cty", "id"), ("id + t", ["id", "t"]), (["st^cty", "cty:st"], "id")],
)
def test_columns_are_listed_and_crossed(panel, use, written, meant):
    np.testing.assert_allclose(use(panel, written), use(panel, meant))


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    ("written", "message"),
    [("st/cty", r"st\^cty"), ("st*t", r"st\^t"), ("id[t]", "slope"), ("id - t", "joined by")],
)
def test_labels_are_not_computed(panel, use, written, message):
    with pytest.raises(ValueError, match=message):
        use(panel, written)
    renamed = panel.assign(**{written: panel.id})
    np.testing.assert_allclose(use(renamed, written), use(panel, "id"))


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    "respell", ["s{} ".format, "S{}".format, "s{}\xa0".format, "\ufeffs{}".format]
)
def test_one_label_spelled_two_ways_is_refused_unless_declared(panel, use, respell):
    panel["s"] = panel.id.map("s{}".format).where(panel.t < 10, panel.id.map(respell))
    for name in ("s", "s^b"):
        with pytest.raises(ValueError, match=r"holds both.*category dtype"):
            use(panel, name)
    with pytest.raises(ValueError, match="holds both"):
        fil.NPIV.from_formula("y ~ s + [x ~ z]", panel)
    halves = panel.assign(s=2 * panel.id + (panel.t < 10))
    np.testing.assert_allclose(use(panel.astype({"s": "category"}), "s"), use(halves, "s"))


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_number_and_its_text_are_one_label(panel, use, dtype):
    panel["s"] = panel.id.astype(object).where(panel.t < 10, panel.id.astype(str)).astype(dtype)
    np.testing.assert_allclose(use(panel, "s"), use(panel, "id"))


@pytest.mark.parametrize(
    ("levels", "differ"),
    [(["AA", "Aa", "aa"], True), (["a", "A", "b"], True), (["NY", "ny", "CA"], False)],
)
def test_case_tells_only_letters_and_genotypes_apart(panel, levels, differ):
    panel["s"] = np.array(levels)[panel.id % 3]
    if differ:
        np.testing.assert_allclose(errors(panel, "s"), errors(panel.assign(s=panel.id % 3), "s"))
    else:
        with pytest.raises(ValueError, match="holds both"):
            errors(panel, "s")


MONTHS = pd.date_range("2010-01-01", periods=20, freq="MS")
WORDS = [f"{'zyxwv'[j % 5]}{'dcba'[j // 5]}" for j in range(20)]


@pytest.mark.parametrize(
    ("labels", "declare"),
    [
        (MONTHS.strftime("%b %Y"), None),
        (MONTHS.strftime("%d %B %Y"), None),
        (MONTHS.strftime("%Y-%m"), None),
        ([f"{day.year}m{day.month}" for day in MONTHS], None),
        ([str(j - 5) for j in range(20)], None),
        ([f"wave {j}" for j in range(20)], None),
        (MONTHS, None),
        (WORDS, False),
        (WORDS, True),
        (range(20, 0, -1), True),
    ],
)
def test_categories_of_time_take_the_order_of_time(panel, labels, declare):
    values = pd.Index(labels)[panel.t]
    panel["when"] = pd.Categorical(values, None if declare is None else labels, bool(declare))
    found, expected = (errors(panel, cov_type="hac", time=name, lags=3) for name in ("when", "t"))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: pd.Categorical(np.array(WORDS)[t]),
        lambda t: pd.Categorical(np.array(WORDS)[t], ordered=True),
        lambda t: pd.Categorical(MONTHS.strftime("%m/%d/%Y")[t]),
        lambda t: pd.Categorical(t, t.unique()),
        lambda t: t.astype(object).where(t < 10, t.astype(str)),
        lambda t: np.array(WORDS, dtype=bytes)[t],
    ],
)
def test_an_order_that_may_not_be_that_of_time_is_refused(panel, make):
    with pytest.raises(TypeError, match="order may not be that of time"):
        errors(panel, cov_type="hac", time=make(panel.t))


def test_a_declared_order_is_kept_in_every_container(panel):
    order = ["south", "east", "north"]
    panel["g"] = pd.Categorical(panel.g, order, ordered=True)
    arrow = pa.Table.from_pandas(panel)
    polars = pl.from_pandas(panel.astype({"g": str})).cast({"g": pl.Enum(order)})
    for data in (panel, arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), polars):
        model = fil.NPIV.from_formula("y ~ g + [x ~ z]", data)
        assert model.exog_names == ["x", "g[T.east]", "g[T.north]"]
