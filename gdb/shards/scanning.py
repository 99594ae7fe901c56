"""Running part of a plan on one shard: what is sent to a worker, and what comes back."""

from __future__ import annotations

from typing import Any, NamedTuple

from gdb.executor import pipeline
from gdb.executor.context import Batch, Context
from gdb.kernels.runtime import Runtime
from gdb.language.sources import Inputs
from gdb.language.syntax import Expression, Source, make
from gdb.matching.profile import Profile
from gdb.model.errors import QueryError
from gdb.planner import plan
from gdb.storage.collection import Collection

from . import files
from .manifest import Shard
from .splitting import parts, roams

Mention = tuple[str, str, str, str]


class Job(NamedTuple):
    """A plan that needs nothing of the caller's machine."""

    plan: plan.Plan
    parameters: dict[str, Any]
    profiled: bool = False


class Scanned(NamedTuple):
    rows: Batch
    stats: dict[str, Any]
    warnings: list[str]
    mentions: list[Mention]
    profile: Profile | None


class ShardContext(Context):
    """What one shard lacks, another may have, so it leaves warnings about labels to the side that merges."""

    def __init__(self, collection: Collection, inputs: Inputs) -> None:
        super().__init__(collection.transaction, inputs, pipeline.run)
        self.mentions: list[Mention] = []

    def mention(self, name: str, table: str, what: str, text: str) -> None:
        self.mentions.append((name, table, what, text))


def job_of(context: Context, nodes: plan.Plan) -> Job:
    """With the parameters that the plan reads, and with the graphs of the files that it names."""
    inputs, parameters = context.inputs, dict[str, Any]()

    def without_files(held: Any) -> Any:
        if isinstance(held, Source) and held.form == "file":
            name = f"#file {len(parameters)}"
            parameters[name] = inputs.graph(held, inputs.raw(held.operand))
            return Source("given", make("parameter", held.operand.at, value=name))
        if not isinstance(held, tuple) or type(held).__module__.startswith("gdb.model"):
            return held
        return type(held)(*map(without_files, held)) if hasattr(held, "_fields") else tuple(map(without_files, held))

    found = list(parts(nodes))
    searches = [part for part in found if isinstance(part, plan.Find | plan.Search | plan.Expand)]
    if any(roams(tuple(search)) for search in searches):
        raise QueryError(
            "on shards, a search's own condition cannot have an EXISTS that looks at other graphs; "
            "test it afterwards, with WITH ... WHERE"
        )
    if any(isinstance(part, Source) and part.form == "file" for part in found):
        nodes = without_files(nodes)
    joined = {part.parameter for part in found if isinstance(part, plan.Join)}  # these are set as the plan runs
    for part in found:
        if isinstance(part, Expression) and part.operator == "parameter" and part.value not in joined:
            parameters[part.value] = inputs.parameter(part)
    return Job(nodes, parameters, context.profile is not None)


def _scan_one(runtime: Runtime, shard: Shard, job: Job, rows: Batch) -> Scanned:
    inputs = Inputs(job.parameters, runtime, file_access=False)
    for name, value in job.parameters.items():
        inputs.define(name, value)
    with files.opened(shard, runtime.control.check) as collection:
        context = ShardContext(collection, inputs)
        context.profile = Profile() if job.profiled else None
        found = context.hold(context.run(job.plan, rows), "holding one shard's rows")
    return Scanned(found, context.stats, runtime.warnings, context.mentions, context.profile)


def scan(runtime: Runtime, job: Job, given: list[tuple[Shard, Batch]]) -> list[Scanned]:
    """Each shard comes with the rows that the plan starts from there."""
    return [_scan_one(runtime, shard, job, rows) for shard, rows in given]
