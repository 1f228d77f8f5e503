import pytest
from openapi_spec_validator import validate

from tests.support.sites import ADMIN, names


def test_the_openapi_document_is_valid_and_has_every_route(lite):
    document = lite.web.get("/api/v1/openapi.json").json
    validate(document)
    operations = [operation for path in document["paths"].values() for operation in path.values()]
    served = {name for name in lite.web.application._app.view_functions if name.startswith("api.")}
    assert {f"api.{each['operationId']}" for each in operations} == served - {"api.describe"}
    assert all(each["summary"] for each in operations)


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "cause"),
    [
        ("GET", "/info", None, 400, "target is missing"),
        ("GET", "/search?q=x&limit=0", None, 400, "limit"),
        ("DELETE", "/entries?path=/fonds/items/x&recursiv=true", None, 400, "recursiv"),
        ("DELETE", f"/trash/{10**30}", None, 400, "entry"),
        ("POST", "/moves", b"{", 400, "request body"),
        ("POST", "/moves", b'{"source": 1}', 400, "source"),
        ("POST", "/batches", b"not json\n", 400, "header of file 1"),
        (
            "POST",
            "/batches",
            b'{"path": "/fonds/items/x", "size": 9}\nshort',
            400,
            "ended 4 bytes before",
        ),
        ("PUT", "/content/fonds/items/x?sha256=00", b"x", 400, "SHA-256"),
        ("PUT", "/content/fonds/items//x", b"x", 400, "empty"),
        ("PUT", "/content/fonds/items/x/", b"x", 400, "names a collection"),
        ("GET", "/content/fonds/items", None, 400, "is a collection"),
        ("GET", "/nothing", None, 404, "Not Found"),
        ("PUT", "/search", None, 405, "Not Allowed"),
    ],
)
def test_a_bad_request_gets_json_that_names_the_cause(lite, method, route, body, status, cause):
    response = lite.web.open(f"/api/v1{route}", method=method, data=body, auth=ADMIN)
    assert (response.status_code, cause in response.json["message"]) == (status, True), (
        response.text
    )
    assert lite.vault_files() == []


def test_a_url_that_is_not_utf8_stores_nothing(lite):
    raw_path = {"PATH_INFO": "/api/v1/content/fonds/items/caf\xe9"}
    response = lite.web.put("/", data=b"x", auth=ADMIN, environ_overrides=raw_path)
    assert (response.status_code, names(lite.admin, "/fonds/items")) == (400, [])


def test_a_refused_file_in_a_batch_does_not_shift_the_rest(lite):
    batch = b'{"path": "bad", "size": 3}\n{\n}{"path": "/fonds/items/good", "size": 2}\nok'
    results = lite.web.post("/api/v1/batches", data=batch, auth=ADMIN).json
    assert [(each["outcome"], each["size"]) for each in results] == [("failed", 0), ("created", 2)]


def test_a_part_is_not_stored_as_the_whole(lite):
    partial = {"Content-Range": "bytes 5-5/20"}
    response = lite.web.put("/api/v1/content/fonds/items/x", data=b"x", auth=ADMIN, headers=partial)
    assert (response.status_code, lite.vault_files()) == (400, [])
