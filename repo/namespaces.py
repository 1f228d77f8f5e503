"""The XML and RDF namespaces of Fedora 3."""

FEDORA_URI = "info:fedora/"
_SYSTEM = "info:fedora/fedora-system:def/"

FOXML = f"{_SYSTEM}foxml#"
AUDIT = f"{_SYSTEM}audit#"
MODEL = f"{_SYSTEM}model#"
VIEW = f"{_SYSTEM}view#"
RELATIONS = f"{_SYSTEM}relations-external#"

DEFINITIONS = "http://www.fedora.info/definitions/1/0/"
ACCESS = f"{DEFINITIONS}access/"
MANAGEMENT = f"{DEFINITIONS}management/"
TYPES = f"{DEFINITIONS}types/"

DC = "http://purl.org/dc/elements/1.1/"
OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"

HAS_MODEL = f"{MODEL}hasModel"
IS_MEMBER_OF_COLLECTION = f"{RELATIONS}isMemberOfCollection"
BASE_MODEL = f"{FEDORA_URI}fedora-system:FedoraObject-3.0"

# Stands for this server in stored documents, so that a new address breaks nothing.
OWN_ADDRESS = "http://local.fedora.server"
