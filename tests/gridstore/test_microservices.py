import hashlib
import io
import random
import tarfile
import time
from contextlib import suppress

import pytest

from fonds import microservices
from gridstore import errors, timestamps
from gridstore.rules.microservices import basic, open_files
from gridstore.rules.registry import collect
from gridstore.rules.run import LimitReached, Limits
from gridstore.rules.values import Out
from gridstore.tree.model import Avu
from schemas import xml
from tests.support.microservices import REGISTRY, Caller
from tests.support.needs import ROOT
from tests.support.sites import names, read, replicas, spoil

HOME = "/fonds/home/admin"
FILE = f"{HOME}/it's a++++b=c.txt"
PLAIN = f"{HOME}/plain"


@pytest.fixture
def msi(lite):
    lite.admin.write(FILE, b"0123456789")
    lite.admin.write(PLAIN, b"plain")
    caller = Caller(lite, objPath=FILE)
    with caller.run.leftovers:
        yield caller


def avus(site, path):
    return site.grid.browsing.details(site.identity("admin"), path).avus


def trashed(site):
    entries = site.grid.trash.entries(site.identity("admin"), before=None, limit=100)
    return sorted(each.original_path for each in entries)


def reader(site, path, level="read"):
    site.user("ann")
    Caller(site).msiSetACL("default", level, "ann#fonds", path)
    return Caller(site, "ann", objPath=path)


def test_the_manual_is_current():
    page = (ROOT / "docs/microservices.md").read_text()
    assert page == microservices.renewed(page), "run `python -m fonds.microservices`"
    assert [name for name, each in REGISTRY.items() if not each.summary] == []


def test_what_is_written_becomes_a_version_on_closing(lite, msi):
    file = msi.msiDataObjOpen(f"objPath={PLAIN}++++openFlags=O_RDWR")
    assert msi.msiDataObjLseek(file, -2, "SEEK_END") == 3
    assert msi.msiDataObjWrite(file, "néd") == 4
    msi.msiDataObjLseek(file, 1, 0)
    assert (msi.msiDataObjRead(file, 3), read(lite.admin, PLAIN)) == (b"lan", b"plain")
    msi.msiModAVUMetadata("-d", PLAIN, "add", "no", "obstacle")
    msi.msiDataObjClose(file)
    assert (read(lite.admin, PLAIN).decode(), read(lite.admin, PLAIN, 0)) == ("planéd", b"plain")
    with pytest.raises(errors.InvalidInput, match="not an open file"):
        msi.msiDataObjClose(file)


@pytest.mark.parametrize(
    ("flags", "after"),
    [
        ("O_WRONLYO_TRUNC", b"X"),
        ("O_RDWR|O_APPEND", b"plainX"),
        ("O_WRONLY", b"Xlain"),
        (577, b"X"),
    ],
)
def test_open_flags(lite, msi, flags, after):
    file = msi.msiDataObjOpen(f"objPath={PLAIN}++++openFlags={flags}")
    msi.msiDataObjWrite(file, b"X")
    msi.msiDataObjClose(file)
    assert read(lite.admin, PLAIN) == after


def test_reading(lite, msi):
    file = msi.msiDataObjOpen(FILE)
    assert [msi.msiDataObjRead(file, n) for n in (4, 10**12, 1)] == [b"0123", b"456789", b""]
    for wrong in (
        lambda: msi.msiDataObjWrite(file, "x"),
        lambda: msi.msiDataObjLseek(file, 11, "SEEK_SET"),
        lambda: msi.msiDataObjLseek(file, 0, "middle"),
        lambda: msi.msiDataObjRead(file, -1),
        lambda: msi.msiDataObjOpen(f"objPath={PLAIN}++++openFlags=O_WRITE"),
        lambda: msi.msiDataObjOpen(f"objPath={PLAIN}++++openflags=O_RDWR"),
        lambda: msi.msiDataObjOpen({"DATA_NAME": "plain"}),
    ):
        with pytest.raises(errors.InvalidInput):
            wrong()
    small = Caller(lite, limits=Limits(size=5))
    with pytest.raises(LimitReached):
        small.msiDataObjRead(small.msiDataObjOpen(FILE), 10)


