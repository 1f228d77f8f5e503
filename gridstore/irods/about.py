"""What a client may ask about the server."""

import time

from gridstore.irods.catalog.specific import ALIASES
from gridstore.irods.routing import Call, Calls, Reply, json_reply
from gridstore.irods.services import RELEASE, Services

# The optional calls that there are, each with the date of its form.
FEATURES = {
    "IRODS_LIBRARY_FEATURE_GENQUERY2": 202404,
    "IRODS_LIBRARY_FEATURE_REPLICA_TRUNCATE": 202403,
}

_HAS_CATALOG = 1


def add_calls(calls: Calls, services: Services) -> None:
    started = int(time.time())

    @calls.on(700, needs_sign_in=False)
    def server_info(_call: Call) -> Reply:
        about = {"serverType": _HAS_CATALOG, "serverBootTime": started, **RELEASE}
        return Reply("MiscSvrInfo", about | {"rodsZone": services.grid.zone.name})

    @calls.on(801)
    def features(_call: Call) -> Reply:
        return json_reply(FEATURES, "STR")

    @calls.on(10215)
    def hints(_call: Call) -> Reply:
        hashing = {"hash_scheme": "SHA256", "match_hash_policy": "compatible"}
        return json_reply(
            hashing | {"plugins": [], "rules": [], "specific_queries": ALIASES}, "BytesBuf"
        )
