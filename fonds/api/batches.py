"""Reads a batch of files: for each, one line of JSON and then exactly `size` bytes."""

import io
from collections.abc import Iterator
from typing import IO, Any

from fonds.api.routing import decode
from fonds.messages import MOST_IN_BATCH, BatchHeader
from gridstore.errors import IncompleteUpload, TooLarge
from gridstore.resources.model import CHUNK_SIZE
from gridstore.tree.model import Upload

_LONGEST_HEADER = 65_536


def read(body: Any, paths_seen: list[str]) -> Iterator[Upload]:
    stream = io.BufferedReader(body, CHUNK_SIZE)
    while line := stream.readline(_LONGEST_HEADER):
        if len(paths_seen) == MOST_IN_BATCH:
            raise TooLarge(f"a batch holds at most {MOST_IN_BATCH} files")
        header: BatchHeader = decode(line, BatchHeader, f"the header of file {len(paths_seen) + 1}")
        paths_seen.append(header.path)
        chunks = _exactly(stream, header)
        yield Upload(header.path, chunks, sha256=header.sha256)
        for _ in chunks:  # the bytes of a file that was refused unread
            pass


def _exactly(stream: IO[bytes], header: BatchHeader) -> Iterator[bytes]:
    remaining = header.size
    while remaining:
        chunk = stream.read(min(remaining, CHUNK_SIZE))
        if not chunk:
            raise IncompleteUpload(f"the batch ended {remaining} bytes before the end of a file")
        remaining -= len(chunk)
        yield chunk
