"""Choosing the site that a client talks to, and as whom."""

import base64
import json
import os
from typing import NamedTuple
from urllib.parse import quote

from fonds.client.client import Client
from fonds.client.transport import Connection, Transport
from fonds.home import Home
from gridstore.errors import InvalidInput


class Login(NamedTuple):
    url: str
    token: str
    token_id: int


def connect(
    url: str | None = None,
    *,
    token: str | None = None,
    user: str | None = None,
    password: str | None = None,
    home: str | os.PathLike[str] | None = None,
) -> Client:
    """Connect to the server at `url`, or else to the site in `home` (default: FONDS_HOME).

    A home is reached through its server if one runs, and is otherwise opened in this process,
    made if need be. Without credentials, the caller is anonymous at a URL and the administrator
    in a home.
    """
    authorization = None
    if token is not None:
        authorization = f"Bearer {quote(os.fsencode(token.strip()))}"
    elif user is not None:
        pair = os.fsencode(f"{user}:{password or ''}")
        authorization = f"Basic {base64.b64encode(pair).decode()}"
    if url is not None:
        return Client(Connection(_over_http(url), authorization))
    place = Home.locate(home)
    transport, secret = _to_home(place)
    return Client(Connection(transport, authorization or f"Bearer {secret}"), own_home=place.path)


def connect_as_configured(home: Home) -> Client:
    """As the command line does: by FONDS_* variables, then a saved login, then the home."""
    url, token, user = (
        os.environ.get(f"FONDS_{name}") or None for name in ("URL", "TOKEN", "USER")
    )
    login = saved_login(home)
    if login is not None and (url is None or url.rstrip("/") == login.url):
        url = login.url
        token = token or (None if user else login.token)
    return connect(
        url, token=token, user=user, password=os.environ.get("FONDS_PASSWORD"), home=home.path
    )


def saved_login(home: Home) -> Login | None:
    try:
        return Login(**json.loads(home.login_file.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError) as error:
        raise InvalidInput(f"{home.login_file} is damaged: delete it, and log in again") from error


# The imports below are slow, and each command needs only one side of them.


def _over_http(url: str, *, is_local: bool = False, certificate: str = "") -> Transport:
    from fonds.client.over_http import HttpTransport

    return HttpTransport(url, is_local=is_local, certificate=certificate)


def _to_home(home: Home) -> tuple[Transport, str]:
    if address := home.running_server():
        return _over_http(
            address.url, is_local=True, certificate=address.certificate
        ), address.secret
    from fonds import settings
    from fonds.client.in_process import InProcessTransport
    from fonds.site import Site

    transport = InProcessTransport(Site(home, settings.load(home)))
    return transport, transport.operator_secret
