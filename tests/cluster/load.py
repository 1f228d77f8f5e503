"""Clients that keep a cluster busy. Each does a bounded amount, and notes what was acknowledged."""

import io
import os
import threading
import time
import zipfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import requests
from lxml import etree

import fonds
from gridstore.errors import error_for_code
from tests.support.packages import bag_files
from tests.support.sites import ADMIN

MOST_ROUNDS = 3000
OVERWRITTEN = "/fonds/collections/box/overwritten.txt"


class Load:
    def __init__(self, url, folder):
        self._url, self._folder = url, folder
        self.files, self.versions, self.objects, self.bags = {}, [], {}, []
        self.harvested, self.searches = set(), []
        self.acknowledged = defaultdict(int)
        self._harvested_until, self._is_over = None, threading.Event()
        self._clients = [
            *((self._put_file, 0.3), (self._overwrite, 0.5), (self._ingest, 0.7)),
            *((self._put_bag, 3), (self._put_large, 12), (self._search, 0.5), (self.harvest, 0.5)),
        ]

    def __enter__(self):
        self._pool = ThreadPoolExecutor(len(self._clients))
        self._running = [self._pool.submit(self._repeat, *each) for each in self._clients]
        return self

    def __exit__(self, *_exception):
        self._is_over.set()
        self._pool.shutdown()
        for each in self._running:
            each.result()

    def await_progress(self):
        """Until every client that does little has succeeded a few more times."""
        quick = [act.__name__ for act, pause in self._clients if pause < 1]
        wanted = {name: self.acknowledged[name] + 4 for name in quick}
        deadline = time.monotonic() + 240
        while any(self.acknowledged[name] < count for name, count in wanted.items()):
            for each in self._running:
                assert not each.done(), each.result()
            assert time.monotonic() < deadline, dict(self.acknowledged)
            time.sleep(0.1)

    def _repeat(self, act, pause):
        """A request may be cut off or put off. Any other failure ends the test."""
        for number in range(MOST_ROUNDS):
            try:
                act(number)
                self.acknowledged[act.__name__] += 1
            except (
                fonds.Unavailable,
                requests.ConnectionError,
                requests.exceptions.ChunkedEncodingError,
            ):
                pass
            if self._is_over.wait(pause):
                return

    def _request(self, method, route, expected, auth=ADMIN, **options):
        reply = requests.request(method, self._url + route, auth=auth, timeout=300, **options)
        if reply.status_code in (502, 503, 504):
            raise fonds.Unavailable(reply.text)
        assert reply.status_code in expected, (route, reply.status_code, reply.text)
        return reply

    def _client(self):
        return fonds.connect(self._url, user=ADMIN[0], password=ADMIN[1])

    def _put_file(self, number):
        path, content = f"/fonds/items/{number}.txt", f"lighthouse {number}".encode()
        with self._client() as client:
            client.write(path, content, public=True)
        self.files[path] = content

    def _put_large(self, number):
        if number < 4:
            (file := self._folder / f"{number}.bin").write_bytes(content := os.urandom(17 << 20))
            with self._client() as client:
                for failure in client.put(file, to="/fonds/home/admin"):
                    raise error_for_code(failure.error_code, failure.error)
            self.files[f"/fonds/home/admin/{file.name}"] = content

    def _overwrite(self, number):
        self._request(
            "PUT", f"/dav{OVERWRITTEN}", (201, 204), data=(content := b"draft %d" % number)
        )
        self.versions.append(content)

    def _ingest(self, number):
        route, content = f"/fedora/objects/load:{number}", b"managed %d" % number
        self._request("POST", route, [201])
        self._request("POST", f"{route}/datastreams/M?controlGroup=M", [201], data=content)
        self.objects[route] = content

    def _put_bag(self, number):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, content in bag_files({"a.txt": f"bagged {number}"}).items():
                archive.writestr(f"bag{number}/{name}", content)
        with self._client() as client:
            client.write(path := f"/fonds/packages/bag{number}.zip", packed.getvalue())
        self.bags.append(path)

    def _search(self, _number):
        self.searches.append(self._request("GET", "/api/v1/search?q=lighthouse", [200]).json())

    def harvest(self, _number=None):
        """From the date of the last harvest that reached its end."""
        asked, began = {"metadataPrefix": "oai_dc", "from": self._harvested_until}, None
        while asked:
            reply = self._request(
                "GET", "/oai", [200], None, params={"verb": "ListIdentifiers", **asked}
            )
            page = etree.fromstring(reply.content)
            assert {*page.xpath("*/@code")} <= {"noRecordsMatch"}
            began = began or page.findtext("{*}responseDate")
            self.harvested |= {e.text.split(":", 2)[2] for e in page.iter("{*}identifier")}
            asked = (token := page.findtext(".//{*}resumptionToken")) and {"resumptionToken": token}
        self._harvested_until = began
