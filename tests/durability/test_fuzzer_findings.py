"""Statements with which the fuzzer has found a fault."""

import collections

import statement_fuzzer

FINDINGS = [
    "DISCOVER IN people WITH (best = EXISTS { DISTINCT GRAPH a { } })",
    "BACKUP TO $surrogate",
    "EXPORT mols TO $text",
    "OPTIONAL MATCH (a)-(b) IN people USING genetic RETURN *",
    "OPTIONAL MATCH DISTINCT p = (a)~[e]~(b {id: null.smiles})-(c) IN people AS g LIMIT 1 RETURN GRAPH",
    "EXPORT (MATCH DISTINCT (a)-[e]->(b) IN net AS g RETURN *) TO 'o.csv'",
]


def test_none_fails_again(tmp_path):
    texts = [("finding", text) for text in FINDINGS]
    assert statement_fuzzer.failures(tmp_path, texts, collections.Counter()) == []
