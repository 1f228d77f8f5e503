import pytest

from tests.support.grid import listening


@pytest.fixture
def port(site):
    """On each kind of catalog."""
    with listening(site) as opened:
        yield opened


@pytest.fixture
def lite_port(lite):
    with listening(lite) as opened:
        yield opened
