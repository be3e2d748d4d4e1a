"""Who leads to whom: directed graphs, each given as a list of (tail, head) pairs."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import sympy as sp

Node = TypeVar("Node", bound=Hashable)


def reached(starts: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> set[Node]:
    """The starts and all that they lead to."""
    heads = defaultdict(set)
    for tail, head in edges:
        heads[tail].add(head)
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = heads[waiting.pop()] - found
        found |= new
        waiting.extend(new)
    return found


def components(nodes: Sequence[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The strongly connected components, each after all that lead to it."""
    backwards = [(head, tail) for tail, head in edges]
    found = sp.utilities.iterables.strongly_connected_components((list(nodes), backwards))
    place = {node: k for k, node in enumerate(nodes)}
    return [sorted(component, key=place.__getitem__) for component in found]


def arrows(matrix: sp.Matrix) -> list[tuple[int, int]]:
    """(j, i) wherever entry (i, j) is not zero: column j feeds row i."""
    return sorted((j, i) for i, j in matrix.todok())


def loops(matrix: sp.Matrix) -> list[list[int]]:
    """The irreducible diagonal blocks of the matrix, save those that are a lone zero."""
    blocks = components(range(matrix.rows), arrows(matrix))
    return [block for block in blocks if len(block) > 1 or matrix[block[0], block[0]] != 0]
