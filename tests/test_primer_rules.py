"""The examples in sections 9.1 to 9.5 of the iRODS Primer, read from it, do what it says."""

import hashlib
import re
import time
from functools import cache

import pytest

from fonds import Client, InvalidInput, Refused
from fonds.client.transport import Connection
from gridstore import timestamps
from gridstore.access.model import SYSTEM
from tests.support import mail
from tests.support.needs import ROOT, shared
from tests.support.sites import PASSWORD, Sandbox, names, read, replicas, spoil

HOME = "/tempZone/home/rods"
LOOP = f"{HOME}/loopTest"
FILES = {"foo1": b"one", "it's foo 2": b"two, too"}
TO = "someone@example.invalid"
SUMS = [f"CheckSum of {LOOP}/{k} is {hashlib.sha256(v).hexdigest()}" for k, v in FILES.items()]
CANNOT_APPLY = ("9.3.4", "9.3.5", "9.3.6")

_HEADING = re.compile(r"^(9(?:\.\d+)+) .*", re.M)
_INPUTS = re.compile(r"(?:\s*\*\w+=.*)*")


@cache
def sections():
    [file] = shared("background").glob("000_*")
    # Nothing is sent to the authors' addresses.
    parts = _HEADING.split(re.sub(r"\w+@sdsc\.edu", TO, file.read_text()))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def examples(section):
    """Each as it is printed, with its inputs, but for the bar that strayed into two of them."""
    text, found = sections()[section], []
    for start in re.finditer("myTestRule", text):
        depth = 0
        for brace in re.compile("[{}]").finditer(text, start.start()):
            if not (depth := depth + (1 if brace[0] == "{" else -1)):
                break
        whole = text[start.start() : _INPUTS.match(text, brace.end()).end()]
        found.append(re.sub(r"(?m)^(\s*)\|", r"\1", whole))
    return found


class Zone(Sandbox):
    def __init__(self, folder, inbox):
        super().__init__(folder, zone="tempZone", smtp_url=inbox.url)
        self.grid.accounts.add_user(SYSTEM, "rods", PASSWORD, is_admin=True)
        _, secret = self.grid.sign_in.issue_token(self.identity("rods"), "test")
        self.inbox, self.rods = inbox, Client(Connection(self._transport, f"Bearer {secret}"))
        self.home.rules_folder.mkdir(exist_ok=True)
        for name, content in FILES.items():
            self.rods.write(f"{LOOP}/{name}", content)
        self.rods.write(f"{HOME}/foo3", b"outside the collection")

    def run(self, section, which=0, **inputs):
        result = self.rods.rules.run(examples(section)[which], inputs)
        assert not result.error
        return result

    def lines(self, section, which=0, **inputs):
        return self.run(section, which, **inputs).stdout.splitlines()

    def install(self, name, text):
        (self.home.rules_folder / name).write_text(text)
        time.sleep(0.01)  # the folder is looked at no more than once in 2 ms

    def resources(self, folder=LOOP):
        return [sorted(replicas(self.rods, f"{folder}/{name}")) for name in FILES]


@pytest.fixture
def zone(tmp_path):
    sections()
    with mail.running() as inbox, Zone(tmp_path / "home", inbox) as opened:
        yield opened


@pytest.fixture
def later(zone, monkeypatch):
    """Moves the clock on by some seconds, and does what has fallen due."""

    def move(seconds):
        now = timestamps.now
        monkeypatch.setattr(timestamps, "now", lambda: now() + seconds * 1000)
        assert zone.admin.wait().retrying == 0, zone.admin.admin.failed_jobs()

    return move


def rows(lines):
    """Of what msiPrintKeyValPair has written, with lines of dashes between."""
    *found, rest = re.split(r"-{5,}\n", "".join(f"{line}\n" for line in lines))
    assert rest == ""
    return [dict(re.findall(r"(\w+) = (.*)", each)) for each in found]


def test_9_1_1_lists_a_collection(zone):
    shown = [(e["COLL_NAME"], e["DATA_NAME"], e["DATA_SIZE"]) for e in rows(zone.lines("9.1.1"))]
    assert shown == [(LOOP, name, str(len(content))) for name, content in FILES.items()]


def test_9_1_2_shows_checksums(zone):
    assert zone.lines("9.1.2") == SUMS


