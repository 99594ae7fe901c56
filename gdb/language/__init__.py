"""Text to syntax tree to bound statement."""
