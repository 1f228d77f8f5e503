from tests.support.web import Visitor

BOX = "/fonds/collections/box"


def test_each_server_shows_its_own_half_and_refers_to_the_other(pair):
    pair.admin.write(f"{BOX}/a.txt", b"harbour", public=True)
    assert pair.findings() == []
    grid, repository = Visitor(pair.files, "admin"), Visitor(pair.objects, "admin")
    for route in ("/", "/account", f"/sharing?target={BOX}", f"/history?target={BOX}"):
        grid.open(route)
    assert "harbour" in grid.open(f"/browse{BOX}").follow("a.txt").text
    assert grid.web.get("/objects/fonds:1").location == f"{pair.to_repository.url}/objects/fonds:1"
    assert repository.web.get(f"/browse{BOX}").location == f"{pair.to_grid.url}/browse{BOX}"
    landing = repository.open("/").follow("box")
    assert "harbour" in landing.text
    assert repository.download(landing.link("File, 7 B")).data == b"harbour"
    assert "harbour" in repository.open("/search?q=harbour").follow("a.txt").text
    typed = {"element": ["title"], "value": ["Letters"], "language": [""]}
    assert landing.follow("Description").submit("save", **typed).all("//h1") == ["Letters"]
    landing.follow("Sharing").submit("revoke", which={"principal": "anonymous"})
    assert (pair.findings(), pair.admin.info(f"{BOX}/a.txt").public) == ([], False)
