import struct
import zlib

import pytest
from PIL import Image, ImageCms, ImageOps, TiffImagePlugin

from gridstore.errors import NotFound
from repo.previews.model import Unreadable
from repo.previews.pictures import can_picture
from tests.support.pictures import (
    UPRIGHT,
    blank_pdf,
    corners,
    opened,
    original,
    quartered,
    saved,
)
from tests.support.sites import Sandbox


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("pictures")) as opened_site:
        yield opened_site


def thumbnail(site, name, content, side=60, page=1):
    return site.repository.pictures.thumbnail(original(site, name, content), side, page)


def pages(site, name, content):
    return site.repository.pictures.pages(original(site, name, content))


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("a.jpg", "JPEG", {}),
        ("A.JPEG", "JPEG", {"progressive": True}),
        ("a.png", "PNG", {}),
        ("a.gif", "GIF", {}),
        ("a.webp", "WEBP", {}),
        ("a.bmp", "BMP", {}),
        ("a.tif", "TIFF", {}),
        ("a.tiff", "TIFF", {"compression": "tiff_lzw"}),
        ("a.jp2", "JPEG2000", {}),
        ("few-levels.jp2", "JPEG2000", {"num_resolutions": 2}),
        ("a.pdf", "PDF", {}),
        ("misnamed.jpg", "PNG", {}),
    ],
)
def test_each_format_fits_the_square(site, name, kind, options):
    picture = thumbnail(site, name, saved(quartered(1203, 801), kind, **options))
    assert (picture.media_type, picture.size) == ("image/jpeg", (60, 40))
    assert (opened(picture.content).size, corners(picture.content)) == ((60, 40), UPRIGHT)


def test_only_a_pdf_is_enlarged(site):
    assert thumbnail(site, "small.png", saved(), 500).size == (120, 80)
    assert thumbnail(site, "small.pdf", blank_pdf((12, 24)), 500).size == (250, 500)
    assert thumbnail(site, "sliver.png", saved(quartered(4000, 2))).size == (60, 1)


