"""A collection that is ready to be closed."""

from fonds import Avu

BOX = "/fonds/collections/box"


def describe(client, path):
    said = {"title": "Levels", "creator": "Tide station", "description": "Of tides, each hour"}
    client.change_avus(path, add=[Avu(*each) for each in said.items()])


def prepare(site):
    """Return its manager."""
    ada = site.user("ada")
    ada.write(f"{BOX}/data/a.txt", b"measured tides")
    describe(ada, BOX)
    return ada
