import io
from urllib.parse import parse_qs, urlsplit

import pytest
from PIL import Image

from tests.support.needs import EXAMPLES, ROOT, shared
from tests.support.objects import ingest, sample
from tests.support.sites import credentials
from tests.support.validation import texts, valid, values

HAS_MODEL = "info:fedora/fedora-system:def/model#hasModel"
VIEWS = "objects/t:1/methods/example:Views"


def give_model(site, pid, model):
    site.fedora(
        "POST",
        f"objects/{pid}/relationships/new",
        predicate=HAS_MODEL,
        object=f"info:fedora/{model}",
    )


def validation(site, pid):
    result = valid(site.fedora("GET", f"objects/{pid}/validate").data, "validation")
    assert (result.get("valid") == "true") == (not texts(result, "problem"))
    return texts(result, "problem")


def with_example(site):
    for file in (ROOT / "examples/document-model").glob("*.xml"):
        valid(file.read_bytes(), "foxml1-1")
        assert validation(site, ingest(site, file.read_bytes())) == []
    site.fedora("POST", "objects/t:1", 201, label="Fixity")
    give_model(site, "t:1", "example:Document")
    assert "'PDF' is required" in validation(site, "t:1")[0]
    pdf = (EXAMPLES / "digital/fixity.pdf").read_bytes()
    site.fedora(
        "POST",
        "objects/t:1/datastreams/PDF",
        201,
        data=pdf,
        controlGroup="M",
        mimeType="application/pdf",
    )
    assert validation(site, "t:1") == []
    return site


def with_service_at(make_site, origin):
    site = with_example(make_site(fetch_allow=("127.0.0.1",)))
    route = "objects/example:BuiltInViews/datastreams/WSDL"
    wsdl = site.fedora("GET", f"{route}/content").text
    site.fedora("PUT", route, data=wsdl.replace("http://local.fedora.server", origin.url))
    return site


def load_demo(site, origin, folder):
    root = shared("data/fedora3/objects")
    for file in (root / "payloads").glob("*/*"):
        origin.pages[f"/fedora-demo/{file.parent.name}/{file.name}"] = file.read_bytes()
    for file in (root / "demo" / folder).glob("*.xml"):
        ingest(site, sample(file.relative_to(root), origin))


def test_the_worked_example(site):
    with_example(site)
    listed = valid(site.fedora("GET", VIEWS, format="xml").data, "listMethods")
    assert (values(listed, "method", "name"), values(listed, "methodParm", "parmName")) == (
        ["page", "citation"],
        ["page", "width"],
    )
    assert site.fedora("GET", f"{VIEWS}/citation").text == "Fixity. t:1"
    page = site.fedora("GET", f"{VIEWS}/page", width=200)
    assert (page.content_type, Image.open(io.BytesIO(page.data)).width) == ("image/png", 200)
    assert "no page 2" in site.fedora("GET", f"{VIEWS}/page", 500, page=2).text
    assert "no parameter 'url'" in site.fedora("GET", f"{VIEWS}/page", 500, url="x").text
    assert "no method" in site.fedora("GET", f"{VIEWS}/other", 500).text
    defined = site.fedora(
        "GET",
        "risearch",
        type="triples",
        lang="spo",
        format="count",
        query="* <fedora-model:definesMethod> *",
    )
    assert defined.text.strip() == "2"


@pytest.mark.parametrize(
    "body",
    [
        """<xsl:template match="/"><xsl:copy-of select="document('{file}')"/></xsl:template>""",
        """<xsl:template match="/"><xsl:copy-of select="document('{url}')"/></xsl:template>""",
        '<xsl:include href="{file}"/>',
        '<xsl:template match="/" name="again"><xsl:call-template name="again"/></xsl:template>',
    ],
)
def test_a_stylesheet_reaches_no_file_or_server_and_cannot_run_for_ever(
    lite, origin, tmp_path, body
):
    (secret := tmp_path / "secret.xml").write_text("<a>hidden words</a>")
    style = f'<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">{body}</xsl:stylesheet>'
    with_example(lite).fedora(
        "PUT",
        "objects/example:BuiltInViews/datastreams/STYLE",
        data=style.format(file=secret.as_uri(), url=origin.url),
    )
    answer = lite.fedora("GET", f"{VIEWS}/citation", 500).text
    assert ("transformation failed" in answer, "hidden words" in answer, origin.requested) == (
        True,
        False,
        [],
    )


