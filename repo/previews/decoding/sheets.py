"""The first cells of the first sheet of a workbook: XLSX or OpenDocument."""

from typing import IO

from repo.capped.serving import Refusal
from repo.previews import grids
from repo.previews.decoding import ods, xlsx
from repo.previews.model import Table
from repo.text import office
from repo.text.model import Kind, kind_of


def first_sheet(file: IO[bytes], rows: int, columns: int) -> Table:
    require_zip(file)
    with office.open_zip(file) as archive:
        reader = ods if "content.xml" in archive.NameToInfo else xlsx
        return grids.table(reader.cells(archive, rows, columns), rows, columns)


def require_zip(file: IO[bytes]) -> Kind:
    head = file.read(8)
    file.seek(0)
    # This has its own words for an encrypted workbook, which is no zip file.
    if kind_of("text/plain", head) != Kind.ZIP:
        raise Refusal("it is damaged, or not the kind of document that its type says")
    return Kind.ZIP
