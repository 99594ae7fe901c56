"""The lark grammar of the query language."""
