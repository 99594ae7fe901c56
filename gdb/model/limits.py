"""The stated limits. docs/limits.md explains each."""

PATTERN_VERTICES = 1024
PATTERN_EDGES = 65_536
NESTING = 100  # of expressions, of lists and maps, and of subqueries
STATEMENT_CHARACTERS = 16 << 20
VALUE_BYTES = 16 << 20
GRAPH_ID = (1 << 31) - 1
GRAPH_VERTICES = (1 << 31) - 1
GRAPH_EDGES = (1 << 31) - 1
EDGE_KINDS = 1 << 21
MEMORY_BYTES = 4 << 30  # the default for what one statement holds to sort, group, search or mine
