"""The child process that does one transformation, and answers with its type, or one validation."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from repo.capped import serving

_IMAGE_FORMATS = {
    "jpg": "JPEG",
    "jpeg": "JPEG",
    "png": "PNG",
    "gif": "GIF",
    "tif": "TIFF",
    "tiff": "TIFF",
    "bmp": "BMP",
    "webp": "WEBP",
}
_XSL = "{http://www.w3.org/1999/XSL/Transform}"


def xslt(folder: Path, arguments: Mapping[str, str]) -> str:
    from lxml import etree

    from schemas import xml

    style, source = (xml.parse((folder / name).read_bytes()) for name in ("style", "source"))
    if next(style.iter(f"{_XSL}include", f"{_XSL}import"), None) is not None:
        raise ValueError("a stylesheet may not include or import another")
    transform = etree.XSLT(style, access_control=etree.XSLTAccessControl.DENY_ALL)
    parameters: dict[str, Any] = {
        each.get("name", ""): etree.XSLT.strparam(arguments[each.get("name", "")])
        for each in style.iterfind(f"{_XSL}param")
        if each.get("name") in arguments
    }
    result: Any = transform(source, **parameters)
    (folder / "result").write_bytes(bytes(result))
    output = {str(k): str(v) for each in style.iterfind(f"{_XSL}output") for k, v in each.items()}
    is_html = result.getroot() is not None and str(result.getroot().tag).lower() == "html"
    method = output.get("method", "html" if is_html else "xml")
    media_type = output.get(
        "media-type", {"html": "text/html", "text": "text/plain"}.get(method, "text/xml")
    )
    return f"{media_type}; charset={output.get('encoding', 'UTF-8')}"


def image(folder: Path, arguments: Mapping[str, str]) -> str:
    from PIL import Image, ImageDraw, ImageEnhance, ImageOps

    original = Image.open(folder / "url", formats=[*{*_IMAGE_FORMATS.values()}, "JPEG2000"])
    picture: Any = ImageOps.exif_transpose(original)
    picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    match arguments.get("op", "convert"):
        case "resize":
            picture = _scaled(picture, _number(arguments, "newWidth") / picture.width)
        case "zoom":
            picture = _scaled(picture, _number(arguments, "zoomAmt"))
        case "brightness":
            picture = ImageEnhance.Brightness(picture).enhance(_number(arguments, "brightAmt"))
        case "grayscale":
            picture = picture.convert("L")
        case "crop":
            left, top = (_number(arguments, name, 0) for name in ("cropX", "cropY"))
            right = min(left + _number(arguments, "cropWidth", picture.width), picture.width)
            bottom = min(top + _number(arguments, "cropHeight", picture.height), picture.height)
            picture = picture.crop((left, top, right, bottom))
        case "watermark":
            ImageDraw.Draw(picture).text(
                (picture.width / 2, picture.height - 10),
                arguments.get("wmText", ""),
                "white",
                anchor="ms",
                stroke_width=1,
                stroke_fill="black",
            )
        case "convert":
            pass
        case other:
            raise ValueError(f"{other!r} is not an image operation")
    kept = (original.format or "").lower()
    return _save(
        picture, folder, arguments.get("convertTo") or (kept if kept in _IMAGE_FORMATS else "png")
    )


def pdf_page(folder: Path, arguments: Mapping[str, str]) -> str:
    import pypdfium2

    document, number = pypdfium2.PdfDocument(folder / "url"), int(_number(arguments, "page", 1))
    if not 1 <= number <= len(document):
        raise ValueError(f"there is no page {number}: the document has {len(document)}")
    if arguments.get("convertTo") == "pdf":
        single = pypdfium2.PdfDocument.new()
        single.import_pages(document, [number - 1])
        single.save(folder / "result")
        return "application/pdf"
    page = document[number - 1]
    # PDFium rounds the size up, so a rounding error must not tip it over.
    picture = page.render(
        scale=(_number(arguments, "width", 1000) - 0.01) / page.get_width()
    ).to_pil()
    return _save(picture, folder, arguments.get("convertTo") or "png")


def _number(arguments: Mapping[str, str], name: str, default: float | None = None) -> float:
    with suppress(ValueError):
        if 0 <= (value := float(arguments.get(name) or str(default))) <= 100_000:
            return value
    raise ValueError(f"{name} must be a number from 0 to 100000")


def _scaled(picture: Any, factor: float) -> Any:
    return picture.resize([max(round(side * factor), 1) for side in picture.size])


def _save(picture: Any, folder: Path, wanted: str) -> str:
    if (name := _IMAGE_FORMATS.get(wanted.lower())) is None:
        raise ValueError(f"convertTo must be one of: {', '.join(_IMAGE_FORMATS)}")
    (picture.convert("RGB") if name == "JPEG" and picture.mode == "RGBA" else picture).save(
        folder / "result", name
    )
    return f"image/{name.lower()}"


def _transform(name: str, folder: str, arguments: Mapping[str, str]) -> str:
    try:
        return {"xslt": xslt, "image": image, "pdf_page": pdf_page}[name](Path(folder), arguments)
    except Exception as error:
        said = str(error) or type(error).__name__
        raise serving.Refusal(said.replace(f"{folder}/", "")) from error


def _validate(folder: str, names: list[str]) -> tuple[str, list[str]]:
    """The fault, and the schemas that are still needed. Each is in a file named by its position."""
    from schemas import xml

    wanted: set[str] = set()

    def load(name: str) -> bytes | None:
        if name not in names:
            wanted.add(name)
            return None
        file = Path(folder, str(names.index(name)))
        return file.read_bytes() if file.exists() else None

    return xml.schema_fault(Path(folder, "source").read_bytes(), names[0], load), sorted(wanted)


if __name__ == "__main__":
    serving.serve({"transform": _transform, "validate": _validate})
