"""The grid, its locks and its properties as wsgidav asks for them, for one request's caller."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any
from wsgiref.types import WSGIEnvironment

from wsgidav.dav_error import HTTP_FORBIDDEN, DAVError
from wsgidav.dav_provider import DAVProvider

from gridstore import paths
from gridstore.dav.model import Put
from gridstore.dav.properties import is_protected
from gridstore.dav.protocol import propfind
from gridstore.dav.protocol.exchange import Exchange
from gridstore.tree.model import Node
from schemas import xml


class Provider(DAVProvider):  # type: ignore[misc]
    """What wsgidav calls a reference URL is the logical path."""

    def __init__(self, exchange: Exchange) -> None:
        super().__init__()
        self._exchange = exchange
        self.property_changes: dict[str, str | None] = {}
        self.set_lock_manager(LockStore(exchange))

    def get_resource_inst(self, path: str | None, _environ: WSGIEnvironment) -> "Resource | None":
        node = self._exchange.find(path) if path else None
        return Resource(self._exchange, node, self.property_changes) if node else None

    def ref_url_to_path(self, ref_url: str) -> str:
        return ref_url


class Resource:
    """As much of wsgidav's resource as MKCOL, PROPPATCH, LOCK and UNLOCK use."""

    def __init__(self, exchange: Exchange, node: Node, changes: dict[str, str | None]) -> None:
        self._exchange = exchange
        self._node = node
        self._changes = changes
        self.is_collection = node.is_collection

    def get_ref_url(self) -> str:
        return self._node.path

    def get_href(self) -> str:
        return self._exchange.href(self._node.path, self.is_collection)

    def prevent_locking(self) -> bool:
        return False

    def create_collection(self, name: str) -> None:
        exchange = self._exchange
        exchange.dav.changes.make_collection(exchange.writer, paths.join(self._node.path, name))

    def create_empty_resource(self, name: str) -> "Resource":
        exchange = self._exchange
        empty = Put(paths.join(self._node.path, name), (), None, exchange.check_conditions)
        file, _ = exchange.dav.changes.put(exchange.writer, empty)
        return Resource(exchange, file, self._changes)

    def get_property_value(self, _lockdiscovery: str) -> xml.Element:
        exchange = self._exchange
        [entry] = exchange.dav.properties.describe(
            exchange.who, self._node.path, members=False, with_avus=False
        )
        # The newest first: some clients take the first for the one that they were just granted.
        locks = propfind.active_locks(exchange, entry.locks[::-1])
        return xml.parse(f'<D:lockdiscovery xmlns:D="DAV:">{locks}</D:lockdiscovery>'.encode())

    def set_property_value(self, name: str, value: xml.Element | None, *, dry_run: bool) -> None:
        """Only gathered: wsgidav would report a failure to store one, and go on to the next."""
        if is_protected(name):
            raise DAVError(HTTP_FORBIDDEN, f"{name} is kept by fonds itself")
        if dry_run:
            return
        if value is not None:
            for holder in (value, *value.iterancestors()):
                if (language := holder.get(xml.XML_LANG)) is not None:
                    value.set(xml.XML_LANG, language)
                    break
        self._changes[name] = None if value is None else xml.serialize(value).decode()


class LockStore:
    """In place of wsgidav's LockManager, whose mutex holds within one process only."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._locks = exchange.dav.locks

    def check_write_permission(self, *, url: str, depth: str, **_caller: object) -> None:
        self._locks.require_free(self._exchange.writer, url, deep=depth == "infinity")

    def write_transaction(self, **_subject: object) -> AbstractContextManager[None]:
        """The whole request is one already."""
        return nullcontext()

    def acquire(
        self,
        *,
        url: str,
        lock_scope: str,
        lock_depth: str,
        lock_owner: bytes,
        timeout: int | None,
        **_caller: object,
    ) -> dict[str, Any]:
        lock = self._locks.acquire(
            self._exchange.who,
            url,
            deep=lock_depth == "infinity",
            shared=lock_scope == "shared",
            owner_xml=xml.serialize(xml.parse(lock_owner)).decode() if lock_owner else "",
            seconds=_seconds(timeout),
        )
        return {"token": lock.token}

    def is_url_locked_by_token(self, url: str, token: str) -> bool:
        return token in self._locks.tokens_at(self._exchange.who, url)

    def refresh(self, token: str, *, timeout: int | None) -> dict[str, Any]:
        exchange = self._exchange
        lock = self._locks.refresh(exchange.who, exchange.path, token, _seconds(timeout))
        return {"root": lock.path_key}

    def is_token_locked_by_user(self, _token: str, _name: str) -> bool:
        """Left to `release`, which also lets an administrator through."""
        return True

    def release(self, token: str) -> None:
        self._locks.release(self._exchange.who, self._exchange.path, token)


def _seconds(timeout: int | None) -> int | None:
    """wsgidav gives -1 for Infinite."""
    return timeout if timeout and timeout > 0 else None
