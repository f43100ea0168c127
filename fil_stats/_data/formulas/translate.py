"""Turn the text of a factor into an expression tree, finding each name it uses."""

import ast
import unicodedata
from collections.abc import Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Column, as_level, read_column
from ..dates import DATE_PARTS
from ..expression import Expression, Node, OwnObject, walk
from ..factors import Request
from ..functions import ROW_WISE, STATEFUL
from ..tables import Table, as_array, index_of, shared_index
from .dialects import Parsed
from .foreign import FOREIGN_CALLS, explain_i, lags, refusal
from .outline import is_name

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide",
    ast.FloorDiv: "floor_divide", ast.Mod: "remainder", ast.Pow: "power", ast.USub: "negative",
    ast.UAdd: "positive", ast.BitAnd: "logical_and", ast.And: "logical_and",
    ast.BitOr: "logical_or", ast.Or: "logical_or", ast.Invert: "logical_not",
    ast.Not: "logical_not", ast.Eq: "equal", ast.NotEq: "not_equal", ast.Lt: "less",
    ast.LtE: "less_equal", ast.Gt: "greater", ast.GtE: "greater_equal", ast.In: "isin",
}  # fmt: skip
_BUILT_IN: dict[str, Any] = {
    **ROW_WISE,
    **{function.__name__: function for function in (bool, float, int, len, max, min, str, sum)},
    "abs": np.absolute,
    "np": np,
    "pd": pd,
}
_ABSENT = object()


