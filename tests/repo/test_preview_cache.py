import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from gridstore.errors import DamagedContent, Unavailable
from repo.capped import pool as pools
from repo.previews.cache import Cache, Key
from repo.previews.model import Unreadable
from tests.support.pictures import (
    FOLDER,
    UPRIGHT,
    corners,
    get,
    original,
    quartered,
    saved,
    tasks_of,
)
from tests.support.processes import eventually
from tests.support.sites import replicas, spoil


def entries(site):
    return sorted(site.home.previews_folder.glob("??/*"))


def processes(site):
    children = site.repository.pictures.workshop.pool._free.queue
    return [child._running[0] for child in children if child.is_running]


def test_the_same_bytes_are_decoded_once_by_one_child(lite, monkeypatch):
    asked, pictures = tasks_of(lite, monkeypatch), lite.repository.pictures
    copies = [original(lite, f"{number}.png", saved()) for number in range(6)]
    with ThreadPoolExecutor(6) as threads:
        assert len({*threads.map(lambda each: pictures.thumbnail(each, 64), copies)}) == 1
    assert asked == ["pages", "view"]
    [child] = processes(lite)
    pictures.thumbnail(copies[0], 32)
    assert processes(lite) == [child]
    lite.close()
    assert child.poll() is not None


def test_a_child_that_died_while_idle_is_no_fault_of_the_next_file(lite):
    pictures, file = lite.repository.pictures, original(lite, "a.png", saved())
    pictures.pages(file)
    [child] = processes(lite)
    os.kill(child.pid, signal.SIGKILL)
    assert corners(pictures.thumbnail(file, 64).content) == UPRIGHT


def test_idle_children_end(lite, monkeypatch):
    monkeypatch.setattr(pools, "_IDLE_SECONDS", 0.3)
    lite.repository.pictures.pages(original(lite, "a.png", saved()))
    [child] = processes(lite)
    assert eventually(lambda: child.poll() is not None)


def test_a_failure_is_remembered_under_each_name(lite, monkeypatch):
    asked = tasks_of(lite, monkeypatch)
    for name in ("private.png", "public.png"):
        with pytest.raises(Unreadable, match=f"^{name} cannot be shown: it is damaged"):
            lite.repository.pictures.thumbnail(original(lite, name, b"nothing"), 64)
    assert asked == ["pages"]


def test_a_timeout_is_forgotten_when_the_limit_is_raised(make_site):
    hasty, content = make_site(max_extraction_seconds=0.005), saved(quartered(4000, 4000))
    with pytest.raises(Unreadable, match=r"more than 0\.005 seconds"):
        hasty.repository.pictures.thumbnail(original(hasty, "a.png", content), 64)
    patient = make_site()
    assert patient.repository.pictures.thumbnail(original(patient, "a.png", content), 64)


def test_a_damaged_replica_leaves_no_wrong_picture_and_no_lasting_failure(lite):
    content = saved(kind="BMP")
    lite.repository.pictures.pages(file := original(lite, "a.bmp", content))
    [replica] = replicas(lite.admin, f"{FOLDER}/a.bmp").values()
    os.unlink(replica.path)
    with open(replica.path, "wb") as altered:
        altered.write(saved(quartered().rotate(180), "BMP"))
    with pytest.raises(DamagedContent, match="SHA-256"):
        lite.repository.pictures.thumbnail(file, 64)
    sound = original(lite, "b.bmp", content)
    assert corners(lite.repository.pictures.thumbnail(sound, 64).content) == UPRIGHT


def test_a_second_replica_steps_in(lite):
    lite.add_vaults("local", "second", under=("both", "replication"))
    file = original(lite, "a.png", saved())
    first = file.stored.copies[0]
    held = replicas(lite.admin, f"{FOLDER}/a.png").values()
    spoil(next(each for each in held if each.path == first.source.locate(first.path)))
    assert corners(lite.repository.pictures.thumbnail(file, 64).content) == UPRIGHT


def test_content_on_s3_is_fetched_once_and_not_just_to_be_measured(make_site, s3):
    site = make_site()
    site.admin.storage.add_resource(
        "cloud", "s3", f"s3://{(bucket := s3.new_bucket())}", s3.options
    )
    site = make_site(default_resource="cloud")
    file = original(site, "a.pdf", saved(kind="PDF"))
    assert [*replicas(site.admin, f"{FOLDER}/a.pdf")] == ["cloud"]
    assert corners(site.repository.pictures.thumbnail(file, 64).content) == UPRIGHT
    scan = original(site, "b.png", saved(quartered(900, 600), compress_level=0))
    assert site.repository.pictures.pages(scan) == [(900, 600)]
    assert [each.name[:64] for each in entries(site) if each.suffix == ".copy"] == [file.sha256]
    s3.client.delete_object(Bucket=bucket, Key=file.stored.copies[0].path)
    assert corners(site.repository.pictures.thumbnail(file, 128).content) == UPRIGHT


