from collections.abc import Sequence
from typing import TypeAlias

from ._types import Floats, Ints

_Kernel: TypeAlias = tuple[str, Floats, int]
_Factor: TypeAlias = tuple[_Kernel, Floats, Floats]

def instruction_set() -> str: ...
def kernel_matrix(kernel: _Kernel, a: Floats, b: Floats) -> Floats: ...
def factorize(
    kernel: _Kernel, x: Floats, tolerance: float, max_rank: int, threads: int
) -> tuple[Floats, Floats, float]: ...
def features(factor: _Factor, x: Floats, derivative: int | None) -> Floats: ...
def moment_sums(
    factors: Sequence[_Factor], x: Floats, left: Floats, derivative: int | None, threads: int
) -> list[Floats]: ...
def evaluate(
    factors: Sequence[_Factor],
    coefficients: Sequence[Floats],
    x: Floats,
    derivative: int | None,
    threads: int,
) -> Floats: ...
def cross_products(
    left: Floats, scale: Floats | None, groups: Ints | None, threads: int
) -> Floats: ...
def whiten(matrix: Floats, rhs: Floats) -> Floats: ...
def solve_batch(
    designs: Sequence[Floats], response: Floats, variances: Sequence[Floats], threads: int
) -> list[tuple[Floats, Floats, Floats, Floats]]: ...