@pytest.mark.parametrize("kind", ["JPEG", "TIFF", "PNG", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_turned_as_exif_says_and_loses_its_exif(site, kind, orientation):
    exif = Image.Exif()
    exif[0x0112], exif[0x013B] = orientation, "a private name"
    content = saved(quartered(1200, 800), kind, exif=exif)
    expected = ImageOps.exif_transpose(opened(saved(quartered(1200, 800), exif=exif)))
    picture = thumbnail(site, f"turned.{kind}", content)
    assert pages(site, f"turned.{kind}", content) == [expected.size]
    assert picture.size == (expected.width // 20, expected.height // 20)
    assert corners(picture.content) == corners(saved(expected))
    assert b"private" not in picture.content


def test_transparency_is_kept_where_there_is_any(site):
    clear = quartered().convert("RGBA")
    assert thumbnail(site, "opaque.png", saved(clear)).media_type == "image/jpeg"
    clear.paste((0, 0, 0, 0), (0, 0, 60, 40))
    for name, content in {
        "clear.png": saved(clear),
        "clear.gif": saved(clear, "GIF"),
        "grey.png": saved(clear.convert("LA")),
        "keyed.png": saved(transparency=(255, 0, 0)),
    }.items():
        shown = opened(thumbnail(site, name, content).content)
        alphas = [shown.convert("RGBA").getpixel(at)[3] for at in ((10, 10), (50, 30))]
        assert (shown.format, alphas) == ("PNG", [0, 255]), name


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_cmyk(site, kind):
    picture = thumbnail(site, f"print.{kind}", saved(quartered().convert("CMYK"), kind))
    assert (opened(picture.content).mode, corners(picture.content)) == ("RGB", UPRIGHT)


@pytest.mark.parametrize(
    ("mode", "kind", "white"),
    [
        ("I;16", "PNG", 65535),
        ("I;16", "TIFF", 65535),
        ("I;16B", "TIFF", 65535),
        ("I;16", "JPEG2000", 65535),
        ("I;16", "TIFF", 4095),
        ("I", "TIFF", 1_000_000),
        ("F", "TIFF", 1),
    ],
)
def test_deep_grey_is_scaled_and_not_clipped(site, mode, kind, white):
    image = Image.new("F", (2, 2))
    image.putdata([0, white / 2, white, 0])
    image = image.resize((600, 600), Image.Resampling.NEAREST)
    content = saved(image if mode == "F" else image.convert("I").convert(mode), kind)
    name = "deep.jp2" if kind == "JPEG2000" else f"deep.{kind}"
    assert corners(thumbnail(site, name, content).content) == ["black", "grey", "white", "black"]


def test_a_fax_is_smoothed(site):
    stripes = Image.frombytes("1", (600, 400), b"\xaa" * (75 * 400))
    content = saved(stripes, "TIFF", compression="group4")
    assert corners(thumbnail(site, "fax.tif", content).content) == ["grey"] * 4


def test_a_colour_profile_is_applied_and_a_broken_one_passed_over(site):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")
    for mode in ("RGB", "RGBA"):
        content = saved(quartered().convert(mode), icc_profile=swapped)
        assert corners(thumbnail(site, "swapped.png", content).content)[:3] == UPRIGHT[2::-1]
    assert corners(thumbnail(site, "odd.png", saved(icc_profile=srgb[:90])).content) == UPRIGHT
    lab = saved(Image.new("RGB", (99, 99), "grey").convert("LAB"), "TIFF")
    assert corners(thumbnail(site, "lab.tif", lab).content) == ["grey"] * 4


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_tiff_has_pages_but_its_smaller_copies_are_none(site, tmp_path, compression):
    with TiffImagePlugin.AppendingTiffWriter(tmp_path / "book.tif", True) as file:
        for image, subfile in (
            (quartered(), 0),
            (quartered(60, 40), 1),
            (Image.new("L", (30, 90)), 2),
        ):
            image.save(file, "TIFF", tiffinfo={254: subfile}, compression=compression)
            file.newFrame()
    content = (tmp_path / "book.tif").read_bytes()
    assert pages(site, "book.tif", content) == [(120, 80), (30, 90)]
    assert corners(thumbnail(site, "book.tif", content, page=2).content) == ["black"] * 4
    assert corners(thumbnail(site, "book.tif", content).content) == UPRIGHT
    with pytest.raises(NotFound, match="no page 3: it has 2"):
        thumbnail(site, "book.tif", content, page=3)
    animation = saved(kind="GIF", save_all=True, append_images=[quartered().rotate(180)])
    assert pages(site, "moving.gif", animation) == [(120, 80)]


def test_a_pdf_is_measured_at_300_to_the_inch_unless_it_is_a_poster(site):
    content = blank_pdf((72, 144), (144, 72), (14400, 14400))
    assert pages(site, "sizes.pdf", content) == [(300, 600), (600, 300), (7071, 7071)]
    turned = saved(kind="PDF").replace(b"/Type /Page\n", b"/Type /Page /Rotate 90\n")
    picture = thumbnail(site, "turned.pdf", turned)
    assert (picture.size, corners(picture.content)) == (
        (40, 60),
        ["blue", "red", "yellow", "green"],
    )


def claiming(width, height):
    content = bytearray(saved())
    content[16:24] = struct.pack(">II", width, height)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    return bytes(content)


def locked():
    keys = f"/Encrypt <</Filter/Standard/V 1/R 2/P -4/O<{'ab' * 32}>/U<{'cd' * 32}>>>/Root"
    return blank_pdf((72, 72)).replace(b"/Root", keys.encode())


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.png", b"", "it is empty"),
        ("words.jpg", b"no picture", "not an image or PDF"),
        ("script.png", b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 1 1\n", "not an image or PDF"),
        ("cut.jpg", saved(quartered(900, 900), "JPEG")[:2000], "damaged .*truncated"),
        ("cut.pdf", b"%PDF-1.4\n1 0 obj", "damaged PDF"),
        ("locked.pdf", locked(), "encrypted"),
        ("vast.png", claiming(90_000, 90_000), "90000 by 90000 pixels .* max_extraction_bytes"),
        ("drawing.svg", b"<svg/>", "neither a raster image nor a PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_shown_says_why(site, name, content, cause):
    with pytest.raises(Unreadable, match=f"{name} cannot be shown: .*{cause}"):
        thumbnail(site, name, content)
    assert thumbnail(site, "next.png", saved(quartered(100 + len(content), 90))).size[0] == 60


def test_types_are_told_whatever_their_spelling():
    assert all(map(can_picture, ["IMAGE/JPEG", "image/tiff; application=faxbw", "image/x-png"]))
    assert not any(map(can_picture, ["image/svg+xml", "text/html", "video/mp4", ""]))
