"""Finding the catalog and the contents in an export."""

from pathlib import Path

from gridstore.errors import DamagedContent, NotFound
from gridstore.findings import Finding
from gridstore.journal import segments
from gridstore.journal.finding import Segment
from gridstore.ocfl import inventory, layout
from gridstore.resources.stores.filesystem import FilesystemStore
from repo.importing.inventory import Inventory


def catalog_of(root: Path) -> Segment:
    """That of the last run that ended."""
    place, store = layout.place_of(layout.SITE), FilesystemStore(str(root))
    if not (root / place).exists():
        raise NotFound(f"{root} has no catalog: its export has not ended, so run that again")
    try:
        found = inventory.read(root / place)
        digest = inventory.by_path(found.versions[found.head].state)[layout.CATALOG]
        with store.open(path := f"{place}/{found.manifest[digest][0]}") as file:
            return Segment(store, path, segments.verified_header(file))
    except (OSError, DamagedContent) as error:
        why = getattr(error, "strerror", error)
        raise DamagedContent(f"the catalog in {root / place} cannot be used: {why}") from error


def list_contents(root: Path, places: Inventory) -> list[Finding]:
    """Note by its SHA-256 where each content is. Return the objects that cannot be read."""
    findings = []
    for folder in layout.objects_in(root):
        place = folder.relative_to(root)
        try:
            for sha256, paths in inventory.read(folder).fixity.get("sha256", {}).items():
                places.add(sha256, f"{place}/{paths[0]}")
        except DamagedContent as error:
            findings.append(Finding(str(place), f"is not read: {error}"))
    return findings
