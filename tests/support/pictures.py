"""Small pictures whose colours show which way up they are."""

from io import BytesIO

import pypdfium2
from PIL import Image

from tests.support.sites import ADMIN

FOLDER = "/fonds/collections/album"
COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "yellow": (255, 255, 0),
    "white": (255, 255, 255),
    "grey": (128, 128, 128),
    "black": (0, 0, 0),
}
UPRIGHT = ["red", "green", "blue", "yellow"]


def quartered(width=120, height=80):
    image = Image.new("RGB", (2, 2))
    image.putdata([COLOURS[name] for name in UPRIGHT])
    return image.resize((width, height), Image.Resampling.NEAREST)


def saved(image=None, kind="PNG", **options):
    file = BytesIO()
    (image or quartered()).save(file, kind, **options)
    return file.getvalue()


def blank_pdf(*sizes):
    document, file = pypdfium2.PdfDocument.new(), BytesIO()
    for size in sizes:
        document.new_page(*size)
    document.save(file)
    return file.getvalue()


def opened(content):
    return Image.open(BytesIO(content))


def corners(content):
    """The colour in the middle of each quarter: by its name, or in numbers if it is near none."""
    image = opened(content).convert("RGB")
    places = [(image.width * x // 4, image.height * y // 4) for y in (1, 3) for x in (1, 3)]
    return [_name(image.getpixel(place)) for place in places]


def _name(found):
    for name, colour in COLOURS.items():
        if max(abs(a - b) for a, b in zip(found, colour, strict=True)) < 16:
            return name
    return found


def original(site, name, content):
    site.admin.write(f"{FOLDER}/{name}", content)
    return site.repository.originals.of_path(site.identity("admin"), f"{FOLDER}/{name}")


def get(site, route, expect=200, auth=ADMIN, **options):
    response = site.web.get(route, auth=auth, **options)
    assert response.status_code == expect, response.data[:300]
    return response


def tasks_of(site, monkeypatch):
    """A list that grows by the name of each task that a child is given."""
    pool, asked = site.repository.pictures.workshop.pool, []
    ask = pool.ask

    def noting(task, *arguments, **files):
        asked.append(task)
        return ask(task, *arguments, **files)

    monkeypatch.setattr(pool, "ask", noting)
    return asked
