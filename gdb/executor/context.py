"""What the nodes of one running statement share, and the batches that pass between them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from gdb.indexes.registry import DEFAULT_KINDS, all_indexes, create_index
from gdb.kernels.similarity import Weights
from gdb.language.scope import OWN_NAMES
from gdb.language.sources import Inputs
from gdb.matching.profile import Profile
from gdb.model import values
from gdb.model.deferred import element_count
from gdb.model.errors import suggestion
from gdb.model.graph import Graph
from gdb.model.values import Array, Column
from gdb.storage import catalog
from gdb.storage.collection import Collection
from gdb.storage.transaction import Transaction
from gdb.storage.writer import Writer

if TYPE_CHECKING:
    from gdb.planner.plan import Plan

BATCH_ROWS = 1 << 16


class Batch(NamedTuple):
    """Rows by column. A graph, vertex or edge is its reference, and a path a tuple of references."""

    size: int
    columns: dict[str, Column]

    def take(self, rows: Array) -> Batch:
        return Batch(len(rows), {name: column[rows] for name, column in self.columns.items()})

    def part(self, start: int, end: int) -> Batch:
        end = min(end, self.size)
        return Batch(max(0, end - start), {name: column[start:end] for name, column in self.columns.items()})

    def pieces(self, size: int = BATCH_ROWS) -> Iterator[Batch]:
        return (self.part(start, start + size) for start in range(0, self.size, size))

    def plus(self, columns: dict[str, Column]) -> Batch:
        return Batch(self.size, {**self.columns, **columns})


Batches: TypeAlias = Iterator[Batch]  # none of them is empty
START = Batch(1, {})


def joined(batches: Sequence[Batch]) -> Batch:
    """The columns that all of them have."""
    if len(batches) <= 1:
        return batches[0] if batches else Batch(0, {})
    names = [name for name in batches[0].columns if all(name in batch.columns for batch in batches)]
    columns = {name: values.concatenate([batch.columns[name] for batch in batches]) for name in names}
    return Batch(sum(batch.size for batch in batches), columns)


def bytes_of(columns: Sequence[Column]) -> int:
    """An estimate, in which objects are measured on a sample."""
    total = 0
    for column in columns:
        total += column.nbytes
        if column.dtype == object and len(column):
            sample = column[:: len(column) // 8 + 1].tolist()
            total += len(column) * sum(map(bytes_of_value, sample)) // len(sample)
    return total


def bytes_of_value(value: Any) -> int:
    if isinstance(value, str):
        return 50 + len(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return 60 + len(value) * (8 + bytes_of_value(value[0])) if value else 60
    return 500 * (1 + element_count(value)) if isinstance(value, Graph) else 30


class Context:
    def __init__(
        self, transaction: Transaction, inputs: Inputs, run: Callable[[Context, Plan, Batches], Batches]
    ) -> None:
        self.transaction = transaction
        self.inputs = inputs
        self.runtime = inputs.runtime
        self._run = run
        self.stats: dict[str, Any] = {}
        self.profile: Profile | None = None
        self.writes = False
        self.writers: dict[str, Writer] = {}
        self.deleted: dict[tuple[str, str], list[Array]] = {}  # by collection and table, until the statement ends
        self.edited: dict[str, list[Array]] = {}  # ids of the graphs whose labels, traits or structure have changed
        self.weights: dict[Hashable, Weights] = {}  # by the signature of their expression
        self._lacking: list[tuple[str, str, str, str]] = []
        self._collections: dict[str, Collection] = {}

    def run(self, plan: Plan, batch: Batch) -> Batches:
        return self._run(self, plan, iter((batch,)))

    def exists(self, name: str) -> bool:
        return name in self._collections or name in catalog.read_catalog(self.transaction).numbers

    def collection(self, name: str) -> Collection:
        """One that the statement is about to make is made now."""
        collection = self._collections.get(name)
        if collection is None:
            number = catalog.read_catalog(self.transaction).numbers.get(name)
            if number is None:
                return self.writer(name).collection
            collection = self._collections[name] = Collection(self.transaction, name, number)
        return collection

    def read(self, name: str, references: Array, reader: Callable[[Collection, Array | slice], Column]) -> Column:
        """A value for each reference. `reader` is given a collection, and which of the references lie in it."""
        return reader(self.collection(name), slice(None))

    def writer(self, name: str) -> Writer:
        if name not in self.writers:
            if self.exists(name):
                writer = Writer(self.collection(name), self.runtime)
                writer.listeners += all_indexes(writer.collection, self.runtime)
            else:
                unlisted = sum(not other.listed for other in self.writers.values())
                number = catalog.read_catalog(self.transaction).next_number + unlisted
                self._collections[name] = Collection(self.transaction, name, number, catalog.Header())
                writer = Writer(self._collections[name], self.runtime, listed=False)
                for kind in DEFAULT_KINDS:
                    create_index(writer, kind, {}, {})
            self.writers[name] = writer
        return self.writers[name]

    def _lack(self, name: str, table: str, what: str, text: str) -> str | None:
        if not self.exists(name) or (header := self.collection(name).header).graphs == 0:
            return None
        known: Iterable[str | None]
        if what == "property":
            if text in header.properties.get(table, ()) or text in self.collection(name).property_names(table):
                return None
            known = [*self.collection(name).property_names(table), *OWN_NAMES[table]]
        else:
            kinds, counts = self.collection(name).vocabulary.of(table), getattr(header, f"{table}_counts")
            if text in kinds.label_numbers and counts[kinds.labels == kinds.label_numbers[text]].any():
                return None
            known = kinds.label_texts[counts > 0][:20000].tolist()
        return f"no {table} of {name} has the {what} {text!r}{suggestion(text, known)}"

    def mention(self, name: str, table: str, what: str, text: str) -> None:
        """Warn if a collection has no such "label" or "property". A write, which may bring it, warns at its end."""
        warning = self._lack(name, table, what, text)
        if warning is not None and self.writes:
            self._lacking.append((name, table, what, text))
        elif warning is not None:
            self.runtime.warn(warning)

    def warn_of_lacks(self) -> None:
        for warning in filter(None, (self._lack(*mention) for mention in self._lacking)):
            self.runtime.warn(warning)

    def count(self, name: str, number: int) -> None:
        if number or name in ("candidates", "verified"):
            self.stats[name] = self.stats.get(name, 0) + number

    def hold(self, batches: Batches, purpose: str) -> Batch:
        """All the rows, within the memory limit."""
        held, size = [], 0
        for batch in batches:
            held.append(batch)
            size += 2 * bytes_of(list(batch.columns.values()))
            self.runtime.reserve(size, purpose)
        return joined(held)


def watched(context: Context, batches: Batches) -> Batches:
    """The same batches, for as long as the statement may go on."""
    for batch in batches:
        context.runtime.control.check()
        yield batch
