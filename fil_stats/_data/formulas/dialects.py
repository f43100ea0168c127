"""The ways to write a formula all become terms by role."""

import ast
import keyword
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from .algebra import Side, TermText, read_side
from .crossings import Crossing, remedy, split_crossing
from .foreign import MACRO
from .outline import NAME, STRING, is_name, outline, split, unwrapped
from .precedence import normal_form

_FORMS = "write 'y ~ w + [x ~ z]', 'y ~ w | x | z', 'y ~ x + w | z + w' or 'y ~ w | fe | x ~ z'"
_QUOTED = re.compile(rf"`(?P<tick>[^`]*)`|\bQ\(\s*(?P<q>{STRING})\s*\)|{STRING}")
_STAND_IN = re.compile(r"_quoted(\d+)_")
_AS_FACTOR = re.compile(r"\bas\.factor\(")
_MACRO = re.compile(rf"\.\[|(?<![\w.])\.\.{NAME}")
_BRACKET = "_bracket_"
_KEYWORDS = frozenset(keyword.kwlist)


@dataclass(frozen=True)
class Parsed:
    """Terms by role. A quoted name stands in them as ``_quoted0_``, ``_quoted1_``..."""

    terms: dict[str, tuple[TermText, ...]]
    quoted: tuple[str, ...]
    absorbed: tuple[Crossing, ...] = ()
    maybe_slopes: tuple[Crossing, ...] = ()
    """lfe reads ``f:x`` as a slope for each level, if only x holds numbers."""
    drops_intercept: bool = False
    is_r_only: bool = False
    """Whether no package in Python reads it: ivreg's and lfe's dialects, and fixest's powers."""

    def name(self, identifier: str) -> str:
        """The column's name that an identifier stands for."""
        match = _STAND_IN.fullmatch(identifier)
        return self.quoted[int(match[1])] if match and self.quoted else identifier

    def label(self, source: str) -> str:
        """A factor's text with its quoted names put back."""
        if _STAND_IN.fullmatch(source) or not self.quoted:
            return self.name(source)
        return _STAND_IN.sub(lambda match: f"`{self.name(match[0])}`", source)


@lru_cache(maxsize=64)
def parse(formula: str) -> Parsed:
    """Split a formula of any dialect into the outcome, treatments, instruments and controls."""
    quoted: list[str] = []
    bare = set(re.findall(rf"(?<![\w.]){NAME}(?![\w.(])", _QUOTED.sub(" ", formula))) - _KEYWORDS

    def stand_in(match: re.Match[str]) -> str:
        if match["tick"] is None and match["q"] is None:
            return match[0]
        name = match["tick"] if match["q"] is None else ast.literal_eval(match["q"])
        if name in bare:  # One column must be one factor, however it is written.
            return str(name)
        if name not in quoted:
            quoted.append(name)
        return f"_quoted{quoted.index(name)}_"

    try:
        text = _AS_FACTOR.sub("factor(", _QUOTED.sub(stand_in, formula))
        return _parse(text, Parsed({}, tuple(quoted)))
    except RecursionError:
        reason = "its brackets are nested too deeply"
    except (ValueError, SyntaxError) as error:
        reason = Parsed({}, tuple(quoted)).label(str(error))
    raise ValueError(f"formula {formula!r} cannot be read: {reason}")


def _parse(text: str, parsed: Parsed) -> Parsed:
    if _MACRO.search(re.sub(STRING, "", text)):
        raise ValueError(MACRO)
    outcome, *right = split(text, "~")
    parts = split("~".join(right), "|")
    staged = [j for j, part in enumerate(parts) if "~" in outline(unwrapped(part))]
    is_lfe = len(right) == 1 and bool(staged)
    if not right or staged[:1] == [0]:
        raise ValueError(f"it needs one '~' outside square brackets; {_FORMS}")
    if staged and (staged[0] > 2 or staged[0] < len(parts) - 1):
        raise ValueError(
            "write 'y ~ w | fe | x ~ z', with nothing after the instruments; give clusters to fit()"
        )
    controls, treatments, instruments = _staged(parts, is_lfe) if staged else _unstaged(parts)
    if not treatments.terms:
        raise ValueError(f"it has no treatment that is not also a control or instrument; {_FORMS}")
    if not instruments.terms:
        raise ValueError(f"it has no instrument apart from the controls; {_FORMS}")
    sides = {"treatment": treatments, "instrument": instruments, "control": controls}
    response = (_outcome(outcome, is_lfe),)
    if any(response in side.terms for side in sides.values()):
        raise ValueError("the outcome is on both sides of '~'; remove it from the right")
    has_power = any("arithmetic" in side.powers for side in sides.values())
    effects = _effects(parts[1]) if staged == [2] else {}
    named = {item: tuple(map(parsed.name, names)) for item, names in effects.items()}
    return replace(
        parsed,
        terms={"outcome": (response,)} | {role: side.terms for role, side in sides.items()},
        absorbed=tuple(named.values()),
        maybe_slopes=tuple(
            names for item, names in named.items() if is_lfe and ":" in item and item[-1] != ")"
        ),
        is_r_only=is_lfe or (has_power if staged else len(parts) > 1),
        drops_intercept=any(side.drops_intercept for side in sides.values()),
    )


