"""The four content models that every Fedora repository has."""

from collections.abc import Iterator

from repo import namespaces
from repo.formats.draft import Draft, DraftDatastream, DraftVersion
from repo.metadata import relations
from repo.metadata.triples import Triple
from repo.objects.model import INLINE, SYSTEM_PREFIX

# Each model's label, and the datastreams that it demands of its objects.
_MODELS = {
    "FedoraObject-3.0": ("The model of every object", ["DC"]),
    "ContentModel-3.0": ("The model of content models", ["RELS-EXT"]),
    "ServiceDefinition-3.0": ("The model of service definitions", ["RELS-EXT", "METHODMAP"]),
    "ServiceDeployment-3.0": (
        "The model of service deployments",
        ["RELS-EXT", "METHODMAP", "DSINPUTSPEC", "WSDL"],
    ),
}


def drafts() -> Iterator[Draft]:
    is_a_model = f"{namespaces.FEDORA_URI}{SYSTEM_PREFIX}ContentModel-3.0"
    for name, (label, demanded) in _MODELS.items():
        pid = SYSTEM_PREFIX + name
        kind = Triple(namespaces.FEDORA_URI + pid, namespaces.HAS_MODEL, is_a_model)
        rules = "".join(f'  <dsTypeModel ID="{dsid}"/>\n' for dsid in demanded)
        composite = (
            f'<dsCompositeModel xmlns="{namespaces.COMPOSITE_MODEL}">\n{rules}</dsCompositeModel>'
        )
        datastreams = [
            _inline("RELS-EXT", "application/rdf+xml", relations.render(pid, "RELS-EXT", [kind])),
            _inline("DS-COMPOSITE-MODEL", "text/xml", composite),
        ]
        yield Draft(pid, label, "admin", datastreams=datastreams)


def _inline(dsid: str, media_type: str, document: str) -> DraftDatastream:
    version = DraftVersion(media_type=media_type, content=lambda: [document.encode()])
    return DraftDatastream(dsid, INLINE, versions=[version])
