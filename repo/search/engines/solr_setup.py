"""Making the core or collection, with the configset that fonds ships."""

import io
import shutil
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests

import schemas
from gridstore.errors import Conflict, NotFound, Unavailable
from repo.search import entries
from repo.search.engines.solr_address import SolrAddress

CONFIGSET = Path(schemas.__file__).with_name("solr")

_CONFIGSET_NAME = f"fonds-{entries.FORMAT}"
_SECONDS = (5, 180)


@dataclass(frozen=True)
class SolrSetup:
    address: SolrAddress

    def create(self, shards: int, replicas: int) -> bool:
        """Return whether it had to be made."""
        system, core = self._call("admin/info/system"), self.address.core
        if system.get("mode") == "solrcloud":
            listed = self._call("admin/collections", action="LIST")["collections"]
            aliases = self._call("admin/collections", action="LISTALIASES").get("aliases", {})
            if is_new := core not in (*listed, *aliases):
                self._create_collection(shards, replicas)
        elif is_new := not self._call("admin/cores", action="STATUS", core=core)["status"][core]:
            self._create_core(Path(system["solr_home"]))
        if (found := self._call(f"{core}/schema/name")["name"]) != "fonds":
            raise Conflict(
                f"{self.address.url} has another schema ({found}): "
                "end the setting solr_url with a name that is not in use"
            )
        return is_new

    def examine(self, server: str) -> str:
        """Return Solr's version. Raise if that node does not answer, or lacks the core."""
        system = self._call_at(server, "admin/info/system", None, {})
        try:
            self._call_at(server, f"{self.address.core}/select", None, {"q": "*:*", "rows": 0})
        except Unavailable as error:
            raise NotFound(f"{server} has no core {self.address.core}") from error
        return str(system["lucene"]["solr-spec-version"])

    def _create_collection(self, shards: int, replicas: int) -> None:
        if _CONFIGSET_NAME not in self._call("admin/configs", action="LIST")["configSets"]:
            self._call("admin/configs", _zipped(), action="UPLOAD", name=_CONFIGSET_NAME)
        self._call(
            "admin/collections",
            None,
            action="CREATE",
            name=self.address.core,
            numShards=shards,
            replicationFactor=replicas,
            waitForFinalState="true",
            **{"collection.configName": _CONFIGSET_NAME},
        )

    def _create_core(self, solr_home: Path) -> None:
        """A Solr without ZooKeeper takes no upload, and reads configsets from its own disk."""
        folder = solr_home / "configsets" / _CONFIGSET_NAME / "conf"
        is_local = urlsplit(self.address.servers[0]).hostname in ("localhost", "127.0.0.1", "::1")
        if is_local and solr_home.is_dir():
            with suppress(OSError):  # the refusal below then says what to do
                shutil.copytree(CONFIGSET, folder, dirs_exist_ok=True)
        try:
            self._call(
                "admin/cores", action="CREATE", name=self.address.core, configSet=_CONFIGSET_NAME
            )
        except Conflict as error:
            if "configuration" not in str(error):
                raise
            raise Conflict(
                f"Solr lacks the configset: copy the files in {CONFIGSET} to {folder} "
                "on Solr's machine, and run this again"
            ) from error

    def _call(self, route: str, upload: bytes | None = None, **query: Any) -> Any:
        *others, last = self.address.servers
        for server in others:
            with suppress(Unavailable):
                return self._call_at(server, route, upload, query)
        return self._call_at(last, route, upload, query)

    def _call_at(self, server: str, route: str, upload: bytes | None, query: Any) -> Any:
        try:
            response = requests.request(
                "POST" if upload else "GET",
                f"{server}/{route}",
                params=query,
                data=upload,
                headers={"Content-Type": "application/octet-stream"} if upload else {},
                auth=self.address.credentials,
                timeout=_SECONDS,
            )
        except requests.RequestException as error:
            raise Unavailable(f"Solr does not answer at {server}") from error
        try:
            answer = response.json()
        except ValueError as error:
            raise Unavailable(
                f"{server} answers {response.status_code} {response.reason}, and not as Solr does: "
                "look at the setting solr_url"
            ) from error
        if not response.ok:
            raise Conflict(f"Solr refuses: {answer.get('error', {}).get('msg', response.reason)}")
        return answer


def _zipped() -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file in CONFIGSET.iterdir():
            archive.writestr(file.name, file.read_bytes())
    return packed.getvalue()
