"""A running Fedora 3, through its REST API."""

import base64
from collections.abc import Iterable, Iterator
from dataclasses import replace
from urllib.parse import quote, urlencode

from gridstore import fetching
from gridstore.batching import gather
from gridstore.errors import InvalidInput
from gridstore.fetching import FetchGuard
from repo import dates
from repo.formats.draft import DraftVersion
from repo.importing.inventory import Inventory
from repo.importing.model import Imported
from schemas import xml

_SEARCH = {"query": "pid~*", "pid": "true", "maxResults": "1000", "resultFormat": "xml"}
_LARGEST_PAGE = 16 << 20
# A repository's files may be of any size, and take accordingly long.
_LARGEST_FILE, _LONGEST_SECONDS = 1 << 60, 86_400


class Server:
    def __init__(self, url: str, guard: FetchGuard, user: str = "", password: str = "") -> None:
        """All PIDs are listed first, since Fedora forgets a search after a minute."""
        if "@" in fetching.check_url(url).netloc:
            raise InvalidInput("give the user and the password apart from the address")
        self._url = url.rstrip("/").removesuffix("/objects")
        self._guard = replace(guard, largest=_LARGEST_FILE, seconds=_LONGEST_SECONDS)
        pair = base64.b64encode(f"{user}:{password}".encode()).decode()
        self._authorization = f"Basic {pair}" if user else ""
        self._pids, following = Inventory(), dict[str, str]()
        while True:
            page = self._page(following)
            before = len(self._pids)
            for each in page.iterfind("{*}resultList/{*}objectFields/{*}pid"):
                self._pids.add(each.text or "", each.text or "")
            if not (token := page.findtext("{*}listSession/{*}token")):
                break
            if following and len(self._pids) == before:
                raise InvalidInput(f"{self._url} lists the same objects again and again")
            following = {"sessionToken": token}
        self.total = len(self._pids)

    def names(self) -> Iterator[str]:
        return self._pids.left()

    def pid_of(self, name: str) -> str | None:
        return name

    def document(self, name: str) -> Iterable[bytes]:
        """In this context, addresses of the server itself keep their placeholder."""
        return self._get(f"objects/{quote(name, safe=':')}/export", {"context": "migrate"})

    def attach(self, pid: str, dsid: str, version: DraftVersion) -> None:
        route = f"objects/{quote(pid, safe=':')}/datastreams/{quote(dsid, safe='')}/content"
        when = {} if version.created is None else {"asOfDateTime": dates.long(version.created)}
        # Fedora's own record of a size can be wrong.
        version.size, version.content = 0, lambda: self._get(route, when)

    def leftovers(self) -> Iterator[Imported]:
        return iter(())

    def close(self) -> None:
        self._pids.close()

    def _page(self, following: dict[str, str]) -> xml.Element:
        document = gather(
            self._get("objects", _SEARCH | following), _LARGEST_PAGE, "a list of PIDs"
        )
        try:
            if (page := xml.parse(document)).find("{*}resultList") is not None:
                return page
        except xml.MalformedXml:
            pass
        raise InvalidInput(f"{self._url} is no Fedora 3: its address usually ends in /fedora")

    def _get(self, route: str, query: dict[str, str]) -> Iterator[bytes]:
        url = f"{self._url}/{route}?{urlencode(query)}".removesuffix("?")
        yield from self._guard.get(url, self._authorization).chunks
