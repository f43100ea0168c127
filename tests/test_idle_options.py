"""An option that adds no information changes next to nothing, beside any other that is allowed."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil

pytestmark = pytest.mark.filterwarnings("ignore::fil_stats.FilStatsWarning")

N = 1200
CURVES = {"smooth": lambda x: np.tanh(x) + x / 3, "rough": lambda x: np.sin(3 * x) + (x > 0.4)}
FIT_ARGUMENTS = {"cov_type", "groups", "time", "method", "folds"}

IDLE = {
    "modifier": {"modifiers": ["noise"]},
    "control": {"controls": ["more_noise"]},
    "instrument": {"instruments": ["other_noise"]},
    "absorbed factor": {"absorb": ["random_level"]},
    "equal weights": {"weights": "three"},
    "clusters of one row": {"cov_type": "cluster", "groups": ["row"]},
}
EXACT = {"equal weights", "clusters of one row"}
OTHERS = {
    "nothing": {},
    "a curved control": {"controls": ["w"]},
    "a modifier": {"modifiers": ["m"]},
    "a second instrument": {"instruments": ["z2"]},
    "fixed effects": {"absorb": ["level"]},
    "weights": {"weights": "weight"},
    "clusters": {"cov_type": "cluster", "groups": ["town"]},
    "serial errors": {"cov_type": "hac", "time": "row"},
    "constant noise": {"cov_type": "nonrobust"},
    "a given kernel": {"kernel": fil.Matern(1.5)},
    "two-stage least squares": {"kernel": "linear", "learner": "linear", "folds": 1},
    "a control function": {"method": "control_function"},
    "a shape": {"shape": "increasing"},
} | {f"idle {name}": options for name, options in IDLE.items()}


def draw(curve, beside, seed):
    """A variable matters only in the case that is named for it."""
    rng = np.random.default_rng(seed)
    normal = ["u", "e", "w", "m", "z2", "noise", "more_noise", "other_noise"]
    data = pd.DataFrame(rng.normal(size=(N, len(normal))), columns=normal).assign(
        z=rng.uniform(-3, 3, N),
        weight=rng.uniform(0.3, 2, N),
        level=rng.integers(20, size=N),
        random_level=rng.integers(20, size=N),
        town=rng.integers(150, size=N),
        row=np.arange(N),
        three=3.0,
    )
    data["x"] = data.z + 0.4 * data.u + 0.5 * data.z2 * (beside == "a second instrument")
    extras = {
        "a curved control": data.w**2,
        "a modifier": data.x * np.tanh(data.m) / 2,
        "fixed effects": np.cos(data.level),
        "clusters": np.cos(data.town) / 3,
        "a shape": 3 * data.x,
    }
    errors = 0.5 * data.u + 0.3 * data.e
    return data.assign(y=CURVES[curve](data.x) + extras.get(beside, 0) + errors)


def merge(one, other):
    """None where both would set one argument. Lists of columns are joined, but for clusters."""
    shared = one.keys() & other.keys()
    if "cov_type" in shared or not all(isinstance(one[name], list) for name in shared):
        return None
    return one | other | {name: one[name] + other[name] for name in shared}


def answers(data, options):
    """The curve's rise from zero to some rows, and the average effect, with standard errors."""
    model = {name: value for name, value in options.items() if name not in FIT_ARGUMENTS}
    controls, instruments = (model.pop(name, []) for name in ("controls", "instruments"))
    formula = f"y ~ {' + '.join(['1', *controls])} + [x ~ {' + '.join(['z', *instruments])}]"
    fit = {name: options[name] for name in FIT_ARGUMENTS & options.keys()}
    results = fil.NPIV.from_formula(formula, data, **{"learner": "ridge"} | model).fit(**fit)
    rows = data.loc[data.x.abs() < 2.5, ["x", *model.get("modifiers", [])]].iloc[:80]
    curve = results.contrast(rows.assign(x=0.0), rows)
    return (curve.predicted_mean, curve.se_mean), (results.params.x, results.bse.x)


@cache
def without(curve, beside, seed):
    return answers(draw(curve, beside, seed), OTHERS[beside])


def changes(curve, idle, beside, seed):
    """For the curve and the effect: the move in standard errors, and the ratio of those."""
    found = answers(draw(curve, beside, seed), merge(OTHERS[beside], IDLE[idle]))
    return [
        (np.sqrt(np.mean(((new - old) / old_error) ** 2)), np.median(error / old_error))
        for (new, error), (old, old_error) in zip(found, without(curve, beside, seed), strict=True)
    ]


PAIRS = [
    (idle, beside)
    for idle in IDLE
    for beside in OTHERS
    if not (beside.startswith("idle") and beside >= f"idle {idle}")
    and merge(OTHERS[beside], IDLE[idle]) is not None
]
REFUSED = {("modifier", "a control function"), ("modifier", "a shape")}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("idle", "beside"), PAIRS)
def test_an_idle_option_changes_next_to_nothing(curve, idle, beside):
    if (idle, beside) in REFUSED:
        with pytest.raises(ValueError, match="cannot be used with"):
            changes(curve, idle, beside, 0)
        return
    # Any change to the data can tip a choice, such as the resolution, in one data set.
    for move, ratio in np.median([changes(curve, idle, beside, seed) for seed in range(3)], axis=0):
        assert move < (0.05 if idle in EXACT else 0.75)
        assert ratio == pytest.approx(1, abs=0.02 if idle in EXACT else 0.25)
