"""What thumbnails, tiles, covers and manifests cost, the first time and from then on."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

import requests
from PIL import Image

from benchmarks.harness import Bench, Result, fonds, seconds, serving

PHOTOS, PHOTO_SIZE = 20, (4000, 3000)
MAP_SIZE = (12_000, 8400)
PAGES = 10_000
_ALONE = (
    "import sys; from PIL import Image; Image.MAX_IMAGE_PIXELS = None; "
    "Image.open(sys.argv[1]).thumbnail((256, 256))"
)


def run(bench: Bench) -> Iterator[Result]:
    home, sources = bench.new_home(), bench.new_folder()
    _write_sources(sources)
    # In this order they become fonds:1 to fonds:4.
    for name in ("photos", "map", "many", "fewer"):
        fonds(home, "put", sources / name, "--public")
    fonds(home, "wait")
    with serving(home) as server:
        yield from _thumbnails(server.url, sources / "photos")
        yield from _tiles(server.url, sources / "map" / "map.tif")
        yield from _long_object(server.url)


def _thumbnails(url: str, photos: Path) -> Iterator[Result]:
    urls = [f"{url}/api/v1/thumbnail?pid=fonds:1&dsid={each.name}" for each in photos.iterdir()]
    commands = [[sys.executable, "-c", _ALONE, each] for each in photos.iterdir()]
    with ThreadPoolExecutor(2) as two, ThreadPoolExecutor(PHOTOS) as many:
        alone = seconds(lambda: [*two.map(subprocess.check_call, commands)])
        first, again = (seconds(lambda: [*many.map(_get, urls)]) for _ in range(2))
    detail = f"{first:.2f} s; a new process for each {alone:.2f} s"
    yield Result(f"{PHOTOS} thumbnails of 12 megapixels at once", first / alone, detail, 1)
    yield Result("the same, cached", again / first, f"{again:.2f} s", 0.25)


def _tiles(url: str, source: Path) -> Iterator[Result]:
    base = f"{url}/iiif/fonds:2/image/map.tif"
    decoding = seconds(lambda: subprocess.check_call([sys.executable, "-c", _ALONE, source]))
    opening = seconds(partial(_get, f"{base}/info.json"))
    tile = median(
        seconds(partial(_get, f"{base}/{x},{y},512,512/512,512/0/default.jpg"))
        for x, y in product(range(0, 4096, 512), repeat=2)
    )
    detail = f"{opening:.2f} s; decoding it {decoding:.2f} s"
    yield Result("opening a TIFF of 100 megapixels", opening / decoding, detail)
    yield Result("a new tile of it", tile / decoding, f"{tile * 1000:.1f} ms", 0.05)


def _long_object(url: str) -> Iterator[Result]:
    covers = [f"{url}/api/v1/thumbnail?pid=fonds:{number}" for number in (3, 4)]
    pairs = [[seconds(partial(_get, each)) for each in covers] for _ in range(40)]
    many, fewer = map(median, zip(*pairs, strict=True))
    detail = f"{many * 1000:.1f} ms; of {PAGES // 10:,} {fewer * 1000:.1f} ms"
    yield Result(f"the cover of {PAGES:,} images", many / fewer, detail, 1.5)
    manifest, answers, times = f"{url}/iiif/fonds:3/manifest", [b"Incomplete"], []
    while b"Incomplete" in answers[-1]:
        times.append(seconds(lambda: answers.append(_get(manifest))))
    again = seconds(partial(_get, manifest))
    listing = seconds(partial(_get, f"{url}/ore/fonds:3/map.jsonld"))
    detail = (
        f"{again:.2f} s; its ORE map {listing:.2f} s; "
        f"until all were measured {', '.join(f'{each:.1f} s' for each in times)}"
    )
    yield Result(f"the manifest of {PAGES:,} images", again / listing, detail)


def _get(url: str) -> bytes:
    reply = requests.get(url)
    reply.raise_for_status()
    return reply.content


def _write_sources(folder: Path) -> None:
    def picture(size: tuple[int, int]) -> Image.Image:
        bands = [Image.effect_noise((size[0] // 6, size[1] // 6), 40) for _ in "RGB"]
        return Image.merge("RGB", bands).resize(size)

    for name in ("photos", "map", "many", "fewer"):
        (folder / name).mkdir()
    for number in range(PHOTOS):
        picture(PHOTO_SIZE).save(folder / "photos" / f"p{number}.jpg", quality=90)
    picture(MAP_SIZE).save(folder / "map" / "map.tif")
    for number in range(PAGES):
        page = Image.new("RGB", (60, 80), number)
        for name in ("many", "fewer") if number < PAGES // 10 else ("many",):
            page.save(folder / name / f"p{number:05}.png")
