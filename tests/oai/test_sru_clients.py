"""Other people's clients, against the real server."""

import re
import shutil
import subprocess

import pytest
import sruthi

from fonds import connect
from tests.support.needs import lacking
from tests.support.processes import Command
from tests.support.sites import PASSWORD
from tests.support.sru import VERSIONS, stock


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with Command(tmp_path_factory.mktemp("sru") / "home").serving() as server:
        stock(connect(server.url, user="admin", password=PASSWORD))
        yield f"{server.url}/sru"


@pytest.fixture
def yaz(url, tmp_path):
    if not (program := shutil.which("yaz-client")):
        lacking("yaz-client")

    def run(method, version, *commands):
        script = [f"sru {method} {version}", f"open {url}", "querytype cql", *commands, "quit\n"]
        return subprocess.run(
            [program],
            input="\n".join(script),
            cwd=tmp_path,
            env={"HOME": str(tmp_path)},
            capture_output=True,
            text=True,
            timeout=120,
            check=True,
        ).stdout

    return run


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("method", ["get", "post", "soap"])
def test_yaz_client(yaz, method, version):
    found = yaz(method, version, "find dc.creator = müller sortBy dc.date", "show 2")
    assert "Number of hits: 2" in found
    assert "pos=2 schema=info:srw/schema/1/dc-v1.1" in found
    assert "<dc:title>Wood pulp &amp; acid</dc:title>" in found
    assert "<oai_dc:dc" in yaz(method, version, "schema oai_dc", "find skin", "show 1")
    terms = re.findall(r"^(\w+): +(\d+) (\w+)$", yaz(method, version, "scan dc.creator = m"), re.M)
    assert terms == [("muller", "2", "inner"), ("okafor", "1", "last")]
    assert "<database>sru</database>" in yaz(method, version, "explain")
    assert "info:srw/diagnostic/1/39" in yaz(method, version, "find iron prox ink")


def test_yaz_client_reads_facets(yaz):
    shown = yaz("get", "2.0", "facets @attr 1=dc.subject @attr 3=5", "find cql.allRecords = 1")
    assert re.findall(r"(\w+) \((\d+)\)$", shown, re.M) == [("paper", "2"), ("ink", "1")]


@pytest.mark.parametrize("version", ["1.1", "1.2"])
def test_sruthi(url, version):
    client = sruthi.Client(url, maximum_records=2, sru_version=version)
    records = client.searchretrieve("dc.date > 1800 sortBy dc.date")
    assert records.count == 3
    assert [each["title"] for each in records] == ["Why rag?", "Iron gall ink", "Wood pulp & acid"]
    about = client.explain()
    assert (about.server["database"], about.index["dc"]["title"]) == ("sru", "Title")
    assert about.schema.keys() == {"dc", "oai_dc"}
    with pytest.raises(sruthi.SruError, match="diagnostic/1/16"):
        client.searchretrieve("dc.colour = red")
