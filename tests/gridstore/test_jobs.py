import subprocess
import sys

import pytest

from fonds import Backlog, Unavailable
from gridstore import timestamps
from gridstore.jobs import holders, outbox
from gridstore.jobs.leases import Leases
from gridstore.jobs.worker import Handler, Worker
from gridstore.tables import leases


@pytest.fixture
def advance(monkeypatch):
    clock = [timestamps.now()]
    monkeypatch.setattr(timestamps, "now", lambda: clock[0])
    return lambda seconds: clock.__setitem__(0, clock[0] + seconds * 1000)


def worker(site, run):
    return Worker(site.grid.outbox, Leases(site.catalog), [Handler("test", run)])


def queue(site, *subjects, delay=0):
    site.catalog.write(lambda tx: outbox.enqueue(tx, "test", subjects, delay))


def test_repeats_coalesce_but_a_change_during_the_run_is_not_lost(site):
    runs = []

    def run(subjects):
        runs.append(sorted(subjects))
        if len(runs) == 1:
            queue(site, 2)

    queue(site, 1, 2)
    queue(site, 1)
    while worker(site, run).work_once():
        pass
    assert runs == [[1, 2], [2]]


def test_a_bad_job_is_retried_then_parked_and_blocks_nothing(site, advance):
    done, bad = set(), {3}

    def run(subjects):
        if bad & set(subjects):
            raise ValueError("poison")
        done.update(subjects)

    queue(site, *range(8))
    assert worker(site, run).work_once()
    assert (done, site.admin.backlog()) == ({0, 1, 2, 4, 5, 6, 7}, Backlog(0, 1, 0))
    assert not worker(site, run).work_once()
    for _ in range(outbox.ATTEMPTS_BEFORE_PARKING):
        advance(600)
        worker(site, run).work_once()
    [parked] = site.admin.admin.failed_jobs()
    assert (parked.subject_id, parked.parked, parked.error) == (3, True, "ValueError('poison')")
    bad.clear()
    assert site.admin.admin.retry_jobs() == 1
    worker(site, run).work_once()
    assert (3 in done, site.admin.backlog()) == (True, Backlog(0, 0, 0))


def test_an_outage_parks_nothing(lite, advance):
    def run(_subjects):
        raise Unavailable("down")

    queue(lite, 1, 2)
    for _ in range(2 * outbox.ATTEMPTS_BEFORE_PARKING):
        assert worker(lite, run).work_once()
        advance(600)
    assert lite.admin.backlog() == Backlog(0, 2, 0)


def test_a_delayed_job_is_put_off_by_changes_but_not_for_ever(site, advance):
    seconds = 0
    while not site.grid.outbox.due("test", 1):
        queue(site, 1, delay=5000)
        advance(4)
        seconds += 4
    assert seconds == 60


def test_a_lease_has_one_holder_until_it_expires(site, advance):
    with Leases(site.catalog).hold("x") as first:
        with Leases(site.catalog).hold("x") as second:
            assert (first, second) == (True, False)
        advance(60)
        with Leases(site.catalog).hold("x") as third:
            assert third


def test_the_lease_of_a_dead_process_is_free_at_once(lite):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        holder = holders.name_for(dead.pid, "x")
    row = {"name": "x", "holder": holder, "expires": timestamps.now() + 10**9}
    lite.catalog.write(lambda tx: tx.insert(leases, [row]))
    with Leases(lite.catalog).hold("x") as held:
        assert held


def test_an_outage_costs_one_try_and_its_end_frees_all_that_it_held_up(site):
    tried, queue = [], site.grid.outbox

    def run(ids):
        tried.append(sorted(ids))
        if len(tried) == 1:
            raise Unavailable("down")

    worker = Worker(queue, Leases(site.catalog), [Handler("test", run, batch_size=2)])
    site.catalog.write(lambda tx: outbox.enqueue(tx, "test", range(5)))
    worker.work_once()
    assert site.admin.backlog().retrying == 5
    site.catalog.write(lambda tx: outbox.enqueue(tx, "test", [9]))
    while worker.work_once():
        pass
    assert sorted(each for batch in tried[1:] for each in batch) == [0, 1, 2, 3, 4, 9]
