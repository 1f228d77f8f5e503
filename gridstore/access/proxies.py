"""Whose word is taken for a client's address."""

import ipaddress
from collections.abc import Iterable

from gridstore.errors import InvalidInput


class Proxies:
    def __init__(self, trusted: Iterable[str]) -> None:
        try:
            self._networks = [ipaddress.ip_network(each.strip(), strict=False) for each in trusted]
        except ValueError as error:
            raise InvalidInput(f"the setting trusted_proxies: {error}") from error

    def client(self, peer: str, forwarded_for: str) -> str:
        """Each proxy adds its own peer at the end, so what a client has put before is not read."""
        hops = forwarded_for.split(",")
        while hops and self._trusts(peer):
            try:
                peer = str(ipaddress.ip_address(hops.pop().strip()))
            except ValueError:
                break
        return peer

    def _trusts(self, peer: str) -> bool:
        try:
            address = ipaddress.ip_address(peer.removeprefix("::ffff:"))
        except ValueError:
            return False
        return any(address in each for each in self._networks)
