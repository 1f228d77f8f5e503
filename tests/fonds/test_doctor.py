"""`fonds doctor`."""

import pytest

from fonds import settings
from fonds.doctor import examination
from fonds.home import Home
from fonds.site import SCHEMAS
from gridstore.catalog.database import Catalog
from tests.support import ldap, tls
from tests.support.processes import free_port
from tests.support.rules import install

pytestmark = pytest.mark.usefixtures("still_disk")


def examine(home, **chosen):
    home.create()
    home.settings_file.unlink(missing_ok=True)
    settings.add(home, chosen)
    return {(e.subject, e.state): f"{e.message} {e.advice}" for e in examination.examine(home)}


def failures(found):
    return {subject: said for (subject, state), said in found.items() if state == "failed"}


def test_it_founds_nothing_and_fails_on_bad_settings(fonds):
    assert "there is no site here yet" in fonds("doctor").stdout
    assert not fonds.home.exists()
    fonds.environment["FONDS_CLUSTER"] = "true"
    [found] = fonds.json("doctor", status=1)["checks"]
    assert "cluster needs the setting solr_url" in found["message"]


def test_a_sound_site_passes_and_is_left_as_it_was(site, solr, tmp_path):
    before = site.vault_files()
    with solr.core() as core, ldap.running(tmp_path / "ldap") as directory:
        directory.add_user("ada", "x")
        chosen = {"database_url": site.settings.database_url} if site.settings.database_url else {}
        found = examine(site.home, **chosen, solr_url=core, **directory.settings)
    assert failures(found) == {}
    assert {(each, "ok") for each in ("catalog", "Solr", "LDAP", "resource local")} < found.keys()
    assert (("PostgreSQL", "warning") in found) == bool(chosen)  # the tests' runs without fsync
    assert site.vault_files() == before


def test_each_fault_is_named_with_what_to_do(lite, solr, tmp_path):
    lite.add_vaults("second")
    (tmp_path / "second").rename(tmp_path / "unmounted")
    install(lite.home.path, "broken.py", "def (")
    lite.home.path.chmod(0o755)
    away = f"127.0.0.1:{free_port()}"
    found = examine(
        lite.home,
        solr_url=solr.unused_url(),
        smtp_url=f"smtp://me:hunter22@{away}",
        ldap_urls=[f"ldap://{away}"],
        ldap_user_base="dc=example",
        oidc_issuer=f"http://{away}",
        oidc_client_id="fonds",
        base_url="https://archive.example.org",
        tls_certificate="missing.pem",
        in_place_folders=[str(tmp_path / "shelf")],
    )
    expected = {
        "Solr": "fonds admin solr init",
        "smtp_url": "Connection refused",
        "LDAP": "cannot be reached",
        "OpenID": "oidc_issuer",
        "certificate": "No such file",
        "in_place_folders": "Mount it",
        "resource second": "is it mounted?",
        "rules": "broken.py",
    }
    assert failures(found).keys() == expected.keys()
    assert [k for k, said in failures(found).items() if expected[k] not in said] == []
    assert "chmod 700" in found["home", "warning"]
    assert "Name the proxy" in found["trusted_proxies", "warning"]
    assert "hunter22" not in str(found)
    assert (
        "Renew"
        in examine(lite.home, tls_certificate=tls.self_signed(tmp_path))["certificate", "warning"]
    )


@pytest.mark.parametrize(("revision", "state"), [("0001", "warning"), ("9999", "failed")])
def test_a_catalog_of_another_version_is_left_alone(lite, revision, state):
    lite.catalog.write(
        lambda tx: tx.execute(SCHEMAS[0].version_table.update(), version_num=revision)
    )
    assert "fonds" in examine(lite.home)["catalog", state]
    assert not lite.home.upgrades_folder.exists()


def test_before_the_first_start(tmp_path):
    home, url = Home(tmp_path / "home"), f"sqlite:///{tmp_path}/mistyped.db"
    found = examine(home, database_url=url, first_vault=str(tmp_path / "no/vault"))
    assert f"{tmp_path}/no does not exist" in found["first vault", "failed"]
    assert not (tmp_path / "mistyped.db").exists()
    Catalog(url, SCHEMAS).close()  # as a start that failed leaves it
    assert ("catalog", "warning") in examine(home, database_url=url)
    assert [each.name for each in home.path.iterdir()] == ["fonds.toml"]


def test_a_database_that_is_away(tmp_path):
    url = f"postgresql://fonds:hunter22@127.0.0.1:{free_port()}/fonds"
    [said] = failures(examine(Home(tmp_path / "home"), database_url=url)).values()
    assert "Connection refused" in said
