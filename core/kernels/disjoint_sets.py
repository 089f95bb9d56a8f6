"""Union-find for kernels. `parents` starts as `arange(n)`; a set's root is its lowest member."""

from ..arrays import Array
from .jit import inline


@inline
def find_root(parents: Array, member: int) -> int:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@inline
def unite(parents: Array, a: int, b: int) -> None:
    a, b = find_root(parents, a), find_root(parents, b)
    parents[max(a, b)] = min(a, b)