def test_creating(lite, msi):
    lite.add_vaults("b")
    with pytest.raises(errors.AlreadyExists, match="forceFlag"):
        msi.msiDataObjCreate(PLAIN, "null")
    with pytest.raises(errors.NotFound, match="no resource 'c'"):
        msi.msiDataObjCreate(f"{HOME}/new", "c")
    file = msi.msiDataObjCreate(PLAIN, "destRescName=b++++forceFlag=")
    msi.run.write("stdout", "a report")
    msi.msiDataObjWrite(file, "stdout")
    msi.msiDataObjClose(file)
    assert (read(lite.admin, PLAIN), {*replicas(lite.admin, PLAIN)}) == (
        b"a report",
        {"b"},
    )
    with pytest.raises(errors.PermissionDenied):
        reader(lite, PLAIN).msiDataObjCreate(PLAIN, "forceFlag=")


def test_another_writer_is_not_overwritten(lite, msi):
    old = msi.msiDataObjOpen(f"objPath={PLAIN}++++openFlags=O_RDWR")
    new = msi.msiDataObjCreate(f"{HOME}/new", "")
    for file, path in ((old, PLAIN), (new, f"{HOME}/new")):
        msi.msiDataObjWrite(file, "late")
        lite.admin.write(path, b"theirs")
        with pytest.raises(errors.StaleRevision):
            msi.msiDataObjClose(file)
        assert read(lite.admin, path) == b"theirs"


def test_open_files_are_limited_and_not_stored_unless_closed(lite, msi, monkeypatch):
    monkeypatch.setattr(open_files, "MOST_STAGED_BYTES", 8)
    file = msi.msiDataObjCreate(f"{HOME}/new", "")
    msi.msiDataObjWrite(file, "12345")
    with pytest.raises(errors.TooLarge):
        msi.msiDataObjOpen(f"objPath={PLAIN}++++openFlags=O_RDWR")
    for _ in range(63):
        msi.msiDataObjOpen(PLAIN)
    with pytest.raises(errors.TooLarge, match="64 files"):
        msi.msiDataObjOpen(PLAIN)
    msi.run.leftovers.close()
    assert "new" not in names(lite.admin, HOME)
    assert msi.run.written("stderr") == f"{HOME}/new was not closed, so it was not stored\n"


def test_copying_moving_and_removing(lite, msi):
    with pytest.raises(errors.AlreadyExists):
        msi.msiDataObjCopy(FILE, PLAIN, "null")
    msi.msiDataObjCopy(FILE, PLAIN, "forceFlag=++++verifyChksum=")
    assert (read(lite.admin, PLAIN), read(lite.admin, PLAIN, 0)) == (b"0123456789", b"plain")
    with pytest.raises(errors.NotFound, match="parents"):
        msi.msiCollCreate(f"{HOME}/a/b", 0)
    msi.msiCollCreate(f"{HOME}/a/b", 1)
    msi.msiDataObjRename({"COLL_NAME": HOME, "DATA_NAME": "plain"}, f"{HOME}/a/b/moved", 0)
    msi.msiRecursiveCollCopy(f"{HOME}/c", f"{HOME}/a")
    msi.msiDataObjRsync(FILE, "IRODS_TO_IRODS", "null", f"{HOME}/c/synced")
    assert names(lite.admin, f"{HOME}/c") == ["b", "synced"]
    for wrong in (lambda: msi.msiDataObjUnlink(f"{HOME}/a"), lambda: msi.msiRmColl(FILE, "")):
        with pytest.raises(errors.InvalidInput):
            wrong()
    msi.msiDataObjUnlink(f"objPath={HOME}/c/b/moved++++forceFlag=")
    msi.msiRmColl(f"{HOME}/a", "forceFlag=")
    assert (trashed(lite), lite.findings()) == ([f"{HOME}/a", f"{HOME}/c/b/moved"], [])