class Translator:
    """Translates a formula's factors, and collects the columns that they read."""

    def __init__(self, parsed: Parsed, frame: Table, context: Mapping[str, Any]) -> None:
        self._parsed = parsed
        self._frame = frame
        self._context = context
        # Python's parser normalises identifiers, so that a micro sign becomes a Greek mu.
        self._names = {unicodedata.normalize("NFKC", name): name for name in frame.names}
        self._names |= {name: name for name in frame.names}
        self._outside: dict[str, Any] = {}

    def request(self, source: str) -> Request:
        label = self._parsed.label(source)
        if is_name(source) and (source in self._names or not self._is_method(source)):
            tree = self._name(source)
            if tree[0] != "column":
                raise self._frame.lacks([label], "data")
            return Request(Expression.column(tree[1]))
        self._refuse_foreign(source.partition("(")[0], label)  # They may hold R's 1:2.
        try:
            node = ast.parse(source, mode="eval").body
        except SyntaxError:
            if is_name(source):
                raise self._frame.lacks([label], "data") from None
            raise ValueError(
                f"the formula has {label!r}, which is neither a column nor an expression of "
                "Python. A name with spaces or symbols needs `backticks`"
            ) from None
        options: dict[str, Any] = {}
        if (
            isinstance(node, ast.Call)
            and self._declares_categories(_dotted(node.func))
            and node.args
        ):
            options = self._categorical(node, label)
            node = node.args[0]
        tree = self._node(node)
        variables = tuple(dict.fromkeys(n[1] for n in walk(tree) if n[0] == "column"))
        if not variables:
            raise ValueError(f"the formula's term {label!r} uses no column of data; remove it")
        return Request(Expression(label, tree, variables), **options)

    def column(self, name: str, *, copy: bool) -> Column:
        """The values of a column that some factor reads."""
        if name in self._outside:
            return read_column(self._outside[name], name, copy=copy)
        return self._frame.read(name, "data", copy=copy)

    def _declares_categories(self, name: str | None) -> bool:
        """R's and fixest's spellings give way to a function of the caller's."""
        return name == "C" or (name in ("factor", "i") and not _is_own(self._lookup(name)))

    def _node(self, node: ast.expr) -> Node:
        match node:
            case ast.Constant(value=str() | int() | float() | None as value):
                return "value", value
            case ast.Name() | ast.Attribute() if dotted := _dotted(node):
                return self._name(dotted)
            case ast.Attribute():
                return _own(getattr, self._node(node.value), ("value", node.attr))
            case ast.List() | ast.Tuple():
                return "list", [self._node(item) for item in node.elts]
            case ast.Dict(keys=keys) if None not in keys:
                pairs = zip(filter(None, keys), node.values, strict=True)
                return _own(dict, ("list", [("list", list(map(self._node, p))) for p in pairs]))
            case ast.Subscript():
                return _own(_get_item, self._node(node.value), self._node(node.slice))
            case ast.Slice():
                ends = (node.lower, node.upper, node.step)
                return _own(slice, *(self._node(end or ast.Constant(None)) for end in ends))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError(f"the formula has {self._text(node)!r}; write a power with '**'")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if any(
                isinstance(side, ast.Constant) for side in (node.left, node.right)
            ):
                raise ValueError(
                    f"the formula has {self._text(node)!r}; '&' and '|' join tests, as in "
                    "(k == 1) | (k == 2)"
                )
            case ast.Compare(left=ast.UnaryOp(op=ast.Invert(), operand=left)):  # as R's ! does
                test = ast.Compare(left, node.ops, node.comparators)
                return _operation(ast.Not(), self._node(test))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _operation(op, self._node(node.left), self._node(node.right))
            case ast.UnaryOp():
                return _operation(node.op, self._node(node.operand))
            case ast.BoolOp(op=join):
                return reduce(lambda a, b: _operation(join, a, b), map(self._node, node.values))
            case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
                sides = [self._node(side) for side in (node.left, *node.comparators)]
                tests = map(_operation, node.ops, sides, sides[1:])
                return reduce(lambda a, b: _operation(ast.And(), a, b), tests)
            case ast.Call() if all(keyword.arg for keyword in node.keywords):
                return self._call(node)
        raise ValueError(
            f"a formula cannot hold {self._text(node)!r}; compute it as a column of the data frame"
        )

    def _call(self, node: ast.Call) -> Node:
        name = _dotted(node.func)
        self._refuse_foreign(name, self._text(node))
        if isinstance(node.func, ast.Attribute) and lags(ast.unparse(node.func)):
            raise refusal(self._text(node), "lag")
        args = [self._node(arg) for arg in node.args]
        keywords = {str(keyword.arg): self._node(keyword.value) for keyword in node.keywords}
        if name == "I" and len(args) == 1 and not keywords:
            return args[0]
        if name in ("C", "I", "Q"):
            raise ValueError(
                f"the formula has {self._text(node)!r}; write I(expression), Q('name'), or "
                "C(column) as a whole factor"
            )
        function = self._lookup(name) if name else _ABSENT
        if name in STATEFUL and not _is_own(function):
            return "call", name, args, keywords, {}
        if name and not callable(function):
            function = _BUILT_IN.get(name, _ABSENT)
        if callable(function) and not (name and self._is_method(name)):
            for key, known in ROW_WISE.items():
                if function is known:
                    return "call", key, args, keywords, {}
            return "own", OwnObject(function), args, keywords
        if isinstance(node.func, ast.Attribute):
            receiver = [self._node(node.func.value), ("value", node.func.attr)]
            return "own", OwnObject(_call_method), receiver + args, keywords
        raise ValueError(
            f"the formula calls {self._text(node.func)!r}, which is not a known function; define "
            f"it, or use C, I, {', '.join(STATEFUL)} or a function of NumPy such as np.log"
        )

    def _refuse_foreign(self, name: str | None, text: str) -> None:
        if name in FOREIGN_CALLS and not _is_own(self._lookup(name)):
            raise refusal(text, name)

    def _is_method(self, dotted: str) -> bool:
        """Whether a called name such as ``x.clip`` starts with a column rather than a module."""
        head, _, rest = dotted.partition(".")
        return bool(rest) and head not in ("np", "pd") and self._parsed.name(head) in self._names

    def _name(self, dotted: str) -> Node:
        """A column, an attribute of one, or something of the caller's."""
        name = self._parsed.name(dotted)
        if name in self._names:
            return "column", self._names[name]
        if self._is_method(dotted):
            head, _, rest = dotted.partition(".")
            if rest in DATE_PARTS:
                return "call", rest, [self._name(head)], {}, {}
            owner, _, attribute = dotted.rpartition(".")
            return _own(getattr, self._name(owner), ("value", attribute))
        value = self._lookup(dotted)
        if value is _ABSENT:
            raise self._frame.lacks([name], "data")
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return "value", value
        if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
            if len(value) == self._frame.length:
                rows = ("data", len(value), self._frame.index), (name, len(value), index_of(value))
                shared_index(rows)
                self._outside[name] = as_array(value, name)
                return "column", name
            items = np.asarray(value, dtype=object).tolist()
            if all(isinstance(item, str | int | float) for item in items):
                return "value", items
        return _own(partial(_constant, value.copy() if isinstance(value, dict | set) else value))

    def _lookup(self, dotted: str) -> Any:
        head, *attributes = dotted.split(".")
        value = self._context.get(head, _BUILT_IN.get(head, _ABSENT))
        for attribute in attributes:
            value = getattr(value, attribute, _ABSENT)
        return value

    def _categorical(self, node: ast.Call, label: str) -> dict[str, Any]:
        """The options of ``C(g, Treatment("a"), levels=[...])``."""
        options: dict[str, Any] = {"categorical": True}
        if _dotted(node.func) == "i" and not _are_options_of_c(node):
            named = {keyword.arg: keyword.value for keyword in node.keywords}
            columns = [*node.args, *filter(None, [named.pop("var", None)])]
            advice = explain_i([self._text(each) for each in columns], bool(named))
            raise ValueError(f"{label!r} is fixest's, and i() takes one column here; {advice}")
        positional = zip(("contrasts", "", ""), node.args[1:], strict=False)
        for key, value in (*positional, *((k.arg, k.value) for k in node.keywords)):
            if key == "levels":
                if (levels := self._literal(value, label)) is None:
                    continue
                if not isinstance(levels, Iterable):
                    raise ValueError(f"in {label!r}, levels is {levels!r}; give a list")
                options["levels"] = tuple(dict.fromkeys(map(as_level, levels)))
            elif key != "contrasts" or not _is_treatment_coding(value):
                raise ValueError(
                    f"{label!r} is not supported; C takes Treatment(reference) and levels=. The "
                    "curve is the same under any coding, so C(column) will do"
                )
            elif isinstance(value, ast.Call):
                for reference in (*value.args, *(keyword.value for keyword in value.keywords)):
                    options["reference"] = as_level(self._literal(reference, label))
        return options

    def _literal(self, node: ast.expr, label: str) -> Any:
        try:
            return ast.literal_eval(node)
        except ValueError:
            tree = self._node(node)
        if tree[0] != "value":
            raise ValueError(f"in {label!r}, give the levels as plain numbers or text")
        return tree[1]

    def _text(self, node: ast.AST) -> str:
        return self._parsed.label(ast.unparse(node))


