"""The engine on a Solr core or a SolrCloud collection."""

import logging
import random
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pysolr

from gridstore.errors import FondsError, TooLarge, Unavailable
from repo.search import folding
from repo.search.engines import model
from repo.search.engines.model import Among, Ask, Clause, Entry, Every, Kept, Matches, Ranked, Stamp
from repo.search.engines.solr_address import SolrAddress
from repo.search.engines.solr_queries import Parameters, spelled
from repo.search.model import Count

_ID_PAGE = 1000
_SENT_AT_ONCE = 4_000_000  # characters
_CONNECT_SECONDS, _UPDATE_SECONDS = 5, 600


class SolrEngine:
    name = "Solr"
    is_remote = True

    def __init__(self, address: SolrAddress, query_seconds: float) -> None:
        self.location = address.url
        self._reader = _Nodes(address, query_seconds)
        self._writer = _Nodes(address, _UPDATE_SECONDS)

    def is_missing(self) -> bool:
        return False

    def adopt(self) -> None:
        """What is in the core stays, until it has been compared with the catalog."""

    def mend(self) -> None:
        """A damaged core is for Solr's operator to replace."""

    def settle(self) -> None:
        with self._as_outage():
            self._writer.call("commit")

    def update(self, remove: Collection[int], add: Iterable[Entry]) -> None:
        gone = {*map(spelled, remove)}
        for documents in _in_parcels(add):
            gone.difference_update(each["id"] for each in documents)
            with self._as_outage():
                self._writer.call("add", documents)
        if gone:
            with self._as_outage():
                self._writer.call("delete", id=[*gone])
        self.settle()

    def stamps(self, ids: Collection[int]) -> dict[int, Stamp]:
        found = self._documents(ids, Stamp._fields)
        return {k: Stamp(*(each[name] for name in Stamp._fields)) for k, each in found.items()}

    def kept(self, ids: Collection[int], *, with_rest: bool) -> dict[int, Kept]:
        found = self._documents(ids, Kept._fields if with_rest else ("opening", "note"))
        return {k: Kept(*(each.get(n, "") for n in Kept._fields)) for k, each in found.items()}

    def all_ids(self) -> Iterator[list[int]]:
        page = [0]
        while True:
            later = model.Range("id", spelled(page[-1] + 1))
            found = self._select(later, fl="id", sort="id asc", rows=_ID_PAGE)
            if not (page := [int(each["id"]) for each in found.docs]):
                return
            yield page

    def search(self, ask: Ask) -> Matches:
        direction = "desc" if ask.is_downward else "asc"
        more: dict[str, object] = {
            "sort": f"{ask.sorted_by} {direction}" if ask.sorted_by else "score desc,id asc",
            "fl": f"id,{ask.sorted_by or 'score'}",
            "start": ask.offset,
            "rows": ask.limit,
        }
        if ask.facets:
            more |= _faceting([model.FACETED[each] for each in ask.facets], ask.facet_limit)
        found = self._select(ask.clause, ask.readers, **more)
        ranked = [
            Ranked(int(each["id"]), round(each.get("score", 0), 3), each.get(ask.sorted_by, ""))
            for each in found.docs
        ]
        facets = {each: _counts(found, model.FACETED[each]) for each in ask.facets}
        return Matches(found.hits, ranked, facets)

    def terms(self, field: str, prefix: str, readers: Collection[int] | None) -> list[Count]:
        # This method walks the dictionary, and at this frequency caches nothing for each term.
        walking = {"facet.method": "enum", "facet.enum.cache.minDf": 1 << 30}
        wanted = {**_faceting([field], -1), **walking, "facet.prefix": prefix, "rows": 0}
        return _counts(self._select(Every(), readers, **wanted), field)

    def _documents(self, ids: Collection[int], fields: Iterable[str]) -> dict[int, Any]:
        found = self._select(Among("id", ids), fl=",".join(["id", *fields]), rows=len(ids))
        return {int(each["id"]): each for each in found.docs}

    def _select(self, clause: Clause, readers: Collection[int] | None = None, **more: Any) -> Any:
        parameters = Parameters()
        query = parameters.query(clause)
        if readers is not None:
            more["fq"] = parameters.query(Among("readers", sorted(readers)))
        with self._as_outage():
            return self._reader.call("search", query, **parameters.values, **more)

    @contextmanager
    def _as_outage(self) -> Iterator[None]:
        try:
            yield
        except (pysolr.SolrError, OSError, ValueError) as error:
            raise self._explained(str(error)) from error

    def _explained(self, message: str) -> FondsError:
        if "maxClauseCount" in message or "too many nested clauses" in message:
            return TooLarge(model.PREFIX_TOO_SHORT)
        if "HTTP 404" in message:
            return Unavailable("Solr has no core for this site: run 'fonds admin solr init'")
        if "Failed to connect" in message or "timed out" in message:
            return Unavailable("Solr does not answer; what is written meanwhile is indexed later")
        if "HTTP 400" in message and "[doc=" in message and "unknown field" not in message:
            return FondsError(f"Solr refuses the entry: {message}")
        return Unavailable(f"Solr is not usable: {message[:300]}")


class _Nodes:
    """Any node of a SolrCloud takes any call, and every call can be repeated."""

    def __init__(self, address: SolrAddress, seconds: float) -> None:
        self._clients = [
            pysolr.Solr(url, timeout=(_CONNECT_SECONDS, seconds), auth=address.credentials)
            for url in random.sample(address.urls, len(address.urls))
        ]
        for each in self._clients:
            each.log = logging.Logger("pysolr", logging.CRITICAL)  # it would log each failure again

    def call(self, method: str, /, *arguments: object, **options: object) -> Any:
        """One that fails goes to the end of the line."""
        *others, last = self._clients
        for client in others:
            try:
                return getattr(client, method)(*arguments, **options)
            except (pysolr.SolrError, OSError) as error:
                if "HTTP 400" in str(error):
                    raise
                self._clients = sorted(self._clients, key=lambda each: each is client)
        return getattr(last, method)(*arguments, **options)


def _faceting(fields: list[str], limit: int) -> dict[str, object]:
    return {"facet": "true", "facet.field": fields, "facet.limit": limit, "facet.mincount": 1}


def _counts(found: Any, field: str) -> list[Count]:
    flat = found.facets["facet_fields"][field]
    return [*map(Count, flat[::2], flat[1::2])]


def _in_parcels(entries: Iterable[Entry]) -> Iterator[list[dict[str, object]]]:
    parcel, size = [], 0
    for entry in entries:
        parcel.append(_document(entry))
        size += 1000 + 2 * (len(entry.kept.opening) + len(entry.kept.rest))
        if size >= _SENT_AT_ONCE:
            yield parcel
            parcel, size = [], 0
    if parcel:
        yield parcel


def _document(entry: Entry) -> dict[str, object]:
    fields = {
        name: [" ".join(folding.split(each)) for each in values] if name in model.WORDED else values
        for name, values in entry.fields.items()
    }
    return {
        "id": spelled(entry.id),
        "readers": [spelled(each) for each in entry.readers],
        **entry.stamp._asdict(),
        **entry.kept._asdict(),
        **fields,
    }
