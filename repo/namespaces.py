"""The XML and RDF namespaces of Fedora 3."""

# Clients compare this as a number to learn which calls exist.
FEDORA_VERSION = "3.8.1"

FEDORA_URI = "info:fedora/"
_SYSTEM = "info:fedora/fedora-system:def/"

FOXML = f"{_SYSTEM}foxml#"
AUDIT = f"{_SYSTEM}audit#"
MODEL = f"{_SYSTEM}model#"
VIEW = f"{_SYSTEM}view#"
COMPOSITE_MODEL = f"{_SYSTEM}dsCompositeModel#"
RELATIONS = f"{_SYSTEM}relations-external#"

DEFINITIONS = "http://www.fedora.info/definitions/1/0/"
ACCESS = f"{DEFINITIONS}access/"
MANAGEMENT = f"{DEFINITIONS}management/"
TYPES = f"{DEFINITIONS}types/"

ATOM = "http://www.w3.org/2005/Atom"
THREADING = "http://purl.org/syndication/thread/1.0"
METS = "http://www.loc.gov/METS/"
XLINK = "http://www.w3.org/1999/xlink"
DC = "http://purl.org/dc/elements/1.1/"
OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"

HAS_MODEL = f"{MODEL}hasModel"
IS_MEMBER_OF_COLLECTION = f"{RELATIONS}isMemberOfCollection"
MEMBERSHIPS = (IS_MEMBER_OF_COLLECTION, f"{RELATIONS}isMemberOf")
BASE_MODEL = f"{FEDORA_URI}fedora-system:FedoraObject-3.0"

# Stands for this server in stored documents, so that a new address breaks nothing.
OWN_ADDRESS = "http://local.fedora.server"
