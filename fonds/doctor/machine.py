"""Checks of this machine: the home, and how the site shows itself."""

import os
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from urllib.parse import urlsplit

from cryptography import x509

from fonds.doctor.model import Diagnosis, failed, ok, warning
from fonds.home import Home
from fonds.server import tls
from fonds.settings import Settings
from gridstore.access.outside.model import is_loopback
from gridstore.access.sealing import KEY_FILE
from gridstore.errors import InvalidInput
from gridstore.sizes import readable_size

_LITTLE_ROOM = 1 << 30
_DAYS_TO_RENEW = 14


def of_home(home: Home, settings: Settings) -> Iterator[Diagnosis]:
    if not home.path.is_dir():
        advice = "The first command makes it. If the site is elsewhere, set FONDS_HOME."
        yield warning("home", f"{home.path} does not exist", advice)
    elif not os.access(home.path, os.W_OK | os.X_OK):
        yield failed("home", f"{home.path} cannot be written", "Run fonds as the home's owner.")
    elif home.path.stat().st_mode & 0o007:
        advice = f"Whoever can read it is an administrator. Run: chmod 700 {home.path}"
        yield warning("home", f"{home.path} is open to other accounts", advice)
    elif (free := shutil.disk_usage(home.path).free) < _LITTLE_ROOM:
        yield warning("home", f"has only {readable_size(free)} free", "Make room on its disk.")
    else:
        yield ok("home", f"{home.path}, with {readable_size(free)} free")
    key_file = home.path / KEY_FILE
    has_both = settings.secret_key and os.access(key_file, os.R_OK)
    if has_both and key_file.read_text().strip() != settings.secret_key.lower():
        advice = f"Grid passwords and the like that were made before then fail. Use {key_file}."
        yield warning("secret_key", "is not the key that this home has used", advice)
    for folder in (each for each in settings.in_place_folders if not os.path.isdir(each)):
        yield failed("in_place_folders", f"{folder} is missing", "Mount it on this machine.")


def of_exposure(home: Home, settings: Settings) -> Iterator[Diagnosis]:
    base = settings.base_url
    if base.startswith("http:") and not is_loopback(base):
        advice = "Serve it by TLS: behind a proxy, or with the setting https."
        yield warning("base_url", "is plain HTTP, so passwords travel unprotected", advice)
    is_proxied = settings.cluster or (urlsplit(base).scheme == "https" and not settings.https)
    if is_proxied and not settings.trusted_proxies:
        advice = "Name the proxy, or one client's wrong passwords hold up all others."
        yield warning("trusted_proxies", "is empty, though a proxy is in front", advice)
    if settings.tls_certificate:
        yield _of_certificate(home, settings)


def _of_certificate(home: Home, settings: Settings) -> Diagnosis:
    try:
        tls.context(home, settings)
    except InvalidInput as error:
        return failed("certificate", error, "A relative path starts at the home.")
    own = x509.load_pem_x509_certificate((home.path / settings.tls_certificate).read_bytes())
    days = ((end := own.not_valid_after_utc) - datetime.now(UTC)).days
    if days < 0:
        return failed("certificate", f"expired on {end:%Y-%m-%d}", "Renew it.")
    message = f"is valid until {end:%Y-%m-%d}"
    return (
        ok("certificate", message)
        if days >= _DAYS_TO_RENEW
        else warning("certificate", message, "Renew it.")
    )
