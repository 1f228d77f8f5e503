"""A web server of the test's own, on loopback."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Origin:
    """Each entry of `pages` is bytes, or a function that answers the request itself."""

    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.pages = {}
        self.requested = []


@contextmanager
def running():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            origin.requested.append(self.path)
            page = origin.pages.get(self.path.partition("?")[0], origin.pages.get("*"))
            if page is None:
                self.send_error(404)
                return
            with suppress(ConnectionError):
                page(self) if callable(page) else answer(self, page)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        origin = Origin(server.server_port)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield origin
        server.shutdown()


def answer(handler, content, status=200, **headers):
    handler.send_response(status)
    for name, value in {
        "Content-Length": len(content),
        "Content-Type": "text/plain",
        **headers,
    }.items():
        handler.send_header(name, str(value))
    handler.end_headers()
    handler.wfile.write(content)