@pytest.mark.parametrize("section", ["9.1.3", "9.1.4"], ids=["9_1_3_verifies", "9_1_4_recomputes"])
def test_checksums_are_computed_from_the_replicas(zone, section):
    assert zone.lines(section) == SUMS
    spoil(replicas(zone.rods, f"{LOOP}/foo1")["local"])
    assert f"{LOOP}/foo1 is damaged" in zone.rods.rules.run(examples(section)[0]).error
    assert zone.lines("9.1.2") == SUMS


def test_9_1_5_copies_to_a_resource(zone):
    zone.add_vaults("second")
    zone.run("9.1.5", DestColl=(copies := f"{HOME}/copies"), Resource="second")
    assert {name: read(zone.rods, f"{copies}/{name}") for name in names(zone.rods, copies)} == FILES
    assert zone.resources(copies) == [["local", "second"]] * 2


def test_9_1_6_replicates_and_9_1_7_trims(zone):
    zone.add_vaults("tgReplResc")
    zone.run("9.1.6")
    assert zone.resources() == [["local", "tgReplResc"]] * 2
    [*zone.rods.storage.trim(f"{LOOP}/foo1", "local")]
    zone.run("9.1.7")
    assert (zone.resources(), zone.findings()) == ([["tgReplResc"], ["local"]], [])


def test_9_2_1_mails_checksums(zone):
    zone.run("9.2.1")
    [sent] = zone.inbox
    assert (sent.recipients, sent["Subject"], sent.lines) == ([TO], "Checksum Results", SUMS)


def test_9_2_2_verifies_after_a_minute_and_then_every_five(zone, later):
    zone.run("9.2.2")
    counts = []
    for seconds in (0, 61, 200, 101, 301):
        later(seconds)
        counts.append(len(zone.inbox))
    assert counts == [0, 1, 1, 2, 3]
    assert [each.lines for each in zone.inbox] == [SUMS] * 3


def test_9_2_3_purges_what_has_expired(zone, later):
    zone.rods.write(f"{LOOP}/later", b"")
    for path, when in ((f"{LOOP}/foo1", "+1h"), (f"{LOOP}/later", "+1d"), (f"{HOME}/foo3", "+1h")):
        zone.rods.rules.run(f'set {{ msiSysMetaModify("expirytime", "{when}", "{path}"); }}')
    later(7200)
    zone.run("9.2.3")
    assert names(zone.rods, LOOP) == ["it's foo 2", "later"]
    assert "foo3" in names(zone.rods, HOME)
    [sent] = zone.inbox
    assert sent["Subject"] == "Purge Results"
    assert [line.rpartition(" at ")[0] for line in sent.lines] == [f"Purged File {LOOP}/foo1"]


def test_9_3_1_shows_the_rules(zone):
    zone.install("core.irb", rule := "acDataDeletePolicy||msiDeleteDisallowed|nop")
    assert rule in zone.run("9.3.1").stdout


def test_9_3_2_changes_the_rules_and_9_3_3_changes_them_back(zone):
    zone.install("core.irb.orig", "acDataDeletePolicy||nop|nop")
    zone.install("core.irb.1", "acDataDeletePolicy||msiDeleteDisallowed|nop")
    assert zone.run("9.3.2").outputs == {"A": "core.irb.1"}
    with pytest.raises(Refused):
        zone.rods.rm(f"{HOME}/foo3")
    zone.run("9.3.3")
    zone.rods.rm(f"{HOME}/foo3")
    assert names(zone.rods, HOME) == ["loopTest"]


@pytest.mark.parametrize("section", CANNOT_APPLY)
def test_what_cannot_apply_is_refused_and_documented(zone, section):
    with pytest.raises(InvalidInput, match=r"msiAdm(AddAppRuleStruct|ShowDVM|ShowFNM)"):
        zone.run(section)
    assert section in (ROOT / "docs/microservices.md").read_text()


def test_9_3_7_replicates_after_a_minute(zone, later):
    zone.add_vaults("demoResc2")
    zone.rods.mv(LOOP, folder := f"{HOME}/repl_test")
    zone.run("9.3.7")
    later(0)
    assert zone.resources(folder) == [["local"]] * 2
    later(61)
    assert (zone.resources(folder), [*zone.rods.rules.delayed()]) == (
        [["demoResc2", "local"]] * 2,
        [],
    )


