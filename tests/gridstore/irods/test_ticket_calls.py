import pytest
from irods import exception as ex
from irods.models import Collection, DataObject, DataObjectMeta, TicketQuery
from irods.ticket import Ticket

from fonds import Avu
from gridstore.access.model import SYSTEM, Level
from tests.support.sites import names, read

TOP = "/fonds/home/ada/shared"


@pytest.fixture
def ada(port):
    client = port.site.user("ada")
    for name in ("shared/a", "shared/deep/b", "shared too/c", "private"):
        client.write(f"/fonds/home/ada/{name}", name.encode())
        client.change_avus(f"/fonds/home/ada/{name}", add=[Avu("name", name)])
    return port.session("ada")


def bearer(port, ticket, name="anonymous"):
    Ticket(session := port.session(name), getattr(ticket, "string", ticket)).supply()
    return session


def content(session, path):
    with session.data_objects.open(path, "r") as file:
        return file.read()


def write(session, path, data):
    with session.data_objects.open(path, "w") as file:
        file.write(data)


def seen(session):
    return sorted(
        row[DataObjectMeta.value]
        for row in session.query(DataObjectMeta.value).filter(DataObjectMeta.name == "name")
    )


def test_a_ticket_shows_what_its_maker_owns_below_its_top(port, ada):
    site = port.site
    eve = site.user("eve")
    site.grid.sharing.grant(SYSTEM, TOP, "eve", Level.WRITE)
    for name in ("hers", "her folder/x"):
        eve.write(f"{TOP}/{name}", b"x")
        eve.change_avus(f"{TOP}/{name}", add=[Avu("name", name)])
    eve.grant(f"{TOP}/her folder/x", "ada", "own")
    guest = bearer(port, Ticket(ada).issue("read", TOP))
    assert seen(guest) == ["shared/a", "shared/deep/b"]
    assert [each.name for each in guest.collections.get(TOP).subcollections] == ["deep"]
    assert content(guest, f"{TOP}/deep/b") == b"shared/deep/b"
    for path in (f"{TOP}/hers", f"{TOP}/her folder/x", f"{TOP} too/c", f"{TOP}/../private"):
        with pytest.raises((ex.OBJ_PATH_DOES_NOT_EXIST, ex.SYS_INVALID_INPUT_PARAM)):
            content(guest, path)
    for forbidden in (
        lambda: write(guest, f"{TOP}/a", b"no"),
        lambda: guest.collections.create(f"{TOP}/new"),
        lambda: Ticket(guest).issue("read", TOP),
    ):
        with pytest.raises(ex.CAT_NO_ACCESS_PERMISSION):
            forbidden()
    assert seen(port.session("anonymous")) == []


def test_a_ticket_for_a_file_shows_nothing_beside_it(port, ada):
    guest = bearer(port, Ticket(ada).issue("read", f"{TOP}/a"))
    assert (guest.data_objects.get(f"{TOP}/a").size, seen(guest)) == (8, ["shared/a"])
    assert [*guest.query(Collection.name).filter(Collection.name == TOP)] == []


def test_uses_are_counted_and_the_last_download_completes(port, ada, tmp_path):
    ticket = Ticket(ada).issue("read", TOP)
    ticket.modify("uses", 1)
    guest = bearer(port, ticket)
    assert guest.data_objects.get(f"{TOP}/a", str(tmp_path)).size == 8
    for late in (lambda: content(guest, f"{TOP}/a"), lambda: seen(bearer(port, ticket))):
        with pytest.raises(ex.CAT_TICKET_USES_EXCEEDED):
            late()
    ticket.modify("uses", 0)
    ticket.modify("expire", "2001-02-03.04:05:06")
    [row] = ada.query(TicketQuery.Ticket)
    assert (row[TicketQuery.Ticket.uses_count], row[TicketQuery.Ticket.expiry_ts]) == (
        1,
        "00981173106",
    )
    with pytest.raises(ex.CAT_TICKET_EXPIRED):
        seen(guest)
    ticket.delete()
    with pytest.raises(ex.CAT_TICKET_INVALID):
        content(guest, f"{TOP}/a")


def test_writing_keeps_to_the_tickets_limits(port, ada):
    ticket = Ticket(ada).issue("write", TOP)
    ticket.modify("write-file", 2)
    ticket.modify("write-bytes", 10)
    guest = bearer(port, ticket)
    guest.collections.create(f"{TOP}/new")
    write(guest, f"{TOP}/new/f", b"12345")
    with pytest.raises(ex.SYS_COPY_LEN_ERR, match="not stored: this link has room for only"):
        write(guest, f"{TOP}/g", b"123456")
    write(guest, f"{TOP}/a", b"1")
    with pytest.raises(ex.CAT_TICKET_USES_EXCEEDED, match="no more files"):
        write(guest, f"{TOP}/g", b"1")
    with pytest.raises(ex.OBJ_PATH_DOES_NOT_EXIST):
        guest.data_objects.unlink(f"{TOP}/a")
    admin = port.site.admin
    assert (names(admin, TOP), read(admin, f"{TOP}/a")) == (["a", "deep", "new"], b"1")
    assert admin.info(f"{TOP}/new/f").owner == "ada"