def test_an_outside_service_is_called_and_can_read_just_its_input(make_site, origin):
    site = with_service_at(make_site, origin)
    origin.pages["/transform/pdf-page"] = b"rendered"
    assert site.fedora("GET", "get/t:1/example:Views/page", page="3&x=y").data == b"rendered"
    arguments = parse_qs(urlsplit(origin.requested[0]).query)
    assert (arguments["page"], arguments["width"]) == (["3&x=y"], ["800"])
    [url] = arguments["url"]
    assert site.web.get(url).data.startswith(b"%PDF")
    assert [
        site.web.get(other).status_code for other in (url.replace("/PDF/", "/DC/"), url[:-1])
    ] == [401, 401]


def test_only_administrators_deploy(lite):
    lite.user("ada")
    deployment = (ROOT / "examples/document-model/deployment.xml").read_bytes()
    assert "deploy services" in ingest(lite, deployment, 401, auth=credentials("ada"))


def test_fedoras_image_demos(make_site, origin):
    site = make_site(fetch_allow=("127.0.0.1",))
    for folder in ("simple-image-demo", "image-manip-demo"):
        load_demo(site, origin, folder)
    thumbnail = site.fedora("GET", "get/demo:5/demo:1/getThumbnail").data
    assert thumbnail == origin.pages["/fedora-demo/simple-image-demo/coliseum-thumb.jpg"]

    def image(method, **arguments):
        return Image.open(
            io.BytesIO(site.fedora("GET", f"get/demo:29/demo:27/{method}", **arguments).data)
        )

    assert (image("resizeImage", width=90).width, image("grayscaleImage").mode) == (90, "L")
    assert image("convertImage", convertTo="gif").format == "GIF"
    assert image("cropImage", x=1, y=1, width=20, height=30).size == (20, 30)
    assert {image(name).format for name in ("brightImage", "watermarkImage", "zoomImage")} == {
        "JPEG"
    }
    assert (
        "must be one of"
        in site.fedora("GET", "get/demo:29/demo:27/convertImage", 500, convertTo="exe").text
    )


def test_fedoras_collection_demo_queries_the_resource_index(make_site, origin):
    site = make_site(fetch_allow=("127.0.0.1",))
    load_demo(site, origin, "image-collection-demo")
    query = origin.pages["/fedora-demo/image-collection-demo/SmileyStuff-MemberQuery.txt"]
    site.fedora("DELETE", "objects/demo:SmileyStuff/datastreams/QUERY")
    site.fedora(
        "POST", "objects/demo:SmileyStuff/datastreams/QUERY", 201, data=query, controlGroup="M"
    )
    members = values(site.fedora("GET", "get/demo:SmileyStuff/LIST").data, "member", "uri")
    assert sorted(members) == ["info:fedora/demo:SmileyBucket", "info:fedora/demo:SmileyPens"]


def test_fedoras_validation_samples(lite, origin):
    for name in ("contentmodel1", "dataobject1", "dataobject3"):
        ingest(lite, sample(f"validation/{name}.xml", origin))
    assert "demo:dataObject2" in validation(lite, "demo:dataObject1")[0]
    lite.fedora("POST", "objects/demo:dataObject2", 201)
    give_model(lite, "demo:dataObject2", "demo:contentModel2")
    assert validation(lite, "demo:dataObject1") == []
    assert "at least 1 times" in validation(lite, "demo:dataObject3")[0]
    lite.fedora("PUT", "objects/demo:dataObject1/datastreams/Demo1Stream1", data="<shiporder/>")
    assert "not valid by the schemas" in validation(lite, "demo:dataObject1")[0]


def test_a_ticket_is_not_shown_and_does_not_outlive_its_datastream(make_site, origin):
    site = with_service_at(make_site, origin)
    failure = site.fedora("GET", f"{VIEWS}/page", 500).text
    [url] = parse_qs(urlsplit(origin.requested[0]).query)["url"]
    assert url.rpartition("=")[2] not in failure
    exported = site.fedora("GET", "objects/t:1/export", context="archive").data
    site.fedora("DELETE", "objects/t:1")
    ingest(site, exported)
    assert site.web.get(url).status_code == 401