def _outcome(text: str, is_lfe: bool) -> str:
    """One expression, in which operators are arithmetic unless they may list several outcomes."""
    text = unwrapped(text)
    for operator in "+|:" + "*/" * is_lfe:
        if not text or sum(bool(re.search(NAME, item)) for item in split(text, operator)) > 1:
            raise ValueError(
                "it needs one outcome before '~'; fit several one at a time or, for arithmetic, "
                "write I(a + b)"
            )
    return normal_form(text[1:-1] if re.fullmatch(r"\{\s*\}", outline(text)) else text)


def _staged(parts: list[str], is_lfe: bool) -> tuple[Side, Side, Side]:
    """The controls, treatments and instruments of fixest's or lfe's formula."""
    stage = split(unwrapped(parts[-1]), "~")
    if len(stage) != 2:
        raise ValueError(f"its last part needs one '~'; {_FORMS}")
    texts = parts[0], " + ".join(split(stage[0], "|")), stage[1]
    if is_lfe and re.search("[*/^]", outline(unwrapped(texts[1]))):
        raise ValueError(
            f"lfe reads the treatments {stage[0].strip()!r} as their columns alone; list them, "
            "with any arithmetic inside I()"
        )
    controls, treatments, instruments = (read_side(t, "lfe" if is_lfe else "fixest") for t in texts)
    if len(controls.powers | treatments.powers | instruments.powers) > 1:
        raise ValueError(
            "it has '^' both for a power, as in fixest, and after a sum, which pyfixest would "
            "cross; write each power inside I(), as in I(x**2)"
        )
    return controls, treatments, instruments


def _effects(text: str) -> dict[str, Crossing]:
    items = (item.strip() for item in split(unwrapped(text), "+"))
    effects = {item: split_crossing(item) for item in items if item not in ("0", "1")}
    for item, names in effects.items():
        if not all(map(is_name, names)):
            reasons = (remedy(each) for each in (item, *names))
            advice = next(filter(None, reasons), "a name with spaces or symbols needs `backticks`")
            raise ValueError(f"it absorbs {item!r}; {advice}")
    return effects


def _unstaged(parts: list[str]) -> tuple[Side, Side, Side]:
    """The controls, treatments and instruments of linearmodels' or ivreg's formula."""
    brackets = list(re.finditer(r"(?<![\w)\]])\[\s*\]", outline("|".join(parts))))
    if len(brackets) == 1 and len(parts) == 1:
        return _bracketed(parts[0], *brackets[0].span())
    if brackets or len(parts) not in (2, 3):
        raise ValueError(f"it must name the treatments and the instruments once; {_FORMS}")
    sides = [read_side(part, "ivreg") for part in parts]
    if len(sides) == 3:
        return sides[0], sides[1], sides[2]
    left, right = sides
    both = set(map(frozenset, left.terms)) & set(map(frozenset, right.terms))

    def keep(side: Side, shared: bool) -> Side:
        return replace(side, terms=tuple(t for t in side.terms if (frozenset(t) in both) == shared))

    return keep(left, True), keep(left, False), keep(right, False)


def _bracketed(text: str, start: int, stop: int) -> tuple[Side, Side, Side]:
    inner = split(text[start + 1 : stop - 1], "~")
    try:
        outer = read_side(f"{text[:start]} {_BRACKET} {text[stop:]}", "linearmodels")
    except ValueError as error:
        raise ValueError(str(error).replace(_BRACKET, text[start:stop])) from None
    if len(inner) != 2 or [term for term in outer.terms if _BRACKET in term] != [(_BRACKET,)]:
        raise ValueError("the square brackets must hold 'treatments ~ instruments', added with '+'")
    controls = replace(outer, terms=tuple(term for term in outer.terms if _BRACKET not in term))
    return controls, read_side(inner[0], "linearmodels"), read_side(inner[1], "linearmodels")
