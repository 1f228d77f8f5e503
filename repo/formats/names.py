"""The names of the formats that objects travel in."""

from gridstore.errors import InvalidInput

PREFIX = "info:fedora/fedora-system:"

FOXML, METS, ATOM, ATOM_ZIP = (
    PREFIX + name for name in ("FOXML-1.1", "METSFedoraExt-1.1", "ATOM-1.1", "ATOMZip-1.1")
)
OLD_FOXML, OLD_METS = f"{PREFIX}FOXML-1.0", f"{PREFIX}METSFedoraExt-1.0"

_KNOWN = {
    **{name: name for name in (FOXML, METS, ATOM, ATOM_ZIP, OLD_FOXML, OLD_METS)},
    "": FOXML,
    "default": FOXML,
    "foxml1.0": OLD_FOXML,
    "metslikefedora1": OLD_METS,
}


def parse(name: str | None) -> str:
    if (name or "") not in _KNOWN:
        raise InvalidInput(
            f"Unsupported format {name!r}: use {FOXML}, {METS}, {ATOM} or {ATOM_ZIP}"
        )
    return _KNOWN[name or ""]
