import pytest

from vecdb.storage.store import Store


@pytest.fixture
def store():
    with Store() as temporary:
        yield temporary
