import re

import msgspec

import fonds
from fonds.cli import reference
from fonds.settings import Settings
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]


def test_the_command_reference_is_current():
    assert (ROOT / "docs/cli.md").read_text() == reference.render(), "run `make docs`"


def test_each_setting_is_documented_with_its_default():
    rows = re.findall(
        r"^\| `([a-z_]+)` \| (?:`(.*?)`|none) \|", (ROOT / "docs/settings.md").read_text(), re.M
    )
    documented = {name: msgspec.json.decode(default or '""') for name, default in rows}
    assert documented == msgspec.json.decode(msgspec.json.encode(Settings()))


def test_the_public_api_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    methods = [name for name in dir(fonds.Client) if not name.startswith("_")]
    assert [
        name for name in (*fonds.__all__, *methods) if not re.search(rf"\b{name}\b", page)
    ] == []


def test_the_python_example_runs(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("FONDS_HOME", str(tmp_path))
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S).group(1), {})
    assert "fixity.pdf" in capsys.readouterr().out


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
