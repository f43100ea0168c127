"""Random formulas, from a grammar that is wider than the package's, and data to fit them on.

The same text is given to R and to Python. Most of it is sound, so that many formulas are fitted.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")

_LAYOUTS = {
    "fixest": ["{y} ~ {w} | {fe} | {x} ~ {z}"] * 2 + ["{y} ~ {w} | {x} ~ {z}"],
    "lfe": ["{y} ~ {w} | {fe} | ({x} ~ {z})"],
    "ivreg": ["{y} ~ {w} | {x} | {z}", "{y} ~ {x} + {w} | {z} + {w}"],
    "linearmodels": ["{y} ~ 1 + {w} + [{x} ~ {z}]"],
}
# In these, a and b are columns of numbers and f is a column of labels.
# A peer gets I for each ?, and Python's peers, which drop powers, get I() for each «».
_SOUND = [
    "log({a})", "sqrt({a})", "exp({a})", "I({a}**2)", "I({a} * {b})", "I({a} - {b})", "I(1 / {a})",
    "I({a} > 2)", "I({a} > 2 & {b} < 2)", "I({a} > 2 | flag == 1)", "I(({a} > 2) & (k == 1))",
    "I(k == 1 | k == 2 & {a} > 2)", "scale({a})", "poly({a}, 2)", "log({a} + {b})", "abs({a} - 2)",
    "factor(k)", "as.factor(k)", "i({f})", "I({f} == 'b')", "`{a}`", "({a})", "I(-{a}**2)",
]  # fmt: skip
_DOUBTFUL = [
    "«{a}^2»", "«{a}**2»", "«{a}^3»", "«{a}^0.5»", "{a}^-1", "{a}^{b}", "«log({a})^2»",
    "«({a} - 2)^2»", "«({a} - {b})^2»", "«({a} * {b})^2»", "«({a} / 2)^2»", "{a}^1", "{a}*{a}",
    "{a}:{a}", "I({a}^2)",
    "{a} > 2", "?({a} > 2)", "?({a} > 2 & flag == 1)", "?({a} > 2 | flag == 1)", "!flag",
    "?(!flag)",
    "k == 2", "k %in% c(1, 2)", "k %% 2", "I(k %% 2)", "2 * {a}", "{a} / 2", "2", "-{a}", "0", "1",
    "{a}[t]", "{a}[1]", "id[t]", "lag({a})", "lag({a}, 2)", "l({a}, 1)", "d({a})", "diff({a})",
    "log(lag({a}))", "sw({a}, {b})", "csw({a}, {b})", "c({a}, {b})", "cbind({a}, {b})",
    "offset({a})", "i({f}, {a})", "i(k, ref = 2)", "i(k, {a}, ref = 2)", "i({f}, i.k)", "C({f})",
    "I({a} - mean({a}))", "I({a} > median({a}))", "rank({a})", "factor(cut({a}, 3))",
    "cumsum({a} / 500)",
    "I(scale({a})**2)", "ave({a}, id)", "pmin({a}, quantile({a}, 0.9))", "(1 | id)", "{f}^2",
    "I({a} - {a}.mean())", "{a}.clip(1, 2)", "{{{a} * 2}}", "I(~flag == 1)", "(1 + {a})",
]  # fmt: skip
_OUTCOMES = [
    "log(y)", "I(y - y2)", "y - y2", "y + y2", "y / y2", "y * 100", "y * y2", "y^2", "y**2", "-y",
    "(y - y2)", "(y + y2)", "y - y2 + v", "y + 1", "y - 1", "y > 20", "I(y > 20)", "y:y2",
    "c(y, y2)", "cbind(y, y2)", "sw(y, y2)", "y | y2", "d(y)", "scale(y)", "log(y) - log(y2)",
]  # fmt: skip
_TREATMENTS = [
    "log(x)", "x + x2", "x + «x^2»", "«x^2»", "x + I(x**2)", "x:flag", "x + x:flag", "x - x2",
    "x*x", "x / x2", "I(x > 12)", "I(x - mean(x))", "scale(x)", "x + x:f", "l(x, 1)", "x - 1",
    "(x)", "(x + x2)", "(x + x2)^2", "I(x / x2)",
]  # fmt: skip
_EFFECTS = [
    "st^cty", "st:cty", "st/cty", "st*t", "id[t]", "id[[t]]", "id[t, w]", "factor(st)", "f^k",
    "f:k", "f:g", "(st + t)", "(st + t)^flag", "st - t", "0", "1", "2", "t > 6", "(t > 6)",
    "t %/% 3", "I(t %/% 3)", "st^cty^flag", "st^2", "sw(st, t)", "interaction(st, cty)",
    "st + t - t", "factor(st):factor(cty)", "st %in% cty", "-st", "l(t, 1)", "(st)^(cty)",
]  # fmt: skip


@dataclass(frozen=True)
class Written:
    dialect: str
    text: str
    for_r_peer: str
    for_python_peer: str
    """The same model, without the spellings that a peer misreads in silence."""
    controls: str
    treatments: str
    instruments: str


def panel(seed: int = 0) -> pd.DataFrame:
    """40 units over 12 times, with counties numbered within states."""
    rng = np.random.default_rng(seed)
    unit, time = np.divmod(np.arange(480), 12)
    data = pd.DataFrame({"id": unit + 1, "t": time + 1, "st": unit // 10 + 1, "cty": unit % 5 + 1})
    for name in ("w", "v", "q", "q2", "q3", "z", "z2", "z3", "z4", "z5", "z6", "z7", "u"):
        data[name] = rng.uniform(0.5, 3.5, 480)
    data["flag"], data["k"] = rng.integers(2, size=480), rng.integers(1, 4, size=480)
    data["f"], data["g"] = rng.choice(["a", "b", "c"], 480), rng.choice(["a", "b"], 480)
    data["x"] = data.eval("z**2 + z2 + z3 + z4 + w + u")
    data["x2"] = data.eval("z2 * z3 + z5 + u")
    data["y"] = data.eval("x + w**2 + v * q + u + k + id % 3 * t / 4") + rng.uniform(size=480)
    data["y2"] = data.eval("x2 + v") + rng.uniform(size=480)
    return data


def generate(count: int, seed: int) -> list[Written]:
    return [_Writer(np.random.default_rng([seed, j])).formula() for j in range(count)]


def _bracketed(text: str) -> str:
    """A test without brackets of its own makes all that is in these one variable."""
    outer = text
    while outer != (outer := re.sub(r"\([^()]*\)", "", outer)):
        pass
    return "?" * bool(re.search("[>=]|^!", outer)) + f"({text})"


@dataclass
class _Writer:
    rng: np.random.Generator

    def formula(self) -> Written:
        dialect = self._among(["fixest"] * 4 + ["ivreg"] * 3 + ["lfe", "linearmodels"])
        effects = [self._among(["id", "t", "st", "f"])] * self._chance(0.7)
        effects += [self._among(_EFFECTS)] * (not effects or self._chance(0.3))
        parts = {
            "y": self._among(_OUTCOMES) if self._chance(0.15) else "y",
            "w": self._sum(["w", "v", "q", "q2", "q3"]),
            "x": self._among(_TREATMENTS) if self._chance(0.2) else "x",
            "z": f"z4 + z5 + {self._sum(['z', 'z2', 'z3', 'z6', 'z7'])}",
        }
        layout, parts["fe"] = self._among(_LAYOUTS[dialect]), " + ".join(effects)
        # fixest multiplies the effects a:b, and drops the brackets of a test within a product.
        # pyfixest adds the effects (a + b), and fits y for the outcomes y - y2 and y**2.
        theirs = {name: text.replace("?", "I") for name, text in parts.items()}
        if dialect == "fixest":
            theirs["fe"] = re.sub(r"\((st \+ t)\)$", r"\1", parts["fe"].replace(":", "^"))
        if dialect == "lfe":  # It takes the columns of a product as the treatments.
            theirs["x"] = parts["x"].replace("x:flag", "I(x * flag)")
        if re.search(r" - |\*\*", parts["y"]):
            theirs["y"] = f"I({parts['y']})"
        for_python = re.sub(
            "«(.*?)»", lambda power: f"I({power[1].replace('^', '**')})", layout.format(**theirs)
        )
        for_python = re.sub(r"\bi\((\w)\)", r"C(\1)", for_python)  # i(f)/z would lose a level.
        texts = layout.format(**parts), layout.format(**theirs), for_python, *map(theirs.get, "wxz")
        return Written(dialect, *(re.sub("[?«»]", "", text) for text in texts))

    def _sum(self, numbers: list[str], depth: int = 0) -> str:
        items = [self._term(numbers, depth) for _ in range(self.rng.integers(1, 3) + (depth > 0))]
        text = " + ".join(items)
        if self._chance(0.08):
            text += " - " + self._among([self._among(items), self._term(numbers, 2), "1"])
        return text

    def _term(self, numbers: list[str], depth: int) -> str:
        def operand() -> str:
            nests = depth < 2 and self._chance(0.2)
            return _bracketed(self._sum(numbers, depth + 1)) if nests else self._variable(numbers)

        shapes: list[Callable[[], str]] = [
            *[lambda: self._variable(numbers)] * (6 + 8 * depth),
            *[lambda: operand() + self._among([*":::***//", " %in% "]) + operand()] * 3,
            lambda: operand() + "".join(self._among(":*/") + operand() for _ in range(2)),
            lambda: f"({self._sum(numbers, 2)}){self._among(['^2', '**2', '^3'])}",
        ]
        return self._among(shapes)()

    def _variable(self, numbers: list[str]) -> str:
        if self._chance(0.9):  # Otherwise the last column comes again.
            numbers.append(numbers.pop(0))
        a, b = numbers[:2]
        kinds = [["{a}"]] * 9 + [["{f}", "flag"]] * 3 + [_SOUND] * 6 + [_DOUBTFUL] * 2
        return self._among(self._among(kinds)).format(a=a, b=b, f=self._among("fg"))

    def _among(self, items: Sequence[T]) -> T:
        return items[self.rng.integers(len(items))]

    def _chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)
