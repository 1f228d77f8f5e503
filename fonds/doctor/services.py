"""Checks of the other servers that the settings name. None of them is sent anything to keep."""

import socket
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import urlsplit

from fonds import options
from fonds.doctor.model import Diagnosis, failed, ok, warning
from fonds.home import Home
from fonds.settings import Settings
from fonds.web.sessions import RETURN_PATH
from gridstore.errors import FondsError, NotFound, root_cause
from repo.search.engines.solr_address import SolrAddress
from repo.search.engines.solr_setup import SolrSetup

_SECONDS = 5
_PORTS = {"http": 80, "https": 443, "smtp": 25, "smtps": 465, "stomp": 61613}
_ONLY_KNOCKED_AT = ("smtp_url", "broker_url", "handle_server_url", "repository_url", "grid_url")


def of_all(home: Home, settings: Settings) -> Iterator[Diagnosis]:
    if settings.solr_url:
        setup = SolrSetup(SolrAddress.parse(settings.solr_url))
        yield from (_of_solr(setup, server) for server in setup.address.servers)
    for url in settings.ldap_urls:
        yield _of_directory(home, settings, url)
    if settings.oidc_issuer:
        yield _of_provider(settings)
    yield from (_knock(name, url) for name in _ONLY_KNOCKED_AT if (url := getattr(settings, name)))


def _of_solr(setup: SolrSetup, server: str) -> Diagnosis:
    try:
        return ok("Solr", f"{server} is version {setup.examine(server)}, and has the core")
    except NotFound as error:
        return failed("Solr", error, "Run: fonds admin solr init")
    except FondsError as error:
        return failed("Solr", error, "Start it, or correct solr_url. Indexing waits meanwhile.")


def _of_directory(home: Home, settings: Settings, url: str) -> Diagnosis:
    try:
        from gridstore.access.outside.directory import Directory
    except ImportError:
        return failed("LDAP", "its library is missing", "Run: pip install 'fonds[ldap]'")
    chosen = options.for_directory(home, settings)
    assert chosen is not None
    try:
        if Directory(replace(chosen, urls=[url])).has_users():
            return ok("LDAP", f"{url} answers, and lists users")
    except FondsError as error:
        advice = "Look at the ldap_ settings. A private certificate authority goes in ldap_ca_file."
        return failed("LDAP", error, advice)
    advice = "Look at ldap_user_filter and ldap_name_attribute, and what ldap_bind_dn may read."
    return warning("LDAP", f"{url} lists no users", advice)


def _of_provider(settings: Settings) -> Diagnosis:
    try:
        from gridstore.access.outside.provider import Provider
    except ImportError:
        return failed("OpenID", "its library is missing", "Run: pip install 'fonds[oidc]'")
    chosen = options.for_provider(settings)
    assert chosen is not None
    try:
        Provider(chosen).description()
    except FondsError as error:
        return failed("OpenID", error, "Look at oidc_issuer.")
    back = settings.base_url.rstrip("/") + RETURN_PATH
    return ok("OpenID", f"{chosen.issuer} answers; it has to allow the redirect URI {back}")


def _knock(setting: str, url: str) -> Diagnosis:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
        socket.create_connection((host, port), _SECONDS).close()
    except (OSError, ValueError) as error:
        advice = "Start that server, or correct the setting. What is for it waits meanwhile."
        return failed(setting, f"takes no connection: {root_cause(error)}", advice)
    return ok(setting, f"{host} takes connections on port {port}")
