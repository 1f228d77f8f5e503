import stat

import pytest

from fonds import InvalidInput, settings
from fonds.home import Home
from fonds.site import Site


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_variables_override_the_file(tmp_path, monkeypatch, encoding):
    (tmp_path / "fonds.toml").write_text(
        'repository_name = "Städel"\r\nMax_Depth = 20\r\n', encoding
    )
    monkeypatch.setenv("FONDS_MAX_DEPTH", "30")
    monkeypatch.setenv("FONDS_UNMAPPED_NAMES", "*.tmp,*.bak")
    loaded = settings.load(Home(tmp_path))
    assert (loaded.repository_name, loaded.max_depth, loaded.unmapped_names) == (
        "Städel",
        30,
        ("*.tmp", "*.bak"),
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [("zome = 'x'", "zome in .* no such setting"), ("zone = 'a/b'", "zone in"), ("zone", "line 1")],
)
def test_a_mistake_is_named(tmp_path, line, cause):
    (tmp_path / "fonds.toml").write_text(f"{line}\n")
    with pytest.raises(InvalidInput, match=cause):
        settings.load(Home(tmp_path))


def test_the_zone_is_chosen_once(make_site):
    assert make_site(zone="lab").admin.write("/lab/items/f", b"x").pid == "fonds:1"
    with pytest.raises(InvalidInput, match="zone is 'lab'"):
        make_site()


def test_a_generated_password_is_private_and_yields_to_a_chosen_one(tmp_path):
    home = Home(tmp_path / "home")
    with Site(home, settings.Settings()) as site:
        assert len(site.generated_password()) >= 20
    assert [stat.S_IMODE(path.stat().st_mode) for path in (home.path, home.password_file)] == [
        0o700,
        0o600,
    ]
    for offered in ("chosen", "ignored"):
        with Site(home, settings.Settings(admin_password=offered)) as site:
            assert site.grid.sign_in.with_password("admin", "chosen").is_admin
            assert site.generated_password() is None


def test_nothing_is_readable_by_others_in_a_home_that_was_open(tmp_path, make_site):
    (tmp_path / "home").mkdir(mode=0o755)
    make_site().admin.write("/fonds/items/f", b"x")
    assert [
        path.name for path in (tmp_path / "home").iterdir() if path.stat().st_mode & 0o077
    ] == []