@pytest.mark.parametrize(
    ("section", "which", "inputs", "outputs"),
    [
        ("9.4.1", 0, {}, {"A": "1"}),
        ("9.4.1", 1, {}, {"A": "0"}),
        ("9.4.1", 2, {}, {"A": "500"}),
        ("9.4.2", 0, {}, {"A": "tempZone", "B": "rods"}),
        ("9.4.2", 1, {}, {"A": "0", "B": "500", "C": "500"}),
        ("9.4.2", 2, {"D": "500"}, {"A": "0", "B": "500", "C": "500", "D": "500"}),
        ("9.4.3", 0, {}, {"A": "20"}),
        # Its text says the lower of the two, but the rule that it prints takes the higher.
        ("9.4.5", 0, {}, {"A": "1000", "D": "1000"}),
    ],
)
def test_9_4_assigns(zone, section, which, inputs, outputs):
    assert zone.run(section, which, **inputs).outputs == outputs


def test_9_4_4_counts(zone):
    """Its text begins the sequence at 4, but the rule that it prints begins at 0."""
    assert zone.lines("9.4.4") == [str(each) for each in range(0, 597, 4)]


@pytest.mark.parametrize(("which", "end"), [(0, ""), (1, "\n")])
def test_9_4_6_writes(zone, which, end):
    result = zone.run("9.4.6", which)
    assert (result.stdout, result.stderr) == (f"alpha beta gamma{end}" * 2, f"Error:blah{end}")


def test_9_4_7_mails(zone):
    zone.run("9.4.7")
    [sent] = zone.inbox
    assert (sent.recipients, sent["Subject"]) == ([TO], "irods test")
    assert sent.lines == ["mail sent by an msi.did you get this"]


def test_9_4_8_goes_through_a_list(zone):
    assert zone.lines("9.4.8") == ["123", "345", "567", "aa", "bb", "678"]


def test_9_4_9_goes_through_queries(zone):
    first, second = rows(zone.lines("9.4.9"))
    sha256 = hashlib.sha256(FILES["foo1"]).hexdigest()
    assert first == {"DATA_NAME": "foo1", "DATA_REPL_NUM": "0", "DATA_CHECKSUM": sha256}
    assert second["DATA_NAME"] == "foo3"
    assert rows(zone.lines("9.4.9", 1)) == [{"DATA_NAME": "foo3", "COLL_NAME": HOME}]


@pytest.mark.parametrize("section", ["9.4.10", "9.4.11"])
def test_remote_blocks_run_in_order_on_this_server(zone, section):
    [printed] = examples(section)
    here = re.sub(r"\w+\.sdsc\.edu", "localhost", printed).replace(
        "msiSleep(10,0)", "msiSleep(0,1)"
    )
    result = zone.rods.rules.run(here)
    expected = re.findall(r"writeLine\(stdout,(.*)\)", printed)
    assert (result.error, result.stdout.splitlines(), expected[-1]) == (None, expected, "end")


def test_9_5_chooses_resources(zone):
    def landing(count=1):
        folder = f"{LOOP}/{len(names(zone.rods, LOOP))}"
        for number in range(count):
            zone.rods.write(f"{folder}/{number}", b"x")
        return {name for each in range(count) for name in replicas(zone.rods, f"{folder}/{each}")}

    zone.add_vaults("demoResc")
    zone.add_vaults("a", "b", under=("my_group", "random"))
    text = sections()["9.5"]
    plain, sorting = re.findall(r"(?ms)^acSetRescSchemeForCreate\|.*?\|nop[#nop]*$", text)
    [forced] = re.findall(r"msiSetDefaultResc\(my_group.*", text)
    zone.install("core.irb", plain)
    assert landing() == {"demoResc"}
    zone.install("core.irb", sorting)
    assert landing() == {"demoResc"}
    zone.install("core.irb", sorting.replace("demoResc", "demoResc%local"))
    assert landing(30) == {"demoResc", "local"}
    zone.admin.storage.set_rule(LOOP, resource="local")
    zone.install("core.irb", plain)
    assert landing() == {"local"}
    zone.install("core.irb", re.sub(r"msiSetDefaultResc\(.*?\)", forced, sorting))
    assert landing(30) == {"a", "b"}


def test_no_example_is_left_out():
    own = (ROOT / "tests/test_primer_rules.py").read_text()
    printed = [name for name in sections() if name < "9.5" and examples(name)]
    assert len(printed) == 28
    assert [name for name in printed if f'"{name}"' not in own] == []
