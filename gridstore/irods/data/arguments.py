"""What the calls on files share: paths, resources and checksums as the protocol spells them."""

import base64
import re
from collections.abc import Mapping

from gridstore.errors import InvalidInput, NotFound
from gridstore.grid import Grid
from gridstore.irods.routing import Fault, coded
from gridstore.resources.composition import Resource
from gridstore.tree.open_files import Checksum

_ALGORITHMS = {"sha2": "sha256", "sha1": "sha1", "sha512": "sha512"}


def single_slashed(path: str) -> str:
    """Clients that join paths leave double slashes, which iRODS reads as one."""
    return re.sub("//+", "/", path)


def path_of(grid: Grid, said: str, code: str = "USER_INPUT_PATH_ERR") -> str:
    path = single_slashed(said)
    if path != "/" and path.split("/")[:2] != ["", grid.zone.name]:
        raise Fault(code, f"'{said[:200]}' is not an absolute path within {grid.zone.path}")
    return path.removesuffix("/") or "/"


def resource_named(grid: Grid, name: str) -> Resource:
    """Of a hierarchy, its last."""
    with coded(NotFound, "SYS_RESC_DOES_NOT_EXIST"):
        return grid.storage.forest().named(name.rpartition(";")[2])


def destination(grid: Grid, keywords: Mapping[str, str], *, or_source: bool = True) -> str:
    """The root of the tree of resources that new bytes are asked into, or nothing."""
    if hierarchy := keywords.get("dest_resc_hier") or (or_source and keywords.get("resc_hier")):
        return resource_named(grid, hierarchy).root.name
    if name := keywords.get("destRescName") or (or_source and keywords.get("rescName")):
        if (resource := resource_named(grid, name)).parent:
            root = resource.root.name
            raise Fault("DIRECT_CHILD_ACCESS", f"{name} takes files only through its root, {root}")
        return name
    # Many clients' settings name iRODS's own default, which this site need not have.
    usual = keywords.get("defRescName", "")
    known = grid.storage.forest().by_id.values() if usual else ()
    return next((each.root.name for each in known if each.name == usual), "")


def hierarchy_of(resource: Resource) -> str:
    return ";".join(each.name for each in reversed(resource.lineage))


def whole_number(keywords: Mapping[str, str], key: str) -> int | None:
    if not (said := keywords.get(key, "").strip()):
        return None
    if not re.fullmatch("-?[0-9]{1,18}", said):
        raise InvalidInput(f"{key} is not a whole number: {said[:40]!r}")
    return int(said)


def checksum_among(keywords: Mapping[str, str]) -> Checksum | None:
    """What the client computed. These keys also serve as flags, with no value or a short one."""
    said = max((keywords.get(key, "") for key in ("verifyChksum", "regChksum", "chksum")), key=len)
    scheme, colon, encoded = said.partition(":")
    if re.fullmatch("(md5:)?[0-9a-fA-F]{32}", said):
        return Checksum("md5", said[-32:].lower())
    if not colon:
        return None
    try:
        return Checksum(_ALGORITHMS[scheme], base64.b64decode(encoded, validate=True).hex())
    except (KeyError, ValueError):
        raise InvalidInput(f"{said[:100]!r} is no MD5, sha1:, sha2: or sha512: checksum") from None


def spelled_time(milliseconds: int) -> str:
    return f"{milliseconds // 1000:011d}"


def source(grid: Grid, keywords: Mapping[str, str]) -> tuple[str, int | None]:
    """The resource and the number by which replicas that exist are named."""
    name = (keywords.get("resc_hier") or keywords.get("rescName", "")).rpartition(";")[2]
    if name:
        with coded(NotFound, "SYS_RESC_DOES_NOT_EXIST"):
            grid.storage.leaf_ids(name)
    return name, whole_number(keywords, "replNum")
