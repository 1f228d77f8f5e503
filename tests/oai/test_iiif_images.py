import math
from itertools import product

import pytest
from PIL import Image, ImageChops, ImageStat

from tests.support.objects import has, policy
from tests.support.pictures import (
    FOLDER,
    UPRIGHT,
    blank_pdf,
    corners,
    get,
    opened,
    quartered,
    saved,
    tasks_of,
)
from tests.support.sites import Sandbox

IMAGES = "/iiif/fonds:1/image"
RED, GREEN, BLUE, YELLOW = UPRIGHT


@pytest.fixture(scope="module")
def album(tmp_path_factory):
    """The large one is served from a pyramid, and the small one from the file."""
    with Sandbox(tmp_path_factory.mktemp("iiif"), max_picture_pixels=1_500_000) as site:
        site.admin.write(f"{FOLDER}/small.png", saved(quartered(300, 200)))
        site.admin.write(f"{FOLDER}/large.png", saved(quartered(3000, 2000)))
        site.admin.write(f"{FOLDER}/book.pdf", blank_pdf((72, 72), (72, 144)))
        yield site


@pytest.mark.parametrize(
    ("asked", "size", "colours"),
    [
        ("small.png/full/max/0/default.jpg", (300, 200), UPRIGHT),
        ("small.png/square/max/0/color.png", (200, 200), UPRIGHT),
        ("small.png/150,100,999,999/max/0/default.jpg", (150, 100), [YELLOW] * 4),
        ("small.png/pct:50,0,50,50.0/30,/0/default.jpg", (30, 20), [GREEN] * 4),
        ("small.png/full/,50/0/default.jpg", (75, 50), UPRIGHT),
        ("small.png/full/40,90/0/default.jpg", (40, 90), UPRIGHT),
        ("small.png/full/!60,60/0/default.jpg", (60, 40), UPRIGHT),
        ("small.png/full/!999,999/0/default.jpg", (300, 200), UPRIGHT),
        ("small.png/full/^pct:50/0/default.jpg", (150, 100), UPRIGHT),
        ("small.png/full/max/90/default.jpg", (200, 300), [BLUE, RED, YELLOW, GREEN]),
        ("small.png/full/max/180/default.jpg", (300, 200), UPRIGHT[::-1]),
        ("small.png/full/max/!0/default.jpg", (300, 200), [GREEN, RED, YELLOW, BLUE]),
        ("small.png/full/max/!90/default.jpg", (200, 300), [YELLOW, GREEN, BLUE, RED]),
        ("small.png/full/max/0/bitonal.jpg", (300, 200), ["black", "white"] * 2),
        ("large.png/full/max/0/default.jpg", (1500, 1000), UPRIGHT),
        ("large.png/full/3,/0/default.png", (3, 2), None),
        ("large.png/1400,900,200,200/max/0/default.png", (200, 200), UPRIGHT),
        ("large.png/square/100,/270/default.jpg", (100, 100), [GREEN, YELLOW, RED, BLUE]),
        ("large.png/2999,1999,1,1/max/0/default.jpg", (1, 1), [YELLOW] * 4),
        ("book.pdf;2/full/max/0/gray.jpg", (300, 600), ["white"] * 4),
    ],
)
def test_requests(album, asked, size, colours):
    response = get(album, f"{IMAGES}/{asked}")
    image = opened(response.data)
    assert (image.size, image.get_format_mimetype()) == (size, response.content_type)
    assert image.format == ("PNG" if asked.endswith("png") else "JPEG")
    assert colours in (None, corners(response.data))


@pytest.mark.parametrize(
    ("asked", "status", "said"),
    [
        ("small.png/300,0,1,1/max/0/default.jpg", 400, "holds nothing"),
        ("small.png/0,0,0,9/max/0/default.jpg", 400, "holds nothing"),
        ("small.png/-1,0,9,9/max/0/default.jpg", 400, "region"),
        ("small.png/full/full/0/default.jpg", 400, "size"),
        ("small.png/full/0,/0/default.jpg", 400, "less than a pixel"),
        ("small.png/full/9,0/0/default.jpg", 400, "less than a pixel"),
        ("small.png/full/301,/0/default.jpg", 400, "enlarge"),
        ("small.png/full/pct:101/0/default.jpg", 400, "enlarge"),
        ("small.png/full/^301,/0/default.jpg", 501, "enlarge"),
        ("small.png/full/^max/0/default.jpg", 501, "enlarge"),
        ("large.png/full/2000,/0/default.jpg", 400, "limit of 1500000"),
        ("small.png/full/max/45/default.jpg", 400, "rotation"),
        ("small.png/full/max/0/sepia.jpg", 400, "quality"),
        ("small.png/full/max/0/default.tif", 400, "format"),
        ("book.pdf;3/info.json", 404, "no page 3"),
        ("book.pdf;0/info.json", 404, "not a datastream id"),
        ("absent.png/info.json", 404, "No datastream"),
    ],
)
def test_refusals_can_be_read_by_a_viewer(album, asked, status, said):
    response = get(album, f"{IMAGES}/{asked}", status)
    assert said in response.text
    assert response.headers["Access-Control-Allow-Origin"] == "*"


