"""The ways to write a formula all become terms by role. formulaic does the algebra."""

import ast
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeAlias

# The source text of each factor of a term.
TermText: TypeAlias = tuple[str, ...]

_FORMS = "write 'y ~ w + [x ~ z]', 'y ~ w | x | z', 'y ~ x + w | z + w' or 'y ~ w | fe | x ~ z'"
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_QUOTED = re.compile(rf"`(?P<tick>[^`]*)`|\bQ\(\s*(?P<q>{_STRING})\s*\)|{_STRING}")
_STAND_IN = re.compile(r"_quoted(\d+)_")
_NAME = re.compile(r"[^\W\d][\w.]*")
_FACTOR = re.compile(r"^(?:C|factor|i)\(\s*([\w.]+)\s*\)$")
_AS_FACTOR = re.compile(r"\bas\.factor\(")
_BRACKET = "_bracket_"
_MAX_PRODUCTS = 200_000


@dataclass(frozen=True)
class Parsed:
    """Terms by role. A quoted name stands in them as ``_quoted0_``, ``_quoted1_``..."""

    terms: dict[str, tuple[TermText, ...]]
    quoted: tuple[str, ...]
    absorbed: tuple[str, ...] = ()
    """The names of columns, or of several joined by ``^``."""

    def name(self, identifier: str) -> str:
        """The column's name that an identifier stands for."""
        match = _STAND_IN.fullmatch(identifier)
        return self.quoted[int(match[1])] if match and self.quoted else identifier

    def label(self, source: str) -> str:
        """A factor's text with its quoted names put back."""
        if _STAND_IN.fullmatch(source) or not self.quoted:
            return self.name(source)
        return _STAND_IN.sub(lambda match: f"`{self.name(match[0])}`", source)


def is_name(source: str) -> bool:
    """Whether a factor is a bare name, which may have dots."""
    return bool(_NAME.fullmatch(source))


@lru_cache(maxsize=64)
def parse(formula: str) -> Parsed:
    """Split a formula of any dialect into the outcome, treatments, instruments and controls."""
    quoted: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        if match["tick"] is None and match["q"] is None:
            return match[0]
        name = match["tick"] if match["q"] is None else ast.literal_eval(match["q"])
        if name not in quoted:
            quoted.append(name)
        return f"_quoted{quoted.index(name)}_"

    try:
        text = _AS_FACTOR.sub("factor(", _QUOTED.sub(stand_in, formula))
        text, factors = _without_effects(text)
        parsed = Parsed(_roles(text), tuple(quoted))
        return replace(parsed, absorbed=tuple("^".join(map(parsed.name, f)) for f in factors))
    except (ValueError, SyntaxError) as error:
        reason = Parsed({}, tuple(quoted)).label(str(error))
        raise ValueError(f"formula {formula!r} cannot be read: {reason}") from None


def _without_effects(text: str) -> tuple[str, list[list[str]]]:
    """fixest's or lfe's formula in three parts, and the names that each absorbed factor crosses."""
    head, *rest = _split(text, "|")
    staged = [j for j, part in enumerate(rest) if "~" in _outline(_unwrapped(part))]
    if not staged:
        return text, []
    if staged[0] > 1 or staged[0] < len(rest) - 1:
        raise ValueError(
            "write 'y ~ w | fe | x ~ z', with nothing after the instruments; give clusters to fit()"
        )
    stage = _split(_unwrapped(rest[-1]), "~")
    if len(stage) != 2:
        raise ValueError(f"its last part needs one '~'; {_FORMS}")
    terms = _split(rest[0], "+") if len(rest) == 2 and rest[0].strip() not in ("0", "1") else []
    factors = [[_FACTOR.sub(r"\1", name.strip()) for name in re.split("[:^]", t)] for t in terms]
    for name in (name for names in factors for name in names if not is_name(name)):
        raise ValueError(
            f"it absorbs {name!r}; give names of columns, joined by '+' or crossed by '^', and put "
            "any slopes among the controls"
        )
    return f"{head} | {' + '.join(_split(stage[0], '|'))} | {stage[1]}", factors


def _unwrapped(part: str) -> str:
    """Without parentheses that enclose all of it."""
    part = part.strip()
    return part[1:-1] if re.fullmatch(r"\(\s*\)", _outline(part)) else part


