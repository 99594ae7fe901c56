"""Collections that are split over ordinary database files, and searched on a Dask cluster."""

from .database import ShardedDatabase, open_shards

__all__ = ["ShardedDatabase", "open_shards"]