def test_information(album):
    where = get(album, f"{IMAGES}/large.png", 303).location
    response = get(album, where)
    assert response.content_type == (
        'application/ld+json;profile="http://iiif.io/api/image/3/context.json"'
    )
    info = response.json
    assert f"{info['id']}/info.json" == where == f"http://localhost{IMAGES}/large.png/info.json"
    assert (info["width"], info["height"], info["maxArea"]) == (3000, 2000, 1_500_000)
    assert info["tiles"] == [{"width": 512, "height": 512, "scaleFactors": [1, 2, 4, 8]}]
    assert [each["width"] for each in info["sizes"]] == [94, 188, 375, 750, 1500]
    for width, height in (each.values() for each in info["sizes"]):
        shown = get(album, f"{info['id']}/full/{width},{height}/0/default.jpg")
        assert opened(shown.data).size == (width, height)
    plain = get(album, where, headers={"Accept": "application/json"})
    assert plain.content_type == "application/json"


@pytest.mark.parametrize("size", [(1537, 1025), (2049, 700)])
def test_each_tile_is_right_and_the_file_is_decoded_once_for_a_format(lite, monkeypatch, size):
    whole = Image.merge(
        "RGB",
        [Image.effect_mandelbrot((60, 40), (-2, -1, 1, 1), n) for n in (5, 20, 90)],
    ).resize(size, Image.Resampling.BICUBIC)
    lite.admin.write(f"{FOLDER}/a.tif", saved(whole, "TIFF"))
    asked = tasks_of(lite, monkeypatch)
    for factor in get(lite, f"{IMAGES}/a.tif/info.json").json["tiles"][0]["scaleFactors"]:
        step = 512 * factor
        for x, y in product(range(0, whole.width, step), range(0, whole.height, step)):
            w, h = min(step, whole.width - x), min(step, whole.height - y)
            width, height = math.ceil(w / factor), math.ceil(h / factor)
            shown = get(lite, f"{IMAGES}/a.tif/{x},{y},{w},{h}/{width},{height}/0/default.png")
            expected = whole.resize((width, height), Image.Resampling.LANCZOS, (x, y, x + w, y + h))
            difference = ImageChops.difference(opened(shown.data), expected)
            assert max(ImageStat.Stat(difference).mean) < 3, (factor, x, y)
    assert [each for each in asked if each != "view_of_pyramid"] == ["pages", "pyramid", "pyramid"]


def test_transparency_becomes_white_in_a_jpeg_only(lite):
    lite.admin.write(f"{FOLDER}/a.png", saved(Image.new("RGBA", (1500, 1000))))
    tile = f"{IMAGES}/a.png/0,0,512,512/max/0/default"
    assert corners(get(lite, f"{tile}.jpg").data) == ["white"] * 4
    assert opened(get(lite, f"{tile}.png").data).getpixel((9, 9))[3] == 0


def test_other_sites_get_no_credentials_and_no_trust_in_an_address(lite):
    for name in ("a.png", "b.png"):
        lite.admin.write(f"{FOLDER}/{name}", saved(), public=True)
    preflight = lite.web.options(f"{IMAGES}/a.png/info.json").headers
    assert "Authorization" in preflight["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Credentials" not in preflight
    foreign = {"Origin": "https://viewer.example"}
    get(lite, "/iiif/fonds:1/manifest", 200, None, headers=foreign)
    inside = has("Environment", "environment:httpRequest:clientIpAddress", "127.0.0.1")
    outside = f'<Apply FunctionId="urn:oasis:names:tc:xacml:1.0:function:not">{inside}</Apply>'
    rule = policy(has("Resource", "resource:datastream:id", "a.png") + outside)
    lite.fedora("POST", "objects/fonds:1/datastreams/POLICY", 201, data=rule, mimeType="text/xml")
    for route, status in (
        ("image/a.png/info.json", 401),
        ("manifest", 403),
        ("image/b.png/info.json", 200),
    ):
        get(lite, f"/iiif/fonds:1/{route}", 200, None, headers={"Origin": "http://localhost"})
        get(lite, f"/iiif/fonds:1/{route}", status, None, headers=foreign)
