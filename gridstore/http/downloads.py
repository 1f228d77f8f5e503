"""Sending stored bytes: conditions, ranges, and headers that keep them harmless."""

import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from urllib.parse import quote
from wsgiref.handlers import format_date_time

from flask import Response, request

_NOT_IN_PLAIN_FILE_NAME = re.compile(r"[^A-Za-z0-9 ._()+,=@~-]")
_RANGE = re.compile(r"bytes=(\d{0,19})-(\d{0,19})", re.ASCII)


@dataclass(frozen=True)
class Download:
    file_name: str
    media_type: str
    size: int
    etag: str
    modified: int
    read: Callable[[int, int], Generator[bytes, None, None]]


def send(download: Download, *, as_attachment: bool = False, quote_etag: bool = True) -> Response:
    headers = {
        "ETag": f'"{download.etag}"' if quote_etag else download.etag,
        "Last-Modified": format_date_time(download.modified // 1000),
        "Cache-Control": "private, no-cache",
    }
    if _is_unchanged(download):
        return Response(status=304, headers=headers)
    wanted = _wanted_range(download, headers["Last-Modified"])
    start, stop = wanted or (0, download.size)
    if wanted and start >= stop:
        return Response(status=416, headers={"Content-Range": f"bytes */{download.size}"})
    if wanted:
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{download.size}"
    headers |= content_headers(download.file_name, download.media_type, as_attachment)
    headers |= {"Accept-Ranges": "bytes", "Content-Length": str(stop - start)}
    body = () if request.method == "HEAD" else started(download.read(start, stop))
    return Response(body, 206 if wanted else 200, headers, direct_passthrough=True)


def content_headers(file_name: str, media_type: str, as_attachment: bool) -> dict[str, str]:
    plain = _NOT_IN_PLAIN_FILE_NAME.sub("_", file_name)
    disposition = f'{"attachment" if as_attachment else "inline"}; filename="{plain}"'
    if plain != file_name:
        disposition += f"; filename*=UTF-8''{quote(file_name, safe='')}"
    headers = {
        "Content-Type": media_type,
        "Content-Disposition": disposition,
        "X-Content-Type-Options": "nosniff",
    }
    # Stored HTML or SVG must not run as this site. Browsers show no PDF in a sandbox.
    if media_type != "application/pdf":
        headers["Content-Security-Policy"] = "sandbox"
    return headers


def started(chunks: Iterator[bytes], size: int = 1) -> Iterator[bytes]:
    """Read so many bytes now, while a failure can still be answered with a status."""
    first = []
    while size > 0 and (chunk := next(chunks, None)) is not None:
        first.append(chunk)
        size -= len(chunk)

    def resumed() -> Iterator[bytes]:
        try:
            yield from first
            yield from chunks
        finally:
            if isinstance(chunks, Generator):
                chunks.close()

    return resumed()


def _is_unchanged(download: Download) -> bool:
    if "HTTP_IF_NONE_MATCH" in request.environ:
        return request.if_none_match.contains_weak(download.etag)
    if "HTTP_IF_MODIFIED_SINCE" in request.environ and (since := request.if_modified_since):
        return download.modified // 1000 <= since.timestamp()
    return False


def _wanted_range(download: Download, last_modified: str) -> tuple[int, int] | None:
    """One range is honoured; anything else gets the whole, as HTTP allows."""
    found = _RANGE.fullmatch(request.environ.get("HTTP_RANGE", ""))
    condition = request.environ.get("HTTP_IF_RANGE", download.etag)
    if not found or condition.strip('"') not in (download.etag, last_modified):
        return None
    first, last = found.groups()
    if not first:
        return (max(download.size - int(last), 0), download.size) if last else None
    if last and int(last) < int(first):
        return None
    return int(first), min(int(last) + 1, download.size) if last else download.size
