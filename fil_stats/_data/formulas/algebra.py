"""One part of a formula becomes its terms. An operator that would leave no trace is refused.

From the loosest operators to the tightest::

    sum      =  [+ | -] crossing {(+ | -) crossing}
    crossing =  nesting {(* | / | in) nesting}
    nesting  =  product {%in% product}
    product  =  power {: power}
    power    =  operand [(^ | **) number]
    operand  =  name | call | {expression} | 0 | 1 | (sum)
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal, TypeAlias

from .outline import NAME, is_name, outline, unwrapped
from .precedence import normal_form

Dialect: TypeAlias = Literal["fixest", "ivreg", "lfe", "linearmodels"]
TermText: TypeAlias = tuple[str, ...]
"""The source text of each factor of a term. The intercept has none."""
_Terms: TypeAlias = dict[frozenset[str], TermText]

_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_TOKEN = re.compile(
    r"(?P<operator>\*\*|%in%|in\b(?![.(])|[-+*/:^])"
    rf"|(?P<number>{_NUMBER}(?![\w.]))"
    rf"|(?P<factor>{NAME}(?:\(\s*\)|\[\s*\]|\.{NAME})*|\{{\s*\}})"
    r"|(?P<group>\(\s*\))"
    r"|(?P<stray>[\w.]+|\S)"
)
_INTERCEPT: frozenset[str] = frozenset()
_MAX_PRODUCTS = 200_000


class _TooManyError(ValueError):
    """The terms are well formed, but too many."""


@dataclass(frozen=True)
class Side:
    """The terms of one part, the simplest first."""

    terms: tuple[TermText, ...]
    drops_intercept: bool = False
    powers: frozenset[str] = frozenset()
    """How ``^`` was read: as "arithmetic", as a "crossing", or both."""


def read_side(text: str, dialect: Dialect) -> Side:
    """In fixest ``w^2`` is the square of w, and in linearmodels ``%in%`` is ``in``."""
    names = [name.strip() for name in text.split("+")]
    if not text.strip() or all(name == "1" or is_name(name) for name in names):
        return Side(tuple((name,) for name in dict.fromkeys(names) if is_name(name)))
    reader = _Reader(unwrapped(text), dialect)
    terms = reader.sum({_INTERCEPT: ()})
    for nested, outer in reader.nestings:
        if not outer.keys() <= terms.keys():
            raise ValueError(
                f"R and formulaic read {nested!r} differently; write a:b for the products alone, "
                "b/a to have b too, or I(a in [1, 2]) for a test"
            )
    ordered = tuple(sorted(filter(None, terms.values()), key=len))
    return Side(ordered, _INTERCEPT not in terms, frozenset(reader.powers))


@dataclass
class _Reader:
    """Recursive descent, with a method for each rule."""

    text: str
    dialect: Dialect
    nestings: list[tuple[str, _Terms]] = field(default_factory=list)
    powers: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._tokens = list(_TOKEN.finditer(outline(self.text)))
        self._at = 0

    def sum(self, terms: _Terms) -> _Terms:
        """``terms``, with those of the whole text added and removed."""
        is_whole = _INTERCEPT in terms
        while not self._at or self._peek() in ("+", "-"):
            adds = True
            while sign := self._take("+", "-"):
                adds ^= sign == "-"
            start = self._at
            if is_whole and self._take("0"):
                found: _Terms = {_INTERCEPT: ()}
                adds = not adds
            else:
                found = self._crossing()
            if adds:
                terms |= {key: term for key, term in found.items() if key not in terms}
            elif is_whole if found.keys() == {_INTERCEPT} else not terms.keys().isdisjoint(found):
                for key in found:
                    terms.pop(key, None)
            else:
                raise ValueError(
                    f"'- {self._since(start)}' removes a term that is not there; for a "
                    "difference, write I(a - b)"
                )
        if self._at < len(self._tokens):
            raise self._unexpected()
        return terms

    def _crossing(self) -> _Terms:
        start, terms = self._at, self._nesting()
        while operator := self._take("*", "/", "in", "%in%"):
            other = self._nesting()
            source = self._since(start)
            if operator == "*":
                products = _multiply(terms, other, source, with_intercept=True)
                terms = _distinct((*terms.values(), *other.values(), *products.values()))
            else:
                outer, inner = (terms, other) if operator == "/" else (other, terms)
                _refuse_numbers(source, outer)
                every = _distinct([[factor for term in outer.values() for factor in term]])
                terms = _distinct((*outer.values(), *_multiply(every, inner, source).values()))
        return terms

    def _nesting(self) -> _Terms:
        start, terms = self._at, self._product()
        while self.dialect != "linearmodels" and self._take("%in%"):
            outer = self._product()
            self.nestings.append((self._since(start), outer))
            every = _distinct([[factor for term in outer.values() for factor in term]])
            terms = _multiply(every, terms, self._since(start))
        return terms

    def _product(self) -> _Terms:
        start, terms = self._at, self._power()
        while self._take(":"):
            terms = _multiply(terms, self._power(), self._since(start))
        return terms

    def _power(self) -> _Terms:
        start = self._at
        if self._peek(1) not in ("^", "**"):
            return self._operand()
        base = self._source(start)
        power = unwrapped(self._source(start + 2)) if self._peek(2) else ""
        if not re.fullmatch(_NUMBER, power) or self._peek(3) in ("^", "**"):
            raise ValueError("only a whole number can follow '**'; for arithmetic, write I(a**b)")
        try:
            crossed = _cross_up_to(self._operand(), float(power))
        except _TooManyError:
            raise
        except ValueError:  # such as (age - 40)^2, which can only be arithmetic
            if re.search(r"[<>=!&|\[]", outline(unwrapped(base))):
                raise
            crossed = None
        self._at = start + 3
        square = f"I({base}**{power})"
        if crossed is None and self.dialect != "fixest":
            raise ValueError(
                f"'**' and '^' cross terms here, and {self._since(start)!r} has none to cross; a "
                f"square is written I(x**2), so here {square}"
            )
        self.powers.add("crossing" if crossed else "arithmetic")
        return crossed or _distinct([[normal_form(square)]])

    def _operand(self) -> _Terms:
        kind = self._tokens[self._at].lastgroup if self._peek() else None
        if kind not in ("number", "factor", "group"):
            raise self._unexpected()
        source = self._source(self._at)
        self._at += 1
        if kind == "group":
            return _Reader(source[1:-1], self.dialect, self.nestings, self.powers).sum({})
        if kind == "factor":
            return _distinct([[normal_form(source[1:-1] if source[0] == "{" else source)]])
        if source != "1":
            raise ValueError("it uses a number as a term; for arithmetic, write I(2 * x)")
        return {_INTERCEPT: ()}

    def _peek(self, ahead: int = 0) -> str | None:
        at = self._at + ahead
        return self._tokens[at][0] if at < len(self._tokens) else None

    def _take(self, *wanted: str) -> str | None:
        token = self._peek()
        self._at += token in wanted
        return token if token in wanted else None

    def _source(self, at: int) -> str:
        return self.text[slice(*self._tokens[at].span())]

    def _since(self, start: int) -> str:
        return self.text[self._tokens[start].start() : self._tokens[self._at - 1].end()]

    def _unexpected(self) -> ValueError:
        token = self._peek()
        if token is None:
            return ValueError(f"{self.text!r} ends where a term should come")
        if token == ".":
            return ValueError("'.' for all other columns is not supported; list the columns")
        if token in ("~", "|"):
            return ValueError(f"{self.text!r} has a {token!r} in the wrong place")
        if token in "<>=!&%":
            return ValueError(
                f"{token!r} is no operator among terms; put a comparison or arithmetic inside I(), "
                "as in I(w > 1). A name with symbols needs `backticks`"
            )
        return ValueError(
            f"{self._source(self._at)!r} is out of place in {self.text!r}. Join terms with '+'; a "
            "name with spaces or symbols needs `backticks`"
        )


def _distinct(terms: Iterable[Iterable[str]]) -> _Terms:
    found: _Terms = {}
    for term in map(dict.fromkeys, terms):
        found.setdefault(frozenset(term), tuple(term))
    return found


def _refuse_numbers(source: str, terms: _Terms, *, among_others: bool = False) -> None:
    if not terms or (_INTERCEPT in terms and not (among_others and len(terms) > 1)):
        raise ValueError(
            f"{source!r} uses a number as a term, or no term; for arithmetic, write I({source})"
        )


def _multiply(left: _Terms, right: _Terms, source: str, *, with_intercept: bool = False) -> _Terms:
    """A term times itself is that term, which only the crossing of two sums may rely on."""
    for terms in (left, right):
        _refuse_numbers(source, terms, among_others=with_intercept)
    shared = frozenset().union(*left) & frozenset().union(*right)
    if shared and min(len(left), len(right)) == 1:
        factor = min(shared)
        raise ValueError(
            f"{source!r} crosses {factor!r} with itself, which adds nothing; for its square, write "
            f"I({factor}**2)"
        )
    return _products(left, right)


def _products(left: _Terms, right: _Terms) -> _Terms:
    _check_count(len(left) * len(right))
    return _distinct(a + b for a in left.values() for b in right.values())


def _check_count(products: int) -> None:
    if products > _MAX_PRODUCTS:
        raise _TooManyError(
            f"its crossings multiply out to over {_MAX_PRODUCTS:,} terms; cross fewer"
        )


def _cross_up_to(base: _Terms, power: float) -> _Terms | None:
    """The products of up to ``power`` terms, or None if that is no more than the terms."""
    if not power.is_integer() or power < 1:
        return None
    _check_count(max(len(base), 2) ** min(int(power), 30))
    terms = reduce(_products, [base] * int(power))
    return terms if len(terms) > len(base) or power == 1 else None