def _roles(text: str) -> dict[str, tuple[TermText, ...]]:
    sides = _split(text, "~")
    if len(sides) != 2:
        raise ValueError(f"it needs one '~' outside square brackets; {_FORMS}")
    outcome = _terms(sides[0])
    if len(outcome) != 1 or len(outcome[0]) != 1:
        raise ValueError("it needs one outcome before '~'; for arithmetic, write I(a + b)")
    parts = _split(sides[1], "|")
    brackets = list(re.finditer(r"(?<![\w)\]])\[\s*\]", _outline(sides[1])))
    if len(brackets) == 1 and len(parts) == 1:
        controls, treatments, instruments = _bracketed(sides[1], *brackets[0].span())
    elif not brackets and len(parts) == 3:
        controls, treatments, instruments = map(_terms, parts)
    elif not brackets and len(parts) == 2:
        left, right = map(_terms, parts)
        both = set(map(frozenset, left)) & set(map(frozenset, right))
        controls = tuple(term for term in left if frozenset(term) in both)
        treatments = tuple(term for term in left if frozenset(term) not in both)
        instruments = tuple(term for term in right if frozenset(term) not in both)
    else:
        raise ValueError(f"it must name the treatments and the instruments once; {_FORMS}")
    if not treatments:
        raise ValueError(f"it has no treatment that is not also a control or instrument; {_FORMS}")
    if not instruments:
        raise ValueError(f"it has no instrument apart from the controls; {_FORMS}")
    if outcome[0] in (*controls, *treatments, *instruments):
        raise ValueError("the outcome is on both sides of '~'; remove it from the right")
    return {
        "outcome": outcome,
        "treatment": treatments,
        "instrument": instruments,
        "control": controls,
    }


def _bracketed(text: str, start: int, stop: int) -> tuple[tuple[TermText, ...], ...]:
    inner = _split(text[start + 1 : stop - 1], "~")
    outer = _terms(f"{text[:start]} {_BRACKET} {text[stop:]}")
    if len(inner) != 2 or [term for term in outer if _BRACKET in term] != [(_BRACKET,)]:
        raise ValueError("the square brackets must hold 'treatments ~ instruments', added with '+'")
    return tuple(term for term in outer if _BRACKET not in term), *map(_terms, inner)


def _terms(text: str) -> tuple[TermText, ...]:
    """The terms of one part, without the intercept."""
    names = [name.strip() for name in text.split("+")]
    if not text.strip() or all(name == "1" or is_name(name) for name in names):
        return tuple((name,) for name in dict.fromkeys(names) if is_name(name))

    from formulaic import Formula, SimpleFormula
    from formulaic.parser import DefaultFormulaParser

    outline = _outline(text)
    if re.search(r"\w\s*(\*\*|\^)", outline):
        raise ValueError("'**' and '^' cross terms in a formula; for a power, write I(x**2)")
    if re.search(r"(?<![\w.)])\.(?![\w.])", outline):
        raise ValueError("'.' for all other columns is not supported; list the columns")
    try:
        size = _expansion(DefaultFormulaParser().get_ast(whole := f"{_BRACKET}outcome ~ {text}"))
        terms = Formula(whole).rhs if size <= _MAX_PRODUCTS else None
    except Exception as error:  # On some malformed text, formulaic's own code fails.
        reason = str(error).partition("\n")[0]
        raise ValueError(f"{reason} A name with spaces or symbols needs `backticks`") from None
    if terms is None:
        raise ValueError(f"its crossings multiply out to over {_MAX_PRODUCTS:,} terms; cross fewer")
    if not isinstance(terms, SimpleFormula):
        raise ValueError(f"it has a '~' or '|' in the wrong place; {_FORMS}")
    if not any(str(term) == "1" for term in terms):
        raise ValueError("the model always has an intercept; remove the '- 1' or '0 +'")
    factors = [term.factors for term in terms if str(term) != "1"]
    if any(factor.eval_method.value == "literal" for term in factors for factor in term):
        raise ValueError("it uses a number as a term; for arithmetic, write I(2 * x)")
    return tuple(tuple(factor.expr for factor in term) for term in factors)


def _expansion(node: Any) -> float:
    """At most how many products formulaic forms for a node of its syntax tree."""
    if not hasattr(node, "operator"):
        return 1
    sizes, symbol = [min(_expansion(each), 1e9) for each in node.args], node.operator.symbol
    if symbol in ("**", "^"):
        if not (power := str(getattr(node.args[1], "token", ""))).isdigit():
            raise ValueError("Only a whole number can follow '**'; for arithmetic, write I(a**b).")
        return float(max(sizes[0], 2) ** min(int(power), 30))
    return float(sum(sizes) * (symbol != ":") + math.prod(sizes) * (symbol in (":", "*")))


def _outline(text: str) -> str:
    """The text with all that lies inside quotes or brackets blanked out."""
    depth = 0
    result = []
    for character in re.sub(_STRING, lambda match: " " * len(match[0]), text):
        depth -= character in ")]}"
        if depth < 0:
            break
        result.append(" " if depth else character)
        depth += character in "([{"
    if depth:
        raise ValueError("its brackets do not match")
    return "".join(result)


def _split(text: str, separator: str) -> list[str]:
    cuts = [j for j, character in enumerate(_outline(text)) if character == separator]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]
