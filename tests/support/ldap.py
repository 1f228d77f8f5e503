"""Debian's slapd on loopback, with StartTLS and LDAPS."""

from contextlib import contextmanager

import ldap3

from tests.support import tls
from tests.support.needs import program
from tests.support.processes import free_port, listening

BASE = "dc=example,dc=org"
PEOPLE, GROUPS = f"ou=people,{BASE}", f"ou=groups,{BASE}"
MANAGER, MANAGER_PASSWORD = f"cn=manager,{BASE}", "manager's secret"
_CONFIGURATION = """{schemas}
modulepath /usr/lib/ldap
moduleload back_mdb
TLSCertificateFile {certificate}
TLSCertificateKeyFile {certificate}
allow bind_anon_dn
sizelimit 4
database mdb
directory {folder}
dbnosync
suffix "{base}"
rootdn "{manager}"
rootpw "{password}"
"""


class Directory:
    def __init__(self, folder):
        self.certificate = tls.self_signed(folder)
        self.ports = free_port(), free_port()
        self.url, self.tls_url = (
            f"ldap://localhost:{self.ports[0]}",
            f"ldaps://localhost:{self.ports[1]}",
        )
        self.settings = {
            "ldap_urls": (self.url,),
            "ldap_bind_dn": MANAGER,
            "ldap_bind_password": MANAGER_PASSWORD,
            "ldap_user_base": PEOPLE,
            "ldap_user_filter": "(&(objectClass=person)(!(sn=left)))",
            "ldap_group_base": GROUPS,
        }

    def connect(self):
        self._manager = ldap3.Connection(
            self.url, MANAGER, MANAGER_PASSWORD, auto_bind=True, raise_exceptions=True
        )
        self._manager.add(BASE, ["dcObject", "organization"], {"o": "Example"})
        for each in (PEOPLE, GROUPS):
            self._manager.add(each, "organizationalUnit")

    def add_user(self, name, password):
        attributes = {"cn": name, "sn": name, "userPassword": password.encode()}
        self._manager.add(f"uid={name},{PEOPLE}", "inetOrgPerson", attributes)

    def add_group(self, name, *members, kind="groupOfNames"):
        listed = [f"UID={each}, {PEOPLE}" for each in members]
        attributes = {
            "groupOfNames": {"member": listed},
            "groupOfUniqueNames": {"uniqueMember": listed},
            "posixGroup": {"memberUid": members, "gidNumber": 100},
        }
        self._manager.add(f"cn={name},{GROUPS}", kind, attributes[kind])

    def change(self, user, **attributes):
        changes = {name: (ldap3.MODIFY_REPLACE, value) for name, value in attributes.items()}
        self._manager.modify(f"uid={user},{PEOPLE}", changes)

    def remove(self, *, user=None, group=None):
        self._manager.delete(f"uid={user},{PEOPLE}" if user else f"cn={group},{GROUPS}")


@contextmanager
def running(folder):
    folder.mkdir()
    server = Directory(folder)
    schemas = (
        f"include /etc/ldap/schema/{e}.schema" for e in ("core", "cosine", "nis", "inetorgperson")
    )
    (configuration := folder / "slapd.conf").write_text(
        _CONFIGURATION.format(
            schemas="\n".join(schemas),
            certificate=server.certificate,
            folder=folder,
            base=BASE,
            manager=MANAGER,
            password=MANAGER_PASSWORD,
        )
    )
    urls = "ldap://127.0.0.1:{} ldaps://127.0.0.1:{}".format(*server.ports)
    command = [program("slapd"), "-d", "0", "-f", configuration, "-h", urls]
    with listening(command, server.ports[1]) as server.process:
        server.connect()
        yield server
