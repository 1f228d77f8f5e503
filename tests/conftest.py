import gc
import os
import shutil

import pytest

from tests.support import compiling, postgres, stores
from tests.support import origin as origins
from tests.support import solr as solrs
from tests.support.pairs import Pair
from tests.support.processes import Command
from tests.support.sites import Sandbox


def pytest_collection_finish():
    compiling.share()
    gc.freeze()  # or each full collection would walk all that the test files import
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _clean_environment(tmp_path_factory):
    """No test may reach the developer's own site."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("FONDS_")]:
            patch.delenv(name)
        patch.setenv("FONDS_HOME", str(tmp_path_factory.mktemp("default-home")))
        patch.setenv("NO_PROXY", "127.0.0.1,localhost")
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(scope="session")
def postgres_server():
    with postgres.running() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def new_database(request):
    """Gives the setting database_url for one more empty catalog."""
    if request.param == "sqlite":
        return lambda *_: ""
    return request.getfixturevalue("postgres_server").new_database


@pytest.fixture(scope="session")
def new_site(tmp_path_factory):
    """Opens a copy of a site that was founded once, which is much quicker than founding one."""
    founded = {}

    def open_copy(home, new_database=lambda *_: "", kind="sqlite"):
        if kind not in founded:
            first, url = tmp_path_factory.mktemp("founded") / "home", new_database()
            with Sandbox(first, database_url=url) as site:
                site.grid.journal.catch_up()
            founded[kind] = first, url
        first, url = founded[kind]
        return Sandbox(shutil.copytree(first, home), is_new=True, database_url=new_database(url))

    return open_copy


@pytest.fixture
def site(request, tmp_path, new_database, new_site):
    """On each kind of catalog."""
    kind = request.node.callspec.params["new_database"]
    with new_site(tmp_path / "home", new_database, kind) as opened:
        yield opened


@pytest.fixture
def pair(tmp_path):
    with Pair(tmp_path) as opened:
        yield opened


@pytest.fixture(params=["sqlite", "postgresql", "two servers"])
def coupled(request, tmp_path, new_site):
    """For what has to be the same on one server and on two."""
    if request.param == "two servers":
        yield request.getfixturevalue("pair")
        return
    is_lite = request.param == "sqlite"
    on = () if is_lite else (request.getfixturevalue("postgres_server").new_database, "postgresql")
    with new_site(tmp_path / "home", *on) as opened:
        yield opened


@pytest.fixture
def make_site(tmp_path):
    """On SQLite, with settings of the test's choice."""
    opened = []

    def make(name="home", **settings):
        opened.append(Sandbox(tmp_path / name, **settings))
        return opened[-1]

    yield make
    for each in opened:
        each.close()


@pytest.fixture
def lite(tmp_path, new_site):
    """For behaviour in which the kind of catalog plays no part."""
    with new_site(tmp_path / "home") as opened:
        yield opened


@pytest.fixture(scope="session")
def solr(tmp_path_factory):
    with solrs.running(tmp_path_factory.mktemp("solr")) as server:
        yield server


def _each_engine(request):
    """Gives the setting solr_url for each engine in turn."""
    if request.param == "embedded":
        yield ""
        return
    with request.getfixturevalue("solr").core() as url:
        yield url


_ENGINES = ["embedded", "solr"]
solr_url = pytest.fixture(_each_engine, params=_ENGINES, name="solr_url")
module_solr_url = pytest.fixture(
    _each_engine, params=_ENGINES, name="module_solr_url", scope="module"
)


@pytest.fixture
def searched(make_site, solr_url):
    """On each search engine."""
    return make_site(solr_url=solr_url)


@pytest.fixture
def still_disk(monkeypatch):
    """Half full, whatever the other tests write meanwhile."""
    usage = shutil.disk_usage("/")._replace(total=10**12, used=5 * 10**11, free=5 * 10**11)
    monkeypatch.setattr(shutil, "disk_usage", lambda _path: usage)


@pytest.fixture
def fonds(tmp_path):
    return Command(tmp_path / "home")


@pytest.fixture(scope="session")
def s3():
    with stores.s3_server() as server:
        yield server


@pytest.fixture
def origin():
    with origins.running() as server:
        yield server
