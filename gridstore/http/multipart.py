"""Streams the first file of a multipart form, without a stop in a temporary file."""

from collections.abc import Iterator
from dataclasses import dataclass

from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.sansio.multipart import Data, Epilogue, Event, File, MultipartDecoder, NeedData

from gridstore.errors import IncompleteUpload, InvalidInput
from gridstore.resources.model import CHUNK_SIZE


@dataclass(frozen=True)
class FilePart:
    media_type: str | None
    chunks: Iterator[bytes]


def first_file(body: Iterator[bytes], boundary: str) -> FilePart | None:
    events = _events(body, boundary)
    for event in events:
        if isinstance(event, File):
            return FilePart(event.headers.get("Content-Type"), _data(events))
    return None


def _data(events: Iterator[Event]) -> Iterator[bytes]:
    for event in events:
        if isinstance(event, Data):
            if event.data:
                yield event.data
            if not event.more_data:
                break
    for _ in events:  # the form has to end properly for the file to count
        pass


def _events(body: Iterator[bytes], boundary: str) -> Iterator[Event]:
    if not boundary:
        raise InvalidInput("the multipart form names no boundary")
    decoder = MultipartDecoder(boundary.encode(), max_form_memory_size=4 * CHUNK_SIZE)
    try:
        while not isinstance(event := decoder.next_event(), Epilogue):
            if isinstance(event, NeedData):
                decoder.receive_data(next(body, None))
            else:
                yield event
    except (ValueError, RequestEntityTooLarge) as error:
        raise IncompleteUpload("the multipart form is malformed or cut off") from error
