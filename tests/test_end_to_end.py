"""The main job, through the real command, the real server and real clients."""

import csv
import shutil
import subprocess
import sys
import unicodedata
from urllib.parse import quote

import pytest
import requests
from lxml import html
from sickle import Sickle

from fonds import connect
from tests.support.needs import EXAMPLES, ROOT, lacking, shared
from tests.support.processes import Command
from tests.support.validation import texts

ODD_NAMES = [
    " two  spaces ",
    'it\'s "quoted"',
    "100% a%20b%2F",
    "a+b#c?d&e=f;g",
    "~tilde",
    "trailing.",
    "-rf",
    "back\\slash",
    "<b>[red]bold",
    "Русский 日本語 العربية 😀",
    unicodedata.normalize("NFD", "Zoë's café"),
]
OFFICE = (".docx", ".odt", ".xlsx", ".pptx", "alto-slub.xml")


def test_real_documents_are_found_read_back_and_harvested(fonds):
    folders = [shared("data/documents"), shared("background")]
    with fonds.serving() as server, connect(server.url) as anyone:
        fonds("put", *folders, "--public")
        fonds("wait")
        with (folders[0] / "expected.tsv").open() as table:
            rows = [
                row
                for row in csv.DictReader(table, delimiter="\t")
                if not row["file"].endswith(OFFICE)
            ]
        assert len(rows) >= 13
        for row in rows:
            assert row["file"] in [hit.title for hit in anyone.search(f'"{row["phrase"]}"').hits]
        assert any(
            hit["title"].startswith("004_") for hit in fonds.json("search", "WissGrid")["hits"]
        )
        for file in (file for folder in folders for file in folder.iterdir()):
            entry = anyone.find(f"/fonds/collections/{file.parent.name}/{file.name}")
            url = f"{server.url}/fedora/objects/{entry.pid}/datastreams/{entry.dsid}/content"
            assert requests.get(url).content == file.read_bytes()
        records = Sickle(f"{server.url}/oai").ListRecords(metadataPrefix="oai_dc")
        assert sorted(record.metadata["title"] for record in records) == [
            ["background"],
            ["documents"],
        ]
        fonds("check")


def test_odd_names_come_back_unchanged_by_every_route(fonds, tmp_path):
    source = tmp_path / "odd"
    for name in ODD_NAMES:
        (source / name).mkdir(parents=True)
        (source / name / name).write_text(f"needle {name}")
    with fonds.serving() as server, connect(server.url) as anyone:
        fonds("put", source, "--public")
        fonds("wait")
        fonds("get", "/fonds/collections/odd", "--to", tmp_path / "back")
        assert sorted(fonds("ls", "/fonds/collections/odd").stdout.splitlines()) == sorted(
            f"{n}/" for n in ODD_NAMES
        )
        assert sorted(hit.title for hit in anyone.search("needle").hits) == sorted(ODD_NAMES)
        harvest = requests.get(f"{server.url}/oai?verb=ListRecords&metadataPrefix=oai_dc").content
        assert sorted(texts(harvest, "title")) == sorted(["odd", *ODD_NAMES])
        for name in ODD_NAMES:
            data, path = f"needle {name}".encode(), f"/fonds/collections/odd/{name}/{name}"
            entry = anyone.find(path)
            datastream = f"{server.url}/fedora/objects/{entry.pid}/datastreams/{quote(entry.dsid)}"
            profile = requests.get(f"{datastream}?format=xml").content
            page = html.fromstring(requests.get(f"{server.url}/browse{quote(path)}").text)
            assert [entry.name, *texts(profile, "dsLabel"), page.findtext(".//h1")] == [name] * 3
            [link] = page.xpath("//a[.='Open']/@href")
            for url in (f"{datastream}/content", *texts(profile, "dsLocation"), server.url + link):
                assert requests.get(url).content == data
            assert (tmp_path / "back/odd" / name / name).read_bytes() == data


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_fonds_does_the_job_outside_the_checkout(tmp_path, origin):
    def run(*command):
        subprocess.run(command, check=True, cwd=tmp_path)

    if not (ROOT / ".git").exists() or not shutil.which("git"):
        lacking("a git checkout")
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    pip = [sys.executable, "-m", "pip", "--quiet", "--python", "venv/bin/python"]
    if subprocess.run(
        [*pip, "download", "--no-deps", "--retries=0", "hatchling"], cwd=tmp_path
    ).returncode:
        lacking("a package index")
    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--quiet", "--outdir", "dist", ROOT)
        [package] = tmp_path.glob("dist/*.whl")
    run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)
    fonds = Command(tmp_path / "home", [tmp_path / "venv/bin/fonds"])
    fonds("put", EXAMPLES, "--public")
    with fonds.serving() as server:
        fonds("wait")
        [hit] = fonds.json("search", "checksum")["hits"]
        content = requests.get(
            f"{server.url}/fedora/objects/{hit['pid']}/datastreams/{hit['dsid']}/content"
        )
        assert content.content == (EXAMPLES / "digital/fixity.pdf").read_bytes()
        for page in ("/", "/static/fonds.css", f"/fedora/objects/{hit['pid']}"):
            assert requests.get(server.url + page).ok
        assert len(list(Sickle(f"{server.url}/oai").ListRecords(metadataPrefix="oai_dc"))) == 4
        fonds("check")