def test_looking(lite, msi):
    stat = msi.msiObjStat(FILE)
    assert (stat["objSize"], stat["objType"], stat["ownerName"]) == ("10", "1", "admin")
    kinds = [msi.msiGetObjType(each) for each in (FILE, HOME, "local", "admin")]
    assert kinds == ["-d", "-c", "-r", "-u"]
    with pytest.raises(errors.NotFound):
        reader(lite, PLAIN).msiObjStat(FILE)


def test_unpacking(lite, msi):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("in/empty"))
    lite.admin.write(f"{HOME}/a.tar", packed.getvalue())
    msi.msiTarFileExtract(f"{HOME}/a.tar", f"{HOME}/out", "null")
    assert names(lite.admin, f"{HOME}/out/in") == ["empty"]


def test_replicating_moving_and_trimming(lite, msi):
    lite.add_vaults("b", "c", "d")
    msi.msiSysReplDataObj("b", "null")
    msi.msiCollRepl(HOME, "destRescName=c++++backupMode=")
    with pytest.raises(errors.InvalidInput, match="3 replicas"):
        msi.msiDataObjPhymv(FILE, "d", "null", "null", "null")
    msi.msiDataObjPhymv(FILE, "d", "c", "null", "null")
    assert {*replicas(lite.admin, FILE)} == {"local", "b", "d"}
    assert msi.msiDataObjTrim(FILE, "b", "null", 3, "null") == 0
    assert msi.msiDataObjTrim(FILE, "null", "null", "null", "null") == 1
    assert {*replicas(lite.admin, FILE)} == {"local", "b"}
    with pytest.raises(errors.PermissionDenied):
        reader(lite, FILE).msiDataObjTrim(FILE, "b", "null", 1, "null")
    msi.msiDataObjUnlink(f"objPath={PLAIN}++++replNum=0")
    assert ({*replicas(lite.admin, PLAIN)}, lite.findings()) == ({"c"}, [])


def test_a_trim_never_takes_the_last_good_replica(lite, msi):
    lite.add_vaults("b")
    assert msi.msiDataObjTrim(PLAIN, "local", "null", 0, "null") == 0
    with pytest.raises(errors.Conflict, match="no good replica"):
        msi.msiDataObjUnlink(f"objPath={PLAIN}++++replNum=0")
    msi.msiDataObjRepl(PLAIN, "b")
    spoil(replicas(lite.admin, PLAIN)["b"])
    with pytest.raises(errors.Conflict, match="it is kept"):
        msi.msiDataObjTrim(PLAIN, "local", "null", 1, "null")
    assert read(lite.admin, PLAIN) == b"plain"


@pytest.mark.parametrize("option", ["verifyChksum", "forceChksum=", "ChksumAll=++++forceChksum="])
@pytest.mark.parametrize("level", ["read", "write"])
def test_a_checksum_is_verified_and_never_replaced(lite, msi, option, level):
    ann = reader(lite, FILE, level)
    recorded = hashlib.sha256(b"0123456789").hexdigest()
    assert ann.msiDataObjChksum(FILE, option) == recorded
    spoil(replicas(lite.admin, FILE)["local"])
    with pytest.raises(errors.DamagedContent, match="it's a"):
        ann.msiDataObjChksum(FILE, option)
    assert ann.msiDataObjChksum(FILE, "null") == ann.msiSysChksumDataObj() == recorded


