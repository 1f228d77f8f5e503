import re
import shutil
import subprocess

import msgspec

import fonds as package
from fonds.cli import reference
from fonds.settings import Settings
from tests.support.needs import ROOT, lacking
from tests.support.sites import PASSWORD

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]


def test_the_command_reference_is_current():
    assert (ROOT / "docs/cli.md").read_text() == reference.render(), "run `make docs`"


def test_each_setting_is_documented_with_its_default():
    rows = re.findall(
        r"^\| `([a-z0-9_]+)` \| (?:`(.*?)`|none) \|", (ROOT / "docs/settings.md").read_text(), re.M
    )
    documented = {name: msgspec.json.decode(default or '""') for name, default in rows}
    assert documented == msgspec.json.decode(msgspec.json.encode(Settings()))


def test_the_public_api_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    methods = [name for name in dir(package.Client) if not name.startswith("_")]
    assert [
        name for name in (*package.__all__, *methods) if not re.search(rf"\b{name}\b", page)
    ] == []


def test_the_python_example_runs(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("FONDS_HOME", str(tmp_path))
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S).group(1), {})
    assert "fixity.pdf" in capsys.readouterr().out


def test_the_content_model_example_runs(fonds, tmp_path):
    if not shutil.which("curl"):
        lacking("curl")
    script = re.search(
        r"```sh\n(.*?)```", (ROOT / "docs/content-models.md").read_text(), re.S
    ).group(1)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with fonds.serving() as server:
        script = script.replace("http://127.0.0.1:8080", server.url).replace(
            "$PASSWORD", f"'{PASSWORD}'"
        )
        shown = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, text=True)
    assert 'valid="true"' in shown
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
