import subprocess
from pathlib import Path

from irods.session import iRODSSession

from tests.support.needs import ROOT, lacking
from tests.support.processes import free_port


def test_irods4j(lite_port):
    if not (classpath := ROOT / ".irods4j/classpath").exists():
        lacking("irods4j: make .irods4j/classpath")
    lite_port.site.user("ada")
    command = ["java", "-cp", classpath.read_text(), str(Path(__file__).with_name("Journey.java"))]
    command += [str(lite_port.number), lite_port.password("ada")]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert ran.returncode == 0, ran.stderr
    deep = "/fonds/collections/java/deep"
    assert [line for line in ran.stdout.splitlines() if " ERROR " not in line] == [
        "first and second",
        "16",
        "sha2:epUk8nYqkAgvDqfuBeF+7qwXuBVyRzYGGjOqs4pm/OI=",
        "[ada:OWN, admin:READ_OBJECT]",
        "[[a & b.txt]]",
        deep,
        f"{deep}/a & b.txt",
        f"{deep}/moved",
        "{*sum=42}",
    ]
    assert lite_port.site.findings() == []


def test_the_server_opens_the_port_that_it_is_told_to(fonds):
    password, port = fonds("admin", "user", "grid-password", "admin").stdout.strip(), free_port()
    known = {"host": "127.0.0.1", "port": port, "user": "admin", "zone": "fonds"}
    with fonds.serving(irods_port=port), iRODSSession(**known, password=password) as session:
        assert session.server_version == (4, 3, 4)
        with session.data_objects.open("/fonds/items/a.txt", "w") as file:
            file.write(b"heron")
        fonds("wait")
        assert fonds.json("search", "heron")["total"] == 1
