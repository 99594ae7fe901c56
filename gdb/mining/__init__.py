"""Canonical forms, frequent subgraphs and substructure discovery."""
