"""An application's view: eulfedora's object models against a running server."""

import io
from functools import partialmethod
from importlib.util import find_spec

import pytest
import rdflib

from tests.support.needs import lacking
from tests.support.sites import ADMIN


@pytest.mark.filterwarnings("ignore")
def test_an_applications_life_with_an_object(fonds, monkeypatch):
    if find_spec("eulfedora") is None:
        lacking("eulfedora, which `make test` installs")
    from eulfedora import models, server, syncutil, util

    # It was written for rdflib 5, whose default was RDF/XML as bytes.
    as_before = partialmethod(rdflib.Graph.serialize, format="xml", encoding="utf-8")
    monkeypatch.setattr(rdflib.Graph, "serialize", as_before)

    class Letter(models.DigitalObject):
        CONTENT_MODELS = ("info:fedora/test:Letter",)
        scan = models.FileDatastream(
            "SCAN", "Scan", defaults={"mimetype": "image/png", "versionable": True}
        )

    with fonds.serving() as running:
        repository = server.Repository(f"{running.url}/fedora/", *ADMIN)
        letter = repository.get_object(type=Letter)
        letter.label = letter.dc.content.title = "Zoë's letter 𝄞"
        letter.scan.content = io.BytesIO(b"first")
        letter.save("created")

        letter = repository.get_object(letter.pid, type=Letter)
        letter.scan.content = io.BytesIO(b"second")
        letter.save("rescanned")
        letter.add_relationship(rdflib.URIRef("urn:x:about"), "weather")
        assert [each.version_id for each in letter.scan.history().versions] == ["SCAN.1", "SCAN.0"]
        assert b"".join(letter.scan.get_chunked_content()) == b"second"
        assert letter.scan.validate_checksum()
        assert [each.message for each in letter.audit_trail.records] == ["created", "rescanned"]
        assert [each.pid for each in repository.find_objects(title="letter")] == [letter.pid]
        assert [
            each.label for each in repository.get_objects_with_cmodel(Letter.CONTENT_MODELS[0])
        ] == ["Zoë's letter 𝄞"]
        with pytest.raises(util.ChecksumMismatch):
            repository.api.modifyDatastream(
                letter.pid, "SCAN", content=b"x", checksumType="MD5", checksum="0" * 32
            )
        with pytest.raises(util.PermissionDenied):
            server.Repository(f"{running.url}/fedora/", "anonymous", "").api.getObjectXML(
                letter.pid
            )

        assert syncutil.estimate_object_size(letter) > 0
        archived = repository.api.export(letter.pid, context="archive").content
        assert repository.purge_object(letter.pid)
        assert not repository.get_object(letter.pid).exists
        assert repository.get_object(
            repository.ingest(archived).decode(), type=Letter
        ).scan.size == len(b"second")
