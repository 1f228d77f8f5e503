"""The names that descriptions usually have, as globs in which case does not count."""

METS_NAMES = (
    "mets.xml",
    "mets2.xml",
    "mets[._-]*.xml",
    "*[._-]mets.xml",
    "*[._-]mets2.xml",
    "*.mets",
)

ORE_NAMES = (
    "*.rdf",
    "*.atom",
    "*.ttl",
    "*.jsonld",
    "ore.xml",
    "ore.json",
    "*[._-]ore.xml",
    "*[._-]ore.json",
    "*resourcemap*.xml",
    "*resource[_-]map*.xml",
)
