"""CHECK, BACKUP TO and COMPACT."""

from .checking import check

__all__ = ["check"]
