"""Plan to batches of columns."""