def test_avus(lite, msi):
    msi.msiAssociateKeyValuePairsToObj({"a": "1", "b": "<2>"}, FILE, "-d")
    msi.msiModAVUMetadata("-d", FILE, "add", "a", "2", "kg")
    msi.msiCopyAVUMetadata(FILE, HOME)
    assert msi.msiGetCollectionPSmeta(HOME) == f"{HOME}|a|1\n{HOME}|a|2|kg\n{HOME}|b|<2>\n"
    assert xml.parse(msi.msiGetDataObjAVUs(FILE).encode()).xpath("//Value/text()")[2] == "<2>"
    with pytest.raises(errors.NotFound, match="no AVU b 3"):
        msi.msiRemoveKeyValuePairsFromObj({"a": "2", "b": "3"}, FILE, "-d")
    msi.msiRemoveKeyValuePairsFromObj({"a": "2"}, FILE, "-d")
    msi.msiSetKeyValuePairsToObj({"b": "4"}, FILE, "-d")
    assert avus(lite, FILE) == [Avu("a", "1"), Avu("b", "4")]
    with pytest.raises(errors.PermissionDenied):
        reader(lite, FILE).msiSetKeyValuePairsToObj({"b": "5"}, FILE, "-d")


def test_avus_of_users_and_resources(lite, msi):
    msi.msiAssociateKeyValuePairsToObj({"room": "12", "desk": "3"}, "admin#fonds", "-u")
    msi.msiRemoveKeyValuePairsFromObj({"desk": "3"}, "admin", "-u")
    msi.msiModAVUMetadata("-R", "local", "set", "tier", "fast")
    for column, value in (("META_USER_ATTR_VALUE", "12"), ("META_RESC_ATTR_VALUE", "fast")):
        assert [*msi.msiExecStrCondQuery(f"select {column}")] == [{column: value}]


def test_a_comment_and_a_media_type(lite, msi):
    msi.msiSysMetaModify("comment", "seen")
    msi.msiSysMetaModify("datatype", "text/csv")
    assert avus(lite, FILE) == [Avu("DATA_COMMENTS", "seen")]
    assert lite.admin.info(FILE).media_type == "text/csv"


@pytest.mark.parametrize("said", ["1893456000", "2030-01-01", "2030-01-01.00:00:00", "+2d"])
def test_spellings_of_an_expiry(lite, msi, monkeypatch, said):
    monkeypatch.setattr(timestamps, "now", lambda: (1893456000 - 2 * 86_400) * 1000)
    msi.msiSysMetaModify("expirytime", said)
    assert avus(lite, FILE) == [Avu("DATA_EXPIRY", "01893456000")]


@pytest.mark.parametrize("said", ["2030", "01/02/2030", "1960-01-01", "+99999999y", "-5"])
def test_what_is_no_expiry_is_refused(msi, said):
    with pytest.raises(errors.InvalidInput, match="no expiry"):
        msi.msiSysMetaModify("expirytime", said)


def test_access(lite, msi):
    ann = reader(lite, FILE)
    checks = [(FILE, "read object"), (FILE, "modify_object"), (PLAIN, "read")]
    assert [ann.msiCheckAccess(*each) for each in checks] == [1, 0, 0]
    msi.msiCheckOwner()
    ann.msiCheckPermission("read")
    for refused in (
        ann.msiCheckOwner,
        lambda: ann.msiCheckPermission("own"),
        lambda: ann.msiGetDataObjACL(FILE),
        lambda: ann.msiSetACL("default", "admin:own", "ann", FILE),
    ):
        with pytest.raises(errors.PermissionDenied):
            refused()
    msi.msiSetACL("recursive", "write", "ann", HOME)
    msi.msiSetACL("default", "inherit", "", HOME)
    lite.admin.write(f"{HOME}/new", b"")
    assert f"{HOME}/new|ann|write\n" in ann.msiGetDataObjACL(f"{HOME}/new")
    msi.msiSetACL("recursive", "null", "ann", HOME)
    assert msi.msiGetCollectionACL(HOME, "null") == f"{HOME}|admin|own\n"


def test_policies(lite, msi):
    lite.add_vaults("b")
    msi.run.is_before = True
    orders = set()
    for _ in range(60):
        msi.msiSetDefaultResc("b%local", "forced")
        msi.msiSetRescSortScheme("random")
        orders.add(tuple(msi.run.resources))
    assert (orders, msi.run.forces_resource) == ({("b", "local"), ("local", "b")}, True)
    with pytest.raises(errors.NotFound, match="demoResc"):
        msi.msiSetDefaultResc("demoResc", "null")
    with pytest.raises(errors.Refused, match="forbids removing /fonds/home"):
        msi.msiDeleteDisallowed()
    with pytest.raises(errors.RuleFailed, match="before an operation"):
        msi.msiDataObjUnlink(FILE)


