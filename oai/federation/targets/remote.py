"""A target on another server."""

import re
from dataclasses import replace
from urllib.parse import quote, urlencode, urlsplit

from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, TooLarge
from gridstore.fetching import FetchFailed, FetchGuard, check_url
from oai.federation.configuration import Target
from oai.federation.model import Answer, State, TargetFailed
from oai.federation.targets import solr, sru
from repo.search.model import Query

_KINDS = {"sru": (sru.request, sru.read), "solr": (solr.request, solr.read)}


class Remote:
    def __init__(self, target: Target, guard: FetchGuard) -> None:
        self._target = target
        host = check_url(target.url).hostname or ""
        self._guard = replace(guard, allowed=(*guard.allowed, host))

    def ask(self, _who: Identity, query: Query, start: int, count: int) -> Answer:
        """The other server never learns who is asking."""
        request, read = _KINDS[self._target.kind]
        url = self._url(*request(self._target, query, start, count))
        try:
            document = b"".join(self._guard.get(url).chunks)
        except (FetchFailed, InvalidInput) as error:
            # The address may hold a key, or name an internal host.
            problem = re.sub(r"https?://\S+", "its answer", str(error))
            state: State = "unreadable" if isinstance(error, TooLarge) else "unreachable"
            raise TargetFailed(problem, state) from error
        return read(self._target, document, start, count)

    def _url(self, handler: str, parameters: dict[str, object]) -> str:
        parts = urlsplit(self._target.url)
        return parts._replace(
            path=parts.path.rstrip("/") + handler if handler else parts.path,
            query="&".join(filter(None, [urlencode(parameters, quote_via=quote), parts.query])),
        ).geturl()
