"""WebDAV requests to a site in this process."""

from urllib.parse import quote, unquote

from lxml import etree

from gridstore import timestamps
from tests.support.sites import credentials

LOCK_INFO = (
    '<lockinfo xmlns="DAV:"><lockscope><{}/></lockscope><locktype><write/></locktype>'
    "<owner>at the desk</owner></lockinfo>"
)
NOTE = "{urn:example}note"


class Mount:
    """Header names are keywords, with _ for -."""

    def __init__(self, site, user=None):
        self.site = site
        self.auth = user and credentials(user)

    def __call__(self, method, path, expect=None, body=None, **headers):
        response = self.site.web.open(
            f"/dav{quote(path)}",
            method=method,
            auth=self.auth,
            data=body,
            headers={name.replace("_", "-"): value for name, value in headers.items()},
            buffered=True,
        )
        assert expect in (None, response.status_code), (response.status, response.text)
        return response

    def put(self, path, body, expect=201, **headers):
        return self("PUT", path, expect, body, **headers)

    def move(self, source, target, expect=201, **headers):
        return self("MOVE", source, expect, Destination=f"/dav{quote(target)}", **headers)

    def copy(self, source, target, expect=201, **headers):
        return self("COPY", source, expect, Destination=f"/dav{quote(target)}", **headers)

    def delete(self, path, expect=204, **headers):
        return self("DELETE", path, expect, **headers)

    def lock(self, path, expect=200, scope="exclusive", **headers):
        response = self("LOCK", path, expect, LOCK_INFO.format(scope), **headers)
        return response.headers.get("Lock-Token")

    def patch(self, path, elements, expect=207, **headers):
        body = (
            f'<D:propertyupdate xmlns:D="DAV:"><D:set><D:prop>{elements}</D:prop></D:set>'
            "</D:propertyupdate>"
        )
        return self("PROPPATCH", path, expect, body, **headers)

    def annotate(self, path, text, expect=207, **headers):
        return self.patch(path, f'<note xmlns="urn:example">{text}</note>', expect, **headers)

    def listing(self, path, depth="1", body=None):
        """The elements of the properties that were found, by name, by path."""
        root = etree.fromstring(self("PROPFIND", path, 207, body, Depth=depth).data)
        return {
            unquote(response.findtext("{DAV:}href")).removeprefix("/dav"): {
                element.tag: element
                for group in response.iterfind("{DAV:}propstat")
                if "200" in group.findtext("{DAV:}status")
                for element in group.find("{DAV:}prop")
            }
            for response in root
        }

    def properties(self, path, body=None):
        [found] = self.listing(path, "0", body).values()
        return found


def let_pass(monkeypatch, seconds):
    now = timestamps.now
    monkeypatch.setattr(timestamps, "now", lambda: now() + seconds * 1000)
