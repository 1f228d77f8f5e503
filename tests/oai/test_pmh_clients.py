"""Real harvesters, against the real server."""

import json
import re
import shutil
import subprocess

import msgspec
import pytest
from sickle import Sickle

from tests.support.harvesting import MODS, PREFIXES, mods
from tests.support.needs import lacking
from tests.support.packages import write_files
from tests.support.processes import Command

PIDS = [f"oai:fonds.invalid:fonds:{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harvested")
    formats = json.dumps(msgspec.to_builtins([MODS]))
    fonds = Command(folder / "home", FONDS_OAI_PAGE_SIZE="2", FONDS_OAI_FORMATS=formats)
    names = ["mods.xml", *(f"Käse {number}/mods.xml" for number in range(5))]
    write_files(folder / "box", dict.fromkeys(names, mods("Käse &amp; Brot")))
    with fonds.serving() as server:
        fonds("put", "box", "--public")
        fonds("chmod", "none", "anonymous", "/fonds/collections/box/Käse 4")
        yield f"{server.url}/oai"


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_sickle(url, method):
    sickle = Sickle(url, http_method=method)
    assert sickle.Identify().compression == "gzip"
    assert sickle.harvest(verb="Identify").http_response.headers["Content-Encoding"] == "gzip"
    prefixes = [each.metadataPrefix for each in sickle.ListMetadataFormats()]
    assert prefixes == [*PREFIXES, "mods"]
    assert len(list(sickle.ListSets())) == 5
    for prefix in prefixes:
        records = list(sickle.ListRecords(metadataPrefix=prefix, set="fonds_1"))
        assert sorted(each.header.identifier for each in records) == PIDS
        assert sum(each.deleted for each in records) == 1
        assert all(each.deleted or each.metadata["title"] for each in records)
    found = sickle.GetRecord(identifier=PIDS[0], metadataPrefix="mods")
    assert found.metadata["title"] == ["Käse & Brot"]


@pytest.mark.parametrize("prefix", [*PREFIXES, "mods"])
def test_oai_pmh_of_http_oai(url, prefix):
    if not shutil.which("oai_pmh"):
        lacking("oai_pmh, of libhttp-oai-perl")
    command = ["oai_pmh", "-X", "ListRecords", "--metadataPrefix", prefix, "--from", "2000-01-01"]
    shown = subprocess.run([*command, url], capture_output=True, timeout=120, check=True).stdout
    assert sorted(re.findall(r"identifier: (\S+)", shown.decode(errors="replace"))) == PIDS
    assert (shown.count(b"status: deleted"), shown.count(b"</metadata>")) == (1, 5)
