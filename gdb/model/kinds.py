"""Kinds: what vertices or edges have in common, stored once.

A kind is a label with a few small properties, its traits. A million molecules have some thousand kinds of atom, so
an atom costs one number, and a test on atoms is made once for each kind.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

Traits: TypeAlias = tuple[tuple[str, bool | int | str], ...]  # (name, value), in the order of the tuples below

VERTEX_TRAITS = (
    "charge",
    "aromatic",
    "hydrogens",  # those that are not vertices
    "isotope",
    "radicals",
    "total_hydrogens",  # with the neighbours that are hydrogen
    "bonds",
    "connections",  # bonds and hydrogens
    "valence",
    "rings",
    "ring_size",  # of the smallest ring, or 0
    "ring_bonds",
    "hybridization",
)
MOLECULE_TRAIT = "hybridization"  # a graph is a molecule if a vertex has this one
EDGE_TRAITS = ("in_ring",)


class Kind(NamedTuple):
    label: str | None
    traits: Traits = ()
    directed: bool = False  # for edges


def is_trait_value(value: object) -> bool:
    """Whether a property that is named like a trait is small enough to be one."""
    return (isinstance(value, int) and -128 <= value < 65_536) or (isinstance(value, str) and len(value) <= 12)


def with_trait(kind: Kind, name: str, value: bool | int | str | None) -> Kind:
    """`kind` with one trait set, or removed if `value` is None."""
    traits = {**dict(kind.traits), name: value}
    ordered = ((key, traits.get(key)) for key in VERTEX_TRAITS + EDGE_TRAITS)
    return kind._replace(traits=tuple((key, held) for key, held in ordered if held is not None))


def identity(kind: Kind) -> tuple[Kind, tuple[type, ...]]:
    """A dictionary key for `kind` that tells true from 1, as Python's equality does not."""
    return kind, tuple([type(value) for _, value in kind.traits])
