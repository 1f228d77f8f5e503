import ssl

import irods.client_configuration as configuration
import pytest
from irods import exception as codes

from fonds import InvalidInput, PermissionDenied
from gridstore.access.throttle import FREE_FOR_PAIR
from gridstore.error_numbers import NUMBERS
from tests.support.grid import GRID_PASSWORD, NATIVE, XML, listening
from tests.support.rules import pass_time
from tests.support.sites import PASSWORD
from tests.support.tls import self_signed, with_tls

FEATURES = 801


def signs_in(session):
    return "hash_scheme" in session.client_hints


@pytest.fixture(params=["as of 4.3", "older"])
def either_form(request):
    with configuration.loadlines(
        [{"setting": "legacy_auth.force_legacy_auth", "value": request.param == "older"}]
    ):
        yield


@pytest.fixture
def certificate(tmp_path):
    return self_signed(tmp_path)


def test_only_the_grid_password_signs_in_natively(port, either_form):
    assert signs_in(session := port.session())
    assert session.server_version == (4, 3, 4)
    assert signs_in(port.session("anonymous"))
    for name, password in (("admin", PASSWORD), ("admin", ""), ("nobody", GRID_PASSWORD)):
        with pytest.raises(codes.CAT_INVALID_AUTHENTICATION, match="grid password is wrong"):
            signs_in(port.session(name, password=password))


def test_a_grid_password_is_stored_only_encrypted(lite):
    password = lite.admin.admin.issue_grid_password("admin")
    assert lite.findings() == []
    files = [each for each in lite.home.path.rglob("*") if each.is_file()]
    assert [each for each in files if password.encode() in each.read_bytes()] == []
    assert (lite.home.path / "secret.key").stat().st_mode & 0o077 == 0


def test_users_manage_only_their_own(lite):
    ada = lite.user("ada").admin
    assert ada.issue_grid_password("ada", "mine") == "mine"
    for call in (ada.issue_grid_password, ada.revoke_grid_password):
        with pytest.raises(PermissionDenied):
            call("admin")
    for unfit in ("", " edge", "x" * 43, "a\0b"):
        with pytest.raises(InvalidInput):
            ada.issue_grid_password("ada", unfit)


@pytest.mark.parametrize(
    "end",
    [
        lambda admin: admin.revoke_grid_password("ada"),
        lambda admin: admin.issue_grid_password("ada"),
        lambda admin: admin.set_password("ada", "another"),
        lambda admin: admin.set_disabled("ada", True),
    ],
)
def test_a_revocation_stops_open_connections_too(lite_port, end):
    lite_port.site.user("ada")
    client = lite_port.bare("ada")
    assert client.call(FEATURES).number == 0
    end(lite_port.site.admin.admin)
    assert client.call(FEATURES).number < 0
    assert client.sign_in(GRID_PASSWORD).number == NUMBERS["CAT_INVALID_AUTHENTICATION"]


@pytest.mark.parametrize("packing", [XML, NATIVE])
def test_an_answer_serves_once_and_nothing_is_done_without_one(lite_port, packing):
    client = lite_port.bare(packing=packing, signs_in=False)
    assert client.call(700, gives="MiscSvrInfo").body["rodsZone"] == "fonds"
    assert client.call(FEATURES).number == NUMBERS["SYS_NO_API_PRIV"]
    assert client.sign_in("wrong").number < 0
    again = client.call(704, "authResponseInp", {"response": b"1" * 16})
    assert again.errors == ["ask for a challenge first"]


def test_guessing_is_throttled(lite_port):
    lite_port.password("admin")
    for _ in range(FREE_FOR_PAIR):
        lite_port.bare(signs_in=False).sign_in("wrong")
    assert "too many wrong" in lite_port.bare(signs_in=False).sign_in(GRID_PASSWORD).errors[0]


def test_only_an_administrator_acts_for_another(lite_port):
    lite_port.site.user("ada")
    assert signs_in(lite_port.session("admin", client_user="ada"))
    with pytest.raises(codes.SYS_PROXYUSER_NO_PRIV):
        signs_in(lite_port.session("ada", client_user="admin"))


def test_another_zone_is_refused_by_name(lite_port):
    with pytest.raises(codes.SYS_INVALID_ZONE_NAME, match="zone fonds"):
        signs_in(lite_port.session(zone="tempZone"))


def test_a_temporary_password_expires(lite_port, monkeypatch):
    with lite_port.session().pool.get_connection() as connection:
        password = connection.temp_password()
    assert signs_in(earlier := lite_port.session(password=password))
    pass_time(monkeypatch, 121)
    assert signs_in(earlier)
    with pytest.raises(codes.CAT_INVALID_AUTHENTICATION):
        signs_in(lite_port.session(password=password))


def test_the_own_password_signs_in_over_tls(make_site, certificate, either_form):
    with listening(make_site(tls_certificate=certificate)) as port:
        pam = with_tls(certificate) | {"authentication_scheme": "pam_password"}
        port.site.grid.accounts.add_user(port.site.identity("admin"), "ada", own := "a;b=c\\ é")
        session = port.session("ada", password=own, **pam)
        with session.pool.get_connection() as first, session.pool.get_connection() as second:
            assert {type(first.socket), type(second.socket)} == {ssl.SSLSocket}
        actions = [each.action for each in port.site.admin.admin.audit_log()]
        assert actions.count("lend-grid-password") == 1
        with pytest.raises(codes.PAM_AUTH_PASSWORD_FAILED):
            signs_in(port.session("ada", password="wrong", **pam))
        assert signs_in(port.session(**with_tls(certificate, "CS_NEG_REFUSE")))


def test_tls_can_begin_and_end_in_the_middle(make_site, certificate):
    with listening(make_site(tls_certificate=certificate)) as port:
        client, asked = port.bare(signs_in=False), {"pamPassword": PASSWORD}
        assert "only over TLS" in client.call(725, "pamAuthRequestInp", asked).errors[0]
        assert client.call(1100, "sslStartInp").number == 0
        context = ssl.create_default_context(cafile=certificate)
        context.check_hostname = False
        client.channel.socket = context.wrap_socket(client.channel.socket)
        lent = client.call(725, "pamAuthRequestInp", asked, "pamAuthRequestOut").body
        assert client.call(1101, "sslEndInp").number == 0
        client.channel.end_tls()
        with client.channel.socket:
            assert client.sign_in(lent["irodsPamPassword"]).number == 0


def test_a_site_can_insist_on_tls(make_site, certificate):
    with listening(make_site(tls_certificate=certificate, irods_requires_tls=True)) as port:
        assert signs_in(port.session(**with_tls(certificate)))
        with pytest.raises(codes.SYS_NOT_ALLOWED, match="only TLS"):
            signs_in(port.session())


def test_a_client_that_insists_on_tls_learns_that_there_is_none(lite_port, certificate):
    with pytest.raises(codes.NetworkException, match="CS_NEG_REQUIRE,CS_NEG_REFUSE"):
        signs_in(lite_port.session(**with_tls(certificate)))
