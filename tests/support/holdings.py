"""What a repository holds, as its REST API tells."""

from tests.support.validation import texts, values

_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"


def streams(site, pid, **options):
    """Labels by id, in the listing's order, without DC and RELS-EXT."""
    listing = site.fedora("GET", f"objects/{pid}/datastreams", format="xml", **options).data
    pairs = zip(
        values(listing, "datastream", "dsid"), values(listing, "datastream", "label"), strict=True
    )
    return {dsid: label for dsid, label in pairs if dsid not in ("DC", "RELS-EXT")}


def content(site, pid, dsid, **query):
    return site.fedora("GET", f"objects/{pid}/datastreams/{dsid}/content", **query).data


def profile(site, pid, dsid, field):
    return texts(site.fedora("GET", f"objects/{pid}/datastreams/{dsid}", format="xml").data, field)


def history(site, pid, dsid, field="dsCreateDate"):
    """Oldest first."""
    route = f"objects/{pid}/datastreams/{dsid}/history"
    return texts(site.fedora("GET", route, format="xml").data, field)[::-1]


def contents(site, pid, dsid):
    return [content(site, pid, dsid, asOfDateTime=date) for date in history(site, pid, dsid)]


def parents(site, pid):
    found = values(content(site, pid, "RELS-EXT"), "isMemberOfCollection", _RESOURCE)
    return [uri.removeprefix("info:fedora/") for uri in found]


def pids(site):
    found = site.fedora("GET", "objects", terms="fonds:*", pid="true", resultFormat="xml").data
    return texts(found, "pid")


def audit_trail(site, pid):
    document = site.fedora("GET", f"objects/{pid}/objectXML").data
    return list(zip(texts(document, "action"), texts(document, "responsibility"), strict=True))
