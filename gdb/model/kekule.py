"""Double bonds for what an edit has left of an aromatic system.

RDKit refuses a system in which an atom is left without a double bond. Here such an atom takes a hydrogen instead.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence


def pair_up(atoms: Sequence[int], bonds: Iterable[tuple[int, int]]) -> dict[int, int]:
    """A maximum matching of `atoms`, as each one's partner. Those that come last are the first to be left out."""
    rank = {atom: position for position, atom in enumerate(atoms)}
    neighbours: dict[int, list[int]] = {atom: [] for atom in atoms}
    for first, second in bonds:
        if first in rank and second in rank:
            neighbours[first].append(second)
            neighbours[second].append(first)
    partner: dict[int, int] = {}
    for root in atoms:
        if root in partner:
            continue
        tree = _AlternatingTree(root, partner)
        end = tree.grow(neighbours)
        if end is None:
            released = max(tree.even, key=rank.__getitem__)
            end = partner.pop(released, None)
        while end is not None:
            previous = tree.parent[end]
            following = partner.get(previous)
            partner[end], partner[previous] = previous, end
            end = following
    return partner


class _AlternatingTree:
    """Edmonds's search for a path that gives `root` a partner. Odd rings are shrunk to their base."""

    def __init__(self, root: int, partner: dict[int, int]) -> None:
        self.even = [root]  # the atoms that could give up their partner for the root's sake
        self.parent: dict[int, int] = {}
        self._partner = partner
        self._base = {root: root}
        self._waiting = deque([root])

    def grow(self, neighbours: dict[int, list[int]]) -> int | None:
        """An atom with no partner at the end of an alternating path, if there is one."""
        while self._waiting:
            atom = self._waiting.popleft()
            for other in neighbours[atom]:
                if other in self.even:
                    if self._base[other] != self._base[atom]:
                        self._shrink(atom, other)
                elif other not in self._base:
                    self.parent[other] = atom
                    if other not in self._partner:
                        return other
                    beyond = self._partner[other]
                    self._base[other], self._base[beyond] = other, beyond
                    self._make_even(beyond)
        return None

    def _make_even(self, atom: int) -> None:
        self.even.append(atom)
        self._waiting.append(atom)

    def _bases_to_root(self, atom: int) -> list[int]:
        bases = [self._base[atom]]
        while bases[-1] in self._partner:
            bases.append(self._base[self.parent[self._partner[bases[-1]]]])
        return bases

    def _shrink(self, first: int, second: int) -> None:
        above_first = set(self._bases_to_root(first))
        base = next(each for each in self._bases_to_root(second) if each in above_first)
        ring = set()
        for atom, across in ((first, second), (second, first)):
            while self._base[atom] != base:
                ring |= {self._base[atom], self._base[self._partner[atom]]}
                self.parent[atom], across = across, self._partner[atom]
                atom = self.parent[across]
        for atom, former in self._base.items():
            if former in ring:
                self._base[atom] = base
                if atom not in self.even:
                    self._make_even(atom)