def test_the_audit_log(site):
    site.admin.write(PLAIN, b"x")
    msi, ann = Caller(site), reader(site, PLAIN)
    msi.msiModAVUMetadata("-d", PLAIN, "add", "a_b", "two\nlines")
    about = msi.msiGetAuditTrailInfoByObjectID(msi.msiObjStat(PLAIN)["dataId"]).splitlines()
    assert [line.split("|")[3] for line in about][1:] == ["chmod", "meta"]
    assert about[2].split("|")[1:5] == [PLAIN, "admin", "meta", "add a_b=two lines"]
    assert msi.msiGetAuditTrailInfoByActionID("meta").splitlines() == about[2:]
    assert msi.msiGetAuditTrailInfoByKeywords("A_B%lines").splitlines() == about[2:]
    assert msi.msiGetAuditTrailInfoByKeywords("a__=") == ""
    assert msi.msiGetAuditTrailInfoByUserID(msi.run.who.id).splitlines() == about
    assert set(msi.msiGetAuditTrailInfoByTimeStamp(0, 10**30).splitlines()) > set(about)
    assert msi.msiGetAuditTrailInfoByTimeStamp(0, 1) == ""
    for refused in (ann.msiGetAuditTrailInfoByObjectID, ann.msiGetAuditTrailInfoByKeywords):
        with pytest.raises(errors.PermissionDenied):
            refused(PLAIN)


def test_the_wissgrid_callbacks_give_the_pid(lite, msi):
    lite.admin.write(mapped := "/fonds/collections/box/a.txt", b"a")
    pid, on_file = lite.admin.info(mapped).pid, Caller(lite, objPath=mapped)
    on_folder = Caller(lite, objPath="/fonds/collections/box")
    assert {
        on_file.msiWissGridCallbackForPutObject(),
        on_file.msiWissGridCallbackForCopyObject(),
        on_file.msiWissGridCallbackForDeleteObject(),
        on_folder.msiWissGridCallbackForCollCreate(),
        on_folder.msiWissGridCallbackForRmColl(),
    } == {pid}
    msi.msiRmColl("/fonds/collections/box", "")
    assert on_folder.msiWissGridCallbackForRmColl() == msi.msiWissGridCallbackForPutObject() == ""


XSL = '<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform">{}</stylesheet>'
XSD = '<x:schema xmlns:x="http://www.w3.org/2001/XMLSchema">{}</x:schema>'


def test_xslt(lite, msi):
    def apply(select):
        body = (
            f'<output method="text"/><template match="/"><value-of select="{select}"/></template>'
        )
        lite.admin.write(f"{HOME}/a.xsl", XSL.format(body).encode())
        return msi.msiXsltApply(f"{HOME}/a.xsl", f"{HOME}/a.xml")

    lite.admin.write(f"{HOME}/a.xml", "<a>é</a>".encode("utf-16"))
    assert apply("a").decode() == "é"
    with pytest.raises(errors.InvalidInput, match="denied"):
        apply(f"document('{lite.home.path}/nothing.xml')")
    with pytest.raises(errors.NotFound):
        reader(lite, f"{HOME}/a.xsl").msiXsltApply(f"{HOME}/a.xsl", f"{HOME}/a.xml")


def test_validation_finds_included_schemas(lite, msi):
    def validate(document):
        lite.admin.write(f"{HOME}/a.xml", document)
        return msi.msiXmlDocSchemaValidate(f"{HOME}/a.xml", f"{HOME}/a.xsd")

    lite.admin.write(f"{HOME}/a.xsd", XSD.format('<x:include schemaLocation="b.xsd"/>').encode())
    with pytest.raises(errors.RuleFailed, match=r"b\.xsd"):
        validate(b"<n>1</n>")
    lite.admin.write(f"{HOME}/b.xsd", XSD.format('<x:element name="n" type="x:int"/>').encode())
    assert validate(b"<n>1</n>") == 0
    with pytest.raises(errors.RuleFailed, match="'one' is not a valid value"):
        validate(b"<n>one</n>")
    with pytest.raises(errors.RuleFailed, match="not well-formed"):
        validate(b"<n>")


