"""GET and HEAD of a file of the grid, for WebDAV and the JSON API alike."""

from flask import Response

from gridstore.access.model import Identity
from gridstore.http import downloads
from gridstore.tree.browsing import Browsing


def send_file(browsing: Browsing, who: Identity, path: str, version: int | None = None) -> Response:
    node, content = browsing.open(who, path, version)
    return downloads.send(
        downloads.Download(
            node.name, node.media_type, node.size, node.sha256, node.modified, content.chunks
        )
    )
