"""Signing in to the console by OpenID Connect, against oidc-provider."""

import json
import subprocess
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from joserfc import jwt
from joserfc.jwk import OctKey, RSAKey
from lxml import html
from werkzeug.test import Client

from fonds import InvalidInput, PermissionDenied
from fonds.settings import Settings
from gridstore import timestamps
from gridstore.access.outside import provider as asking
from tests.support import browser, ldap
from tests.support.grid import listening as irods_port
from tests.support.needs import ROOT, lacking, program
from tests.support.processes import Command, free_port, listening
from tests.support.rules import pass_time

ADA = {"preferred_username": "ada", "groups": ["/staff/maps", "readers"]}


class Institution:
    def __init__(self, folder):
        self.port, self.site_port, self.claims_file = (
            free_port(),
            free_port(),
            folder / "claims.json",
        )
        self.site_url = f"http://127.0.0.1:{self.site_port}/archive"
        self.settings = {
            "base_url": self.site_url,
            "oidc_issuer": f"http://127.0.0.1:{self.port}",
            "oidc_client_id": "fonds",
            "oidc_client_secret": "the client's secret",
            "oidc_groups_claim": "groups",
        }

    def answer(self, url, subject, claims):
        """Sign in on its pages, and return the address that it sends the browser back to."""
        self.claims_file.write_text(json.dumps({subject: claims}))
        with requests.Session() as session:
            reply = session.get(url, allow_redirects=False)
            while not (url := reply.headers.get("Location", "")).startswith(self.site_url):
                if url:
                    reply = session.send(reply.next, allow_redirects=False)
                else:
                    form = html.fromstring(reply.text).forms[0]
                    fields = dict(form.form_values(), login=subject, password="any")
                    reply = session.post(form.action, fields, allow_redirects=False)
        return url