def _constant(value: Any) -> Any:
    """Gives an object of the caller's, such as a dict for ``g.map(table)``."""
    return value


def _is_treatment_coding(node: ast.expr) -> bool:
    name = _dotted(node.func if isinstance(node, ast.Call) else node)
    return name in ("Treatment", "contr.treatment")


def _are_options_of_c(node: ast.Call) -> bool:
    keywords = {keyword.arg for keyword in node.keywords}
    return keywords <= {"levels", "contrasts"} and all(map(_is_treatment_coding, node.args[1:]))


def _is_own(function: object) -> bool:
    """Whether it is the caller's function, and not a name imported for another formula reader."""
    library = str(getattr(function, "__module__", "")).partition(".")[0]
    return callable(function) and library not in ("formulaic", "patsy", "pyfixest")


def _call_method(receiver: Any, method: str, /, *args: Any, **keywords: Any) -> Any:
    return getattr(receiver, method)(*args, **keywords)


def _get_item(container: Any, key: Any) -> Any:
    if isinstance(key, pd.Series) and key.dtype != bool:
        raise ValueError("only a comparison may select rows, as in x[flag == 1]")
    return container[key]


def _own(function: Any, *args: Node) -> Node:
    return "own", OwnObject(function), list(args), {}


def _operation(op: ast.AST, *args: Node) -> Node:
    return "call", _OPERATORS[type(op)], list(args), {}, {}


def _dotted(node: ast.expr) -> str | None:
    """The text of ``a`` or ``a.b.c``."""
    if isinstance(node, ast.Attribute) and (owner := _dotted(node.value)):
        return f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None
