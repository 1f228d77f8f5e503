"""The site as harvested records name it, and the lasting addresses of what it holds."""

from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote

from gridstore import timestamps
from repo.repository import Description


@dataclass(frozen=True)
class Publisher:
    about: Description
    # With its final slash.
    url: str

    def identifier(self, pid: str) -> str:
        return f"oai:{self.about.oai_namespace}:{pid}"

    def aggregation(self, pid: str) -> str:
        return f"{self.url}ore/{quote(pid, safe=':')}"

    def resource_map(self, pid: str, suffix: str) -> str:
        return f"{self.aggregation(pid)}/map.{suffix}"

    def page(self, pid: str) -> str:
        return f"{self.url}objects/{quote(pid, safe=':')}"

    def file(self, pid: str, dsid: str) -> str:
        """Not its WebDAV address, which changes when it is moved."""
        return f"{self.url}fedora/get/{quote(pid, safe=':')}/{quote(dsid)}"


@lru_cache(maxsize=256)  # the records of one batch share their time
def datestamp(milliseconds: int) -> str:
    return f"{timestamps.to_iso(milliseconds)[:19]}Z"