def test_a_drop_box_of_the_web_takes_files_and_shows_none(port, ada):
    guest = bearer(port, port.site.admin.tickets.create(TOP, write=True).secret)
    write(guest, f"{TOP}/dropped", b"x")
    assert [*guest.query(DataObject.name)] == []
    for call in (lambda: content(guest, f"{TOP}/a"), lambda: write(guest, f"{TOP}/a", b"no")):
        with pytest.raises((ex.CAT_NO_ACCESS_PERMISSION, ex.OVERWRITE_WITHOUT_FORCE_FLAG)):
            call()


def test_who_and_where(port, ada):
    port.site.user("bob")
    ticket = Ticket(ada).issue("read", TOP)
    ticket.modify("add", "user", "bob")
    with pytest.raises(ex.CAT_TICKET_INVALID, match="certain users"):
        seen(bearer(port, ticket))
    ticket.modify("add", "host", "192.0.2.0/24")
    with pytest.raises(ex.CAT_TICKET_INVALID, match="cannot be used from"):
        seen(bearer(port, ticket, "bob"))
    ticket.modify("add", "host", "localhost")
    bob = bearer(port, ticket, "bob")
    assert (content(bob, f"{TOP}/a"), [*bob.query(TicketQuery.Ticket)]) == (b"shared/a", [])
    with pytest.raises(ex.CAT_TICKET_INVALID):
        Ticket(bob, ticket.string).modify("remove", "user", "bob")
    with pytest.raises(ex.SYS_INVALID_INPUT_PARAM, match="no IP address"):
        ticket.modify("add", "host", "far.example.org")


def test_a_chosen_secret_cannot_be_guessed_quickly_and_is_no_link(port, ada):
    Ticket(ada, "abc").issue("read", TOP)
    assert port.site.web.get("/t/abc").status_code == 404
    client = port.bare("anonymous")
    said = [
        client.call(723, "ticketAdminInp", {"arg1": "session", "arg2": each}).errors
        for each in ("abc", *"12345", "abc")
    ]
    assert (said[0], said[-1][0][:8]) == ([], "too many")


def test_a_ticket_can_be_deleted_after_its_file(port, ada):
    ticket = Ticket(ada).issue("read", f"{TOP}/a")
    ada.data_objects.unlink(f"{TOP}/a", force=True)
    with pytest.raises(ex.CAT_TICKET_INVALID, match="destroyed"):
        ticket.modify("uses", 1)
    ticket.delete()
    with pytest.raises(ex.CAT_TICKET_INVALID, match="no such ticket"):
        ticket.delete()


def test_the_last_use_serves_a_download_in_several_streams(port, ada, tmp_path):
    data = bytes(range(256)) * (33 << 12)
    write(ada, f"{TOP}/large", data)
    ticket = Ticket(ada).issue("read", f"{TOP}/large")
    ticket.modify("uses", 1)
    guest = bearer(port, ticket)
    guest.data_objects.get(f"{TOP}/large", str(tmp_path))
    assert (tmp_path / "large").read_bytes() == data
    for late in (lambda: content(guest, f"{TOP}/large"), lambda: seen(bearer(port, ticket))):
        with pytest.raises(ex.CAT_TICKET_USES_EXCEEDED):
            late()


def test_opening_to_read_and_write_is_a_use(port, ada):
    ticket = Ticket(ada).issue("write", TOP)
    ticket.modify("uses", 1)
    files = bearer(port, ticket).data_objects
    with files.open(f"{TOP}/a", "r+") as file:
        assert file.read() == b"shared/a"
    with pytest.raises(ex.CAT_TICKET_USES_EXCEEDED):
        files.open(f"{TOP}/a", "r+")


@pytest.mark.parametrize(("size", "options"), [(900, {"dataSize": 900}), (900, {}), (2 << 20, {})])
def test_a_bearer_is_not_told_the_makers_quota(port, ada, size, options):
    """Whether it is the open, the close or a write that meets it."""
    port.session().users.set_quota("ada", 500)
    files = bearer(port, Ticket(ada).issue("write", TOP)).data_objects
    with (
        pytest.raises(ex.iRODSException, match=r"a quota leaves no room for this file$"),
        files.open(f"{TOP}/new", "w", **options) as file,
    ):
        file.write(bytes(size))
    assert names(port.site.admin, TOP) == ["a", "deep"]


def test_a_put_to_all_replicas_is_stored_by_ticket(port, ada):
    guest = bearer(port, Ticket(ada).issue("write", TOP))
    with guest.data_objects.open(f"{TOP}/a", "w", all="") as file:
        file.write(b"new")
    assert read(port.site.admin, f"{TOP}/a") == b"new"


def test_a_bearer_is_told_the_checksum(port, ada):
    files = bearer(port, Ticket(ada).issue("read", TOP)).data_objects
    assert files.chksum(f"{TOP}/a") == ada.data_objects.get(f"{TOP}/a").checksum
    with pytest.raises(ex.OBJ_PATH_DOES_NOT_EXIST):
        files.chksum("/fonds/home/ada/private")
