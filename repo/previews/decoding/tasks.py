"""Run as a program, this is the child process that makes previews."""

import warnings
from typing import IO, Any

from repo.capped import serving
from repo.previews.decoding import finishing, pages, pyramids, sheets
from repo.previews.model import Box, Picture, Size, View
from repo.text import readers


def view(file: IO[bytes], page: int, wanted: list[Any]) -> Picture:
    asked = _view(wanted)
    with pages.document(file) as document:
        whole = document.size(page)
        factor = max(
            asked.size.width / asked.box.size.width, asked.size.height / asked.box.size.height
        )
        pixels = document.pixels(page, whole.scaled(factor))
        part = finishing.cut(pixels.image, whole, asked.box, asked.size)
        return finishing.finish(pixels.in_srgb(part), asked)


def view_of_pyramid(file: IO[bytes], whole: list[int], wanted: list[Any]) -> Picture:
    asked = _view(wanted)
    return finishing.finish(pyramids.cut(file, Size(*whole), asked.box, asked.size), asked)


def pyramid(file: IO[bytes], target: IO[bytes], page: int, media_type: str) -> None:
    with pages.document(file) as document:
        pyramids.write(document.pixels(page, document.size(page)), media_type, target)


def sizes(file: IO[bytes]) -> list[Size]:
    with pages.document(file) as document:
        return [document.size(page + 1) for page in range(document.count)]


def text(file: IO[bytes], characters: int, seconds: float) -> tuple[str, str]:
    found, fault = readers.text(file, sheets.require_zip(file), characters, seconds)
    if fault and not found.strip():
        raise serving.Refusal(fault)
    return found, fault


def _view(wanted: list[Any]) -> View:
    box, size, *rest = wanted
    return View(Box(*box), Size(*size), *rest)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of odd tags in users' files, which would fill the log
    serving.serve(
        {
            "pages": sizes,
            "view": view,
            "pyramid": pyramid,
            "view_of_pyramid": view_of_pyramid,
            "text": text,
            "table": sheets.first_sheet,
        }
    )
