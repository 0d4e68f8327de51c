"""The servers that a release's databases are restored to."""

import functools
from contextlib import ExitStack

import pytest
from releases import SERVERS


@pytest.fixture(scope="session")
def server_for(authority):
    """Gives the server for a kind of database, and starts it at its first use. SQLite has none."""

    @functools.cache
    def server_for(kind: str):
        return None if kind == "sqlite" else stack.enter_context(SERVERS[kind](authority))

    with ExitStack() as stack:
        yield server_for
