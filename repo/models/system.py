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
_COMPOSITE_FORMAT = f"{namespaces.FEDORA_URI}{SYSTEM_PREFIX}FedoraDSCompositeModel-1.0"
_OF_A_MODEL = f"""  <dsTypeModel ID="DS-COMPOSITE-MODEL" optional="true">
    <form MIME="text/xml" FORMAT_URI="{_COMPOSITE_FORMAT}"/>
  </dsTypeModel>
"""


def drafts() -> Iterator[Draft]:
    is_a_model = f"{namespaces.FEDORA_URI}{SYSTEM_PREFIX}ContentModel-3.0"
    for name, (label, demanded) in _MODELS.items():
        pid = SYSTEM_PREFIX + name
        kind = Triple(namespaces.FEDORA_URI + pid, namespaces.HAS_MODEL, is_a_model)
        rules = "".join(f'  <dsTypeModel ID="{dsid}"/>\n' for dsid in demanded)
        rules += _OF_A_MODEL if name == "ContentModel-3.0" else ""
        composite = (
            f'<dsCompositeModel xmlns="{namespaces.COMPOSITE_MODEL}">\n{rules}</dsCompositeModel>'
        )
        datastreams = [
            _inline("RELS-EXT", "application/rdf+xml", relations.render(pid, "RELS-EXT", [kind])),
            _inline("DS-COMPOSITE-MODEL", "text/xml", composite, _COMPOSITE_FORMAT),
        ]
        yield Draft(pid, label, "admin", datastreams=datastreams)


def _inline(dsid: str, media_type: str, document: str, format_uri: str = "") -> DraftDatastream:
    version = DraftVersion(
        media_type=media_type, format_uri=format_uri, content=lambda: [document.encode()]
    )
    return DraftDatastream(dsid, INLINE, versions=[version])
