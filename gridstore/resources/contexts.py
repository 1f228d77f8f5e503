"""A resource's type and options as iRODS spells them. Its options are one string, the context."""

from collections.abc import Mapping

from gridstore.errors import InvalidInput
from gridstore.resources.composition import LOAD_BALANCED, ROUND_ROBIN
from gridstore.resources.stores import kinds

# What stands for the host and the path of a resource that holds no files itself.
NO_HOST, NO_PATH = "EMPTY_RESC_HOST", "EMPTY_RESC_PATH"

IRODS_TYPES = {
    kinds.FILESYSTEM: "unixfilesystem",
    kinds.SCRIPT: "univmss",
    ROUND_ROBIN: "roundrobin",
    LOAD_BALANCED: "load_balanced",
}
_IRODS_OPTIONS = {"keep_free": "minimum_free_space_for_create_in_bytes", "region": "S3_REGIONNAME"}
_OURS = {theirs: ours for ours, theirs in _IRODS_OPTIONS.items()}


def parse(context: str) -> dict[str, str]:
    """Our own names of options serve too."""
    options = {}
    for pair in filter(None, map(str.strip, context.split(";"))):
        name, has_value, value = map(str.strip, pair.partition("="))
        if not (name and has_value):
            raise InvalidInput("a context is a list of name=value, with semicolons between")
        options[_OURS.get(name, name)] = value
    if host := options.pop("S3_DEFAULT_HOSTNAME", ""):
        options["endpoint"] = f"{options.pop('S3_PROTO', 'https').lower()}://{host}"
    return options


def render(options: Mapping[str, str]) -> str:
    return ";".join(f"{_IRODS_OPTIONS.get(name, name)}={value}" for name, value in options.items())
