"""A design as plain JSON. Loading builds only nodes that call the fixed table of functions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .coding import Coding
from .columns import as_level
from .dates import DATE_PARTS
from .expression import NOT_SAVED, Expression, Node, uses_own_code, walk
from .factors import Factor
from .functions import ROW_WISE, STATEFUL
from .limits import check_width


def coding_to_json(coding: Coding) -> dict[str, Any]:
    return {
        "role": coding.role,
        "factors": [_factor_to_json(factor) for factor in coding.factors.values()],
        "products": _pack(coding.products),
        "keep": _pack(coding.keep),
    }


def coding_from_json(stored: Mapping[str, Any]) -> Coding:
    factors = {str(item["label"]): _factor_from_json(item) for item in stored["factors"]}
    products = tuple(
        tuple((str(label), bool(reduced)) for label, reduced in item) for item in stored["products"]
    )
    keep = None if stored["keep"] is None else tuple(map(int, stored["keep"]))
    coding = Coding(stored["role"], factors, products, keep)
    width = sum(coding.widths())
    check_width(coding.role, width)
    if not all(products) or not all(0 <= j < width for j in keep or ()):
        raise ValueError("its columns do not match its terms")
    return coding


def _factor_to_json(factor: Factor) -> dict[str, Any]:
    expression = factor.expression
    tree = ("unavailable", NOT_SAVED) if uses_own_code(expression.tree) else expression.tree
    return {
        "label": expression.label,
        "tree": _node_to_json(tree),
        "variables": list(expression.variables),
        "width": factor.width,
        "levels": _pack(factor.levels),
    }


def _factor_from_json(stored: Mapping[str, Any]) -> Factor:
    tree = stored["tree"]
    tree = ("unavailable", str(tree[1])) if tree[0] == "unavailable" else _node_from_json(tree)
    variables = tuple(map(str, stored["variables"]))
    levels = None if stored["levels"] is None else tuple(map(as_level, _unpack(stored["levels"])))
    width = int(stored["width"]) if levels is None else len(levels)
    read = {node[1] for node in walk(tree) if node[0] == "column"}
    if width < 1 or not variables or not read <= set(variables):
        raise ValueError(f"the term {stored['label']!r} is incomplete")
    return Factor(Expression(str(stored["label"]), tree, variables), width, levels)


def _node_to_json(node: Node) -> list[Any]:
    kind = node[0]
    if kind == "list":
        return [kind, [_node_to_json(child) for child in node[1]]]
    if kind == "call":
        keywords = {key: _node_to_json(child) for key, child in node[3].items()}
        args = [_node_to_json(child) for child in node[2]]
        return [kind, node[1], args, keywords, _pack(node[4])]
    return [kind, _pack(node[1])]


def _node_from_json(node: list[Any]) -> Node:
    kind = node[0]
    if kind == "column":
        return kind, str(node[1])
    if kind == "value":
        return kind, _unpack(node[1])
    if kind == "list":
        return kind, [_node_from_json(child) for child in node[1]]
    if kind == "call" and node[1] in (*ROW_WISE, *STATEFUL, *DATE_PARTS):
        keywords = {str(key): _node_from_json(child) for key, child in node[3].items()}
        args = [_node_from_json(child) for child in node[2]]
        return kind, node[1], args, keywords, dict(_unpack(node[4]))
    raise ValueError(f"it holds the unknown operation {node[:2]!r}")


def _pack(value: Any) -> Any:
    """Tag what JSON cannot hold: arrays, infinities, and keys that are not text."""
    if isinstance(value, np.ndarray):
        return {"array": _pack(value.tolist())}
    if isinstance(value, dict):
        return {"items": [[_pack(key), _pack(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_pack(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _unpack(value: Any) -> Any:
    if isinstance(value, list):
        return [_unpack(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(_unpack(value["array"]), dtype=np.float64)
    if "items" in value:
        return {_unpack(key): _unpack(item) for key, item in value["items"]}
    return float(value["float"])