def test_an_outage_of_the_other_server_is_not_remembered(pair):
    pair.admin.write(f"{FOLDER}/a.png", saved(), public=True)
    pair.admin.wait()
    pair.to_grid.fate = lambda environ: "request lost"
    get(pair.objects, "/api/v1/thumbnail?pid=fonds:1", 503, None)
    pair.to_grid.fate = lambda environ: None
    assert corners(get(pair.objects, "/api/v1/thumbnail?pid=fonds:1", auth=None).data) == UPRIGHT
    assert get(pair.files, "/iiif/fonds:1/manifest", 307).location.startswith(
        pair.to_repository.url
    )


def test_it_may_be_spoiled_deleted_or_impossible_to_write(lite):
    pictures, file = lite.repository.pictures, original(lite, "a.png", saved())
    first = pictures.thumbnail(file, 64)
    for entry in entries(lite):
        entry.write_bytes(entry.read_bytes()[:-1])
    assert pictures.thumbnail(file, 64) == first
    assert lite.findings() == []
    shutil.rmtree(lite.home.previews_folder)
    assert pictures.thumbnail(file, 64) == first
    shutil.rmtree(lite.home.previews_folder)
    lite.home.previews_folder.write_text("in the way")
    assert pictures.thumbnail(file, 64) == first


def test_what_is_purged_for_good_leaves_the_cache(site):
    kept, purged = (original(site, f"{n}.png", saved(quartered(n, n))) for n in (50, 60))
    for each in (kept, purged):
        site.repository.pictures.thumbnail(each, 64)
    [sweep] = site.repository.chores
    site.admin.remove(f"{FOLDER}/60.png")
    sweep.run()
    assert len(entries(site)) == 4
    site.admin.purge(next(iter(site.admin.trash())).id)
    sweep.run()
    assert [entry.name[:64] for entry in entries(site)] == [kept.sha256] * 2


def test_it_keeps_within_its_room_and_keeps_what_is_used(tmp_path):
    room, favourite = 40 * 4096, Key("f" * 64, "a")
    Cache(tmp_path, room).put(favourite, b"often")

    def fill(writer):
        for number in range(60):
            Cache(tmp_path, room).put(Key(f"{number:02}" * 32, str(writer)), bytes(5000))
            assert Cache(tmp_path, room).get(favourite) == b"often"
            time.sleep(0.005)  # the clock of files is coarse

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(fill, range(3)))
    assert 15 <= len([*tmp_path.glob("??/*")]) <= 20  # of two blocks each
    Cache(tmp_path, 4096).sweep(())
    assert len([*tmp_path.glob("??/*")]) <= 1
    assert [*tmp_path.glob("drafts/*")] == []


def test_without_room_everything_still_works(make_site):
    site = make_site(preview_cache_bytes=1)
    original(site, "a.png", saved(quartered(2000, 1000)))
    tile = get(site, "/iiif/fonds:1/image/a.png/744,244,512,512/max/0/default.jpg")
    assert (corners(tile.data), entries(site)) == (UPRIGHT, [])


def test_a_stalled_line_turns_requests_away_and_a_moving_one_does_not(lite, monkeypatch):
    pictures = lite.repository.pictures
    files = [original(lite, f"{n}.png", saved(quartered(n, n))) for n in range(10, 40)]
    cached = pictures.thumbnail(files[0], 64)
    release, waiting = threading.Event(), threading.Barrier(pools.PLACES + 1)

    def stall():
        with pictures.workshop.pool.place():
            waiting.wait()
            release.wait()

    with ThreadPoolExecutor(30) as threads:
        with ExitStack() as stack:
            stack.callback(release.set)
            monkeypatch.setattr(pools, "PATIENCE_SECONDS", 0.1)
            for _ in range(pools.PLACES):
                threads.submit(stall)
            waiting.wait()
            with pytest.raises(Unavailable, match="too many previews"):
                pictures.thumbnail(files[1], 64)
            assert pictures.thumbnail(files[0], 64) == cached
        monkeypatch.setattr(pools, "PATIENCE_SECONDS", 60)
        sizes = threads.map(lambda each: pictures.thumbnail(each, 64).size.width, files)
        assert [*sizes] == [*range(10, 40)]
    assert len(processes(lite)) <= pools.CHILDREN