def test_building_a_query(lite, msi):
    query = Out()
    msi.msiAddSelectFieldToGenQuery("DATA_SIZE", "SUM", query)
    msi.msiAddConditionToGenQuery("DATA_NAME", "=", FILE.rpartition("/")[2], query)
    rows = Out(msi.msiExecGenQuery(query))
    assert [[*row.values()] for row in rows.value] == [["10"]]
    assert msi.msiGetContInxFromGenQueryOut(rows) == msi.msiGetMoreRows(query, rows) == 0
    assert [*rows.value] == []
    text = msi.msiMakeQuery("DATA_NAME", f"COLL_NAME = '{HOME}'")
    assert [*reader(lite, PLAIN).msiExecStrCondQuery(text)] == [{"DATA_NAME": "plain"}]
    with pytest.raises(errors.InvalidInput, match="NO_SUCH"):
        msi.msiExecStrCondQuery("select NO_SUCH")


def test_queries_and_microservices_agree_on_replicas(lite, msi):
    lite.add_vaults("b", "c")
    msi.msiDataObjRepl(PLAIN, "c")
    msi.msiDataObjRepl(PLAIN, "b")
    columns = "DATA_REPL_NUM, DATA_RESC_NAME, DATA_CHECKSUM where DATA_NAME = 'plain'"
    for leaving, left in (("b", {"local", "c"}), ("c", {"local"})):
        rows = msi.msiExecStrCondQuery(f"select {columns}")
        [row] = (each for each in rows if each["DATA_RESC_NAME"] == leaving)
        assert row["DATA_CHECKSUM"] == msi.msiDataObjChksum(PLAIN, "")
        msi.msiDataObjTrim(PLAIN, "null", row["DATA_REPL_NUM"], 1, "null")
        assert {*replicas(lite.admin, PLAIN)} == left


def test_only_what_has_surely_expired_is_purged(site):
    dates = {"due": ["01000000000"], "later": ["09999999999"], "never": ["0" * 11], "none": []}
    dates |= {"typed": ["01.02.2099"], "day": ["20991231"], "both": ["01000000000", "09999999999"]}
    msi = Caller(site)
    for name, values in dates.items():
        site.admin.write(f"{HOME}/{name}", b"x")
        for value in values:
            msi.msiModAVUMetadata("-d", f"{HOME}/{name}", "add", "DATA_EXPIRY", value)
    (ann := reader(site, f"{HOME}/due")).acPurgeFiles("null")
    assert ann.run.written("stdout").startswith(f"Kept File {HOME}/due: ann may not")
    msi.acPurgeFiles("null")
    assert trashed(site) == [f"{HOME}/due"]


def test_a_space_at_the_end_is_part_of_a_name(lite, msi):
    lite.admin.write(f"{PLAIN} ", b"x")
    msi.msiDataObjUnlink(f"objPath={PLAIN} ")
    assert trashed(lite) == [f"{PLAIN} "]


def test_wrong_arguments_give_only_errors_of_our_own(site):
    wrong = [None, "", "null", "a\0b", "/\ud800", "x" * 5000, "é'", "²", -1, 10**30, 1.5, b"\xff"]
    wrong += [[], {"objPath": "/"}, {"COLL_NAME": ""}, {"\0": "\0"}, "objPath=", "=++++="]
    right = [PLAIN, PLAIN, HOME, "local", "admin", "-d", "-u", "-R", "add", "read", 3, 1, "null"]
    choose, msi = random.Random(1).choice, Caller(site, objPath=PLAIN)
    for name in sorted(REGISTRY.keys() - collect(basic.MODULES).keys()):
        for path in (PLAIN, f"{HOME}/other"):
            site.admin.write(path, b"x")
        for _ in range(60):
            given = [choose(choose([wrong, right])) for _ in REGISTRY[name].parameters]
            with suppress(errors.FondsError):
                REGISTRY[name](msi.run, *given)
    msi.run.leftovers.close()
    assert site.findings() == []


