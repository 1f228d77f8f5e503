"""The calls about sheets and landing zones."""

from fonds.client.transport import Body, Connection
from fonds.values.sheets import (
    QUIET_SECONDS,
    DateOrder,
    LandingZone,
    NewLandingZone,
    SheetFormat,
    SheetImport,
)


class SheetCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def import_sheet(
        self,
        sheet: bytes,
        collection: str | None = None,
        *,
        dates: DateOrder | None = None,
        clear_empty: bool = False,
        dry_run: bool = False,
    ) -> SheetImport:
        """If any row is wrong, nothing changes: InvalidInput then has a line for each problem."""
        return self._connection.call(
            "POST",
            "/sheets/import",
            SheetImport,
            Body([sheet], len(sheet), "application/octet-stream"),
            collection=collection,
            dates=dates,
            clear_empty=clear_empty,
            dry_run=dry_run,
        )

    def export_sheet(
        self, *targets: str, format: SheetFormat = "csv", collection: str | None = None
    ) -> bytes:
        """Of PIDs, and of paths with all that lies below them."""
        with self._connection.stream(
            "GET", "/sheets/export", target=[*targets], format=format, collection=collection
        ) as chunks:
            return b"".join(chunks)

    def landing_zones(self) -> list[LandingZone]:
        return self._connection.call("GET", "/landing-zones", list[LandingZone])

    def add_landing_zone(
        self,
        path: str,
        destination: str,
        *,
        quiet_seconds: int = QUIET_SECONDS,
        dates: DateOrder | None = None,
    ) -> None:
        zone = NewLandingZone(path, destination, quiet_seconds, dates)
        self._connection.call("POST", "/landing-zones", None, zone)

    def remove_landing_zone(self, path: str) -> None:
        self._connection.call("DELETE", "/landing-zones", path=path)