@pytest.fixture(scope="module")
def institution(tmp_path_factory):
    if not (ROOT / ".oidc/ready").exists():
        lacking("oidc-provider (make .oidc/ready)")
    made = Institution(tmp_path_factory.mktemp("provider"))
    command = [program("node"), ROOT / "tests/support/provider.mjs", ROOT / ".oidc", str(made.port)]
    command += [f"{made.site_url}/sign-in/return", made.claims_file]
    with listening(command, made.port, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        yield made


@pytest.fixture
def site(make_site, institution):
    return make_site(**institution.settings)


def visit(site, institution, subject, claims, then="/archive/account", alter=str):
    web = Client(site.web.application)
    away = web.get("/archive/sign-in/provider", query_string={"next": then}).location
    back = urlsplit(alter(institution.answer(away, subject, claims)))
    return web, web.get(f"{back.path}?{back.query}")


def groups(site):
    return {each.name: each.groups for each in site.admin.admin.users() if each.authority}


def test_a_browser_signs_in_and_gets_a_token_for_webdav(institution, tmp_path):
    settings = {f"FONDS_{name.upper()}": value for name, value in institution.settings.items()}
    fonds = Command(tmp_path / "home", **settings, FONDS_LOG_LEVEL="info")
    institution.claims_file.write_text(json.dumps({"s1": ADA}))
    with (
        (log := tmp_path / "log").open("w") as stderr,
        fonds.serving(institution.site_port, stderr=stderr),
        browser.running() as chromium,
    ):
        person = browser.Person(chromium, institution.site_url)
        page = person.open("/sign-in?next=/archive/account")
        person.examine("sign-in-with-provider")
        person.follow("Sign in with your institution")
        page.locator("[name=login]").fill("s1")
        page.locator("[name=password]").fill("any")
        person.press("Sign-in")
        person.press("Continue")
        person.sees("Your institution keeps your password")
        person.faults[:] = [
            e for e in person.faults if institution.settings["oidc_issuer"] not in e
        ]
        person.examine("account-from-outside")
        page.get_by_label("Name of a new token").fill("laptop")
        person.press("Make a token")
        token = page.locator("#token").inner_text()
        stored = requests.put(
            f"{institution.site_url}/dav/fonds/home/ada/a", b"a", auth=("ada", token)
        )
        assert stored.status_code == 201
        assert "OpenID" in [
            e["subject"] for e in fonds.json("doctor")["checks"] if e["state"] == "ok"
        ]
    assert "/sign-in/return" in log.read_text()
    assert not any(each in log.read_text() for each in (token, "code=", "the client's secret"))


def test_groups_follow_each_sign_in_and_credentials_are_short(site, institution):
    web, reply = visit(site, institution, "s1", ADA, then="//elsewhere.invalid/")
    assert (reply.status_code, reply.location) == (303, "/archive/")
    assert groups(site) == {"ada": ("readers", "staff.maps")}
    visit(site, institution, "s1", {"preferred_username": "renamed", "groups": "readers"})
    assert groups(site) == {"ada": ("readers",)}
    ada = site.grid.sign_in.with_token(web.get_cookie("fonds_session", path="/archive").value)
    assert site.grid.sign_in.issue_token(ada, "t")[0].expires <= timestamps.now() + 86_400_000
    with irods_port(site) as port:
        session = port.session("ada", password=site.grid.grid_passwords.issue(ada, "ada").password)
        assert session.collections.get("/fonds/home/ada").name == "ada"


def test_nobody_gets_another_s_account(site, institution):
    visit(site, institution, "s1", ADA)
    site.admin.admin.sync_users(b"name,quota\nlisted,1GB")
    for name, said in (
        *((each, "cannot sign in here") for each in ("ada", "admin", "anonymous", "readers")),
        ("<b> x", "63 letters"),
        (None, "sends no preferred_username"),
    ):
        web, reply = visit(site, institution, "s2", {"preferred_username": name, "groups": ["new"]})
        assert (reply.status_code, said in reply.text, "<b> x" in reply.text) == (403, True, False)
        assert web.get_cookie("fonds_session", path="/archive") is None
    assert visit(site, institution, "s3", {"preferred_username": "listed"})[1].status_code == 303
    assert groups(site) == {"ada": ("readers", "staff.maps"), "listed": ()}
    site.admin.admin.set_disabled("ada", True)
    assert "is disabled" in visit(site, institution, "s1", ADA)[1].text


@pytest.mark.parametrize("are_shared", [False, True])
def test_a_directory_s_account_is_entered_only_if_names_are_shared(
    make_site, institution, tmp_path, are_shared
):
    with ldap.running(tmp_path / "ldap") as directory:
        settings = institution.settings | directory.settings
        site = make_site(**settings, oidc_shares_ldap_names=are_shared)
        visit(site, institution, "s2", {"preferred_username": "ben"})
        for name in ("ada", "ben"):
            directory.add_user(name, "x")
        site.admin.admin.sync_directory()
        by_provider = visit(site, institution, "s1", ADA)[1].status_code
        by_password = site.web.get("/api/v1/tokens", auth=("ben", "x")).status_code
    assert (by_provider, by_password) == ((303, 200) if are_shared else (403, 403))


def test_a_site_may_admit_only_some(make_site, institution):
    wishes = {"oidc_name_claim": "email", "oidc_scopes": ("profile", "email")}
    site = make_site(**institution.settings, **wishes, oidc_allowed_groups=("/staff/maps",))
    verified = ADA | {"email": "ada@example.org", "email_verified": True}
    for change, said in (({"email_verified": False}, "not verified"), ({"groups": []}, "no group")):
        assert said in visit(site, institution, "s1", verified | change)[1].text
    visit(site, institution, "s1", verified)
    assert [*groups(site)] == ["ada@example.org"]


def test_an_answer_counts_once_and_only_for_the_browser_that_asked(site, institution, monkeypatch):
    for old, new in (
        ("state=", "state=x"),
        ("iss=", "iss=x"),
        ("code=", "code=x"),
        ("code=", "error="),
    ):
        reply = visit(site, institution, "s1", ADA, alter=lambda e, o=old, n=new: e.replace(o, n))[
            1
        ]
        assert reply.status_code == 403
    assert groups(site) == {}
    here = f"{institution.site_url}/sign-in/return"
    away, kept = site.outside.leave_for_provider(here, "/")
    answer = dict(parse_qsl(urlsplit(institution.answer(away, "s1", ADA)).query))
    for other in ("", "é", site.outside.leave_for_provider(here, "/")[1]):
        with pytest.raises(PermissionDenied, match="begin again"):
            site.outside.return_from_provider(here, other, answer)
    assert site.outside.return_from_provider(here, kept, answer)[0].name == "ada"
    with pytest.raises(PermissionDenied, match="invalid_grant"):
        site.outside.return_from_provider(here, kept, answer)
    pass_time(monkeypatch, 901)
    with pytest.raises(PermissionDenied, match="took too long"):
        site.outside.return_from_provider(here, kept, answer)


def test_an_id_token_must_be_the_provider_s_for_this_sign_in(site, institution, monkeypatch):
    provider, key, now = site.outside.provider, RSAKey.generate_key(), timestamps.now() // 1000
    right = {"iss": provider.description()["issuer"], "aud": "fonds", "sub": "s1", "nonce": "n"}
    right |= {"iat": now, "exp": now + 3600}
    monkeypatch.setattr(asking, "_fetch", lambda _url: {"keys": [key.as_dict()]})

    def verify(claims, key=key, algorithm="RS256"):
        token = jwt.encode({"alg": algorithm}, claims, key)
        with asking._explained():
            return provider._verified({"id_token": token, "access_token": "a"}, "n")

    assert verify(right) == right
    for wrong in (
        *((right | {name: "other"},) for name in ("iss", "aud", "nonce")),
        (right | {"exp": now - 3600},),
        (right, RSAKey.generate_key()),
        (right, OctKey.import_key("the client's secret"), "HS256"),
    ):
        with pytest.raises(PermissionDenied, match="is refused"):
            verify(*wrong)


def test_a_provider_that_is_away_or_unprotected(make_site, institution):
    site = make_site(**institution.settings | {"oidc_issuer": f"http://127.0.0.1:{free_port()}"})
    assert site.web.get("/archive/sign-in/provider").status_code == 503
    assert site.web.get("/archive/sign-in").status_code == 200
    with pytest.raises(InvalidInput, match="https"):
        Settings(**institution.settings | {"oidc_issuer": "http://login.example.org"})
