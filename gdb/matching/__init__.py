"""The Python face of the matchers."""
