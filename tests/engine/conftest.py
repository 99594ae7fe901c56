import sys

import pytest

import gdb
import gdb.maintenance
from gdb.indexes import features
from gdb.kernels import segment
from gdb.matching import search
from gdb.storage import network, network_writer, postings


@pytest.fixture
def db():
    with gdb.open() as database:
        yield database


@pytest.fixture(params=["small", "large", "mixed"])
def shape(request, monkeypatch):
    """Shrinks the thresholds, so that tiny graphs take the form of large ones, with hubs and many pages."""
    if request.param != "small":
        monkeypatch.setattr(segment, "VERTEX_LIMIT", -1 if request.param == "large" else 4)
        for name, module in list(sys.modules.items()):
            if name.startswith("gdb.") and hasattr(module, "BLOCK_BITS"):
                monkeypatch.setattr(module, "BLOCK_BITS", 1)
        monkeypatch.setattr(network_writer, "HUB_DEGREE", 3)
        monkeypatch.setattr(network_writer, "MOST_RECENT", 6)
        monkeypatch.setitem(network.PAGE_BITS, "vertex", 2)
        monkeypatch.setitem(network.PAGE_BITS, "edge", 2)
    monkeypatch.setattr(search, "_FEW_MATES", 0)
    monkeypatch.setattr(postings, "PAGE_ROWS", 4)
    monkeypatch.setattr(features, "TAIL_ROWS", 8)
    monkeypatch.setattr(features, "CHUNK_ROWS", 2)
    return request.param
