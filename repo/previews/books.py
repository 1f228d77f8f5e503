"""An object as a sequence of pages, as far as one caller may see it."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.errors import FondsError, NotFound, Unavailable
from repo.harvest.model import NO_CONTENTS, Detail, File, Record
from repo.harvest.records import Harvest
from repo.previews import order
from repo.previews.model import Size
from repo.previews.originals import Originals
from repo.previews.pictures import Pictures, can_picture

# How long one call spends on files that it has not seen before.
MEASURING_SECONDS = 10.0


class Book(NamedTuple):
    record: Record
    # In reading order.
    files: Sequence[File]
    # A datastream that was made to stand for the object.
    thumbnail: File | None


class Measured(NamedTuple):
    file: File
    # Empty if there was no time, or if there is a fault.
    pages: Sequence[Size] = ()
    fault: str = ""


@dataclass
class Books:
    harvest: Harvest
    originals: Originals
    pictures: Pictures

    def of(self, who: Identity, pid: str) -> Book:
        """From the catalog alone."""
        with self.harvest.aggregation(who, pid, Detail.CONTENTS) as record:
            files = [
                each
                for each in record.contents.files()
                if each.sha256 and each.size and can_picture(each.media_type)
            ]
        if not files:
            raise NotFound(f"{record.pid} has no images or PDFs")
        thumbnails = [each for each in files if each.dsid in order.THUMBNAIL_IDS]
        pages = _main_group([each for each in files if each not in thumbnails] or thumbnails)
        pages.sort(key=lambda each: order.place(each.position, each.name))
        return Book(record._replace(contents=NO_CONTENTS), pages, next(iter(thumbnails), None))

    def measure(self, who: Identity, pid: str, files: Iterable[File]) -> list[Measured]:
        """For files that `of` has given to this caller. A later call goes on where this stops."""
        deadline, found = time.monotonic() + MEASURING_SECONDS, []
        for file in files:
            pages, fault = self.pictures.known_pages(file.sha256 or ""), ""
            if pages is None and time.monotonic() < deadline:
                try:
                    pages = self.pictures.pages(self.originals.of_datastream(who, pid, file.dsid))
                except Unavailable:
                    deadline = 0
                except FondsError as error:  # damaged, or gone meanwhile: the rest is still a book
                    fault = str(error)
            found.append(Measured(file, pages or (), fault))
        return found


def _main_group(files: Iterable[File]) -> list[File]:
    """METS has a file group for each derivative of the pages: the fullest, and then the finest."""
    groups = defaultdict(list)
    for each in files:
        groups[each.group].append(each)

    def merit(name: str) -> tuple[bool, int, int]:
        held = groups[name]
        return "thumb" not in name.lower(), len(held), sum(each.size or 0 for each in held)

    return groups[max(groups, key=merit)]
