"""The checks in order. Each that fails leaves out those that depend on it."""

from collections.abc import Iterator
from dataclasses import replace

from fonds import settings as site_settings
from fonds.doctor import inside, machine, services
from fonds.doctor.model import Diagnosis, failed, ok
from fonds.home import Home
from fonds.server.logs import Formatter
from fonds.settings import Settings
from fonds.site import Site
from gridstore.errors import FondsError


def examine(home: Home) -> Iterator[Diagnosis]:
    try:
        settings = site_settings.load(home)
    except (FondsError, OSError) as error:
        yield failed("settings", error, f"Correct {home.settings_file}, or the FONDS_ variable.")
        return
    conceal = Formatter(settings).conceal  # people paste this into requests for help
    yield ok("settings", "are valid")
    yield from (replace(each, message=conceal(each.message)) for each in _checks(home, settings))


def _checks(home: Home, settings: Settings) -> Iterator[Diagnosis]:
    yield from machine.of_home(home, settings)
    yield from machine.of_exposure(home, settings)
    yield from services.of_all(home, settings)
    if not (yield from inside.of_catalog(home, settings)):
        return
    try:
        with Site(home, settings) as site:
            yield from inside.of_site(site)
    except FondsError as error:
        yield failed("site", error, "It does not start until that is mended.")