def test_installed_rules_call_them(site):
    site.home.rules_folder.mkdir(exist_ok=True)
    (site.home.rules_folder / "site.re").write_text("""
        acPostProcForPut {
            msiSysChksumDataObj; *pid = msiWissGridCallbackForPutObject;
            msiModAVUMetadata("-d", $objPath, "set", "cited as", *pid, "");
        }
        acDataDeletePolicy {
            msiWissGridCallbackForDeleteObject;
            foreach (*row in SELECT DATA_ID WHERE META_DATA_ATTR_NAME = 'keep') {
                if (*row.DATA_ID == str($dataId)) { msiDeleteDisallowed; }
            }
        }
    """)
    time.sleep(0.01)
    site.admin.write(path := "/fonds/items/a.txt", b"a")
    assert site.admin.wait().retrying == 0, site.admin.admin.failed_jobs()
    assert Avu("cited as", site.admin.info(path).pid) in avus(site, path)
    (msi := Caller(site)).msiModAVUMetadata("-d", path, "add", "keep", "yes")
    msi.msiSysMetaModify("expirytime", "2001-01-01", path)
    with pytest.raises(errors.Refused, match="forbids removing"):
        msi.msiDataObjUnlink(f"objPath={path}++++forceFlag=")
    msi.acPurgeFiles("")
    assert msi.run.written("stdout").startswith(f"Kept File {path}: ")
    msi.msiModAVUMetadata("-d", path, "rm", "keep", "yes")
    msi.acPurgeFiles("")
    assert trashed(site) == [path]


def test_a_script_pages_through_a_query_and_writes_a_report(lite, msi):
    script = """report {
        msiMakeGenQuery("DATA_NAME", "COLL_NAME = '*home'", *query);
        msiExecGenQuery(*query, *rows);
        msiGetContInxFromGenQueryOut(*rows, *next);
        msiDataObjCreate("/fonds/items/report", "forceFlag=", *file);
        *more = 1;
        while (*more > 0) {
            foreach (*rows) {
                msiGetValByKey(*rows, "DATA_NAME", *name);
                msiDataObjWrite(*file, "*name\\n", *length);
            }
            *more = *next;
            if (*more > 0) { msiGetMoreRows(*query, *rows, *next); }
        }
        msiDataObjClose(*file, *status);
    }"""
    assert lite.admin.rules.run(script, {"home": HOME}).error is None
    assert read(lite.admin, "/fonds/items/report") == b"it's a++++b=c.txt\nplain\n"


def test_only_rules_that_load_become_the_core_and_the_old_ones_are_kept(lite, msi):
    (folder := lite.home.rules_folder).mkdir(exist_ok=True)
    for name, text in (("core.irb", "a||nop|nop"), ("good", "b||nop|nop"), ("bad", "c||msiNo|nop")):
        (folder / name).write_text(text)
    ann = reader(lite, PLAIN)
    for error, call, name in (
        (errors.InvalidInput, msi.msiAdmChangeCoreIRB, "bad"),
        (errors.InvalidInput, msi.msiAdmChangeCoreIRB, "../rules/good"),
        (errors.NotFound, msi.msiAdmChangeCoreIRB, "absent"),
        (errors.PermissionDenied, ann.msiAdmChangeCoreIRB, "good"),
        (errors.PermissionDenied, ann.msiAdmShowIRB, "null"),
    ):
        with pytest.raises(error):
            call(name)
    msi.msiAdmAppendToTopOfCoreIRB("good")
    assert (folder / "core.irb").read_text() == "b||nop|nop\na||nop|nop"
    assert [each.read_text() for each in folder.glob("core.irb.was-*")] == ["a||nop|nop"]
