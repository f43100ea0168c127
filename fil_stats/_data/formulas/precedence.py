"""An expression in one spelling, with ``&`` and ``|`` binding after comparisons.

Python reads ``x > 2 & b == 1`` as ``x > (2 & b) == 1``. R, Stata and pandas' ``query`` do not, and
nobody who writes it in a formula means that.
"""

import ast
import re
from functools import reduce

from .outline import STRING, is_name

_JOIN = re.compile(rf"{STRING}|[&|]")
_WORDS = {"&": " and ", "|": " or "}


def normal_form(source: str) -> str:
    """The text that Python reads as the author meant; as it was, if that is no expression."""
    source = source.strip()
    if is_name(source):
        return source
    try:
        written = ast.parse(source, mode="eval")
        if "&" not in source and "|" not in source:
            return ast.unparse(written)
        worded = _JOIN.sub(lambda match: _WORDS.get(match[0], match[0]), source)
        meant = ast.unparse(_AsOperators().visit(ast.parse(worded, mode="eval")))
        as_written = ast.unparse(written)
        return as_written if meant == ast.unparse(_AsOperators().visit(written)) else meant
    except (SyntaxError, ValueError, MemoryError):
        return source


class _AsOperators(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        operands: list[ast.expr] = [self.visit(value) for value in node.values]
        return reduce(lambda a, b: ast.BinOp(a, operator, b), operands)
