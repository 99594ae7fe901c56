"""CHECK, BACKUP TO and COMPACT."""

from .checking import check
from .copying import backup, compact

__all__ = ["backup", "check", "compact"]
