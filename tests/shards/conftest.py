import pytest


@pytest.fixture(scope="session")
def cluster_client():
    """One real cluster for all these tests: two processes on the loopback address."""
    distributed = pytest.importorskip("distributed")
    from gdb.shards import local

    with local.start(workers=2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(cluster_client):
    cluster_client.wait_for_workers(2, timeout=60)
    return cluster_client
