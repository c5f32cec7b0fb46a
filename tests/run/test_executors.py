"""Any number of jobs, any start method and a Dask cluster give the same bytes."""

import json
import re
import shutil
import socket
import subprocess
import sys
import threading
import zipfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.deliveries import OTHER_TITLE, TITLE, book, deleted, files_in, outcomes, table
from tests.support.made_up import WRITERS, holdings, iso, marc21
from tests.support.spawning import SPAWNED
from tests.support.waiting import wait_for

CODES = ["10010033", "DLC", "RU-63013151", "ру-19017073", "Музей"]


def catalogue(writer, times=30):
    records = [*holdings(*CODES * times), marc21("999 ## ‡a10010033", "040 ## ‡a63013150")]
    data = WRITERS[writer](records)
    return data[:4000] + b"&\x1e\n" + data[4000:]


def everything(desk, *flags):
    """The results of each job. The advice is left out, since it repeats the flags."""
    return [
        one._replace(err=re.sub("marcisil .*", "", one.err)) if isinstance(one, tuple) else one
        for one in results(desk, *flags)
    ]


def results(desk, *flags):
    checked = desk.run("check", "in", "--format", "jsonl", "--accepted", "a", "--force", *flags)
    fixed = desk.run("fix", "in", "-o", "out", "--force", *flags)
    assert (checked.status, fixed.status) == (1, 1), checked.err + fixed.err
    return (
        checked,
        fixed,
        desk.run("codes", "in", *flags),
        desk.run("check", "in", "--keys", "--format", "jsonl", *flags),
        *map(desk.read, ["a", "out", "out.changes.csv"]),
    )


@pytest.mark.parametrize("writer", ["iso", "xml", "mrk", "json", "aleph", "irbis"])
def test_any_number_of_jobs_gives_the_same(desk, small_batches, writer):
    desk.save("in", catalogue(writer))
    assert everything(desk, "--jobs", "1") == everything(desk, "--jobs", "3")


def test_the_spawn_start_method_gives_the_same(desk, small_batches):
    desk.save("in", catalogue("iso")), desk.save("map.csv", "from,to\nМузей,DE-1\n")
    desk.run("fix", "in", "-o", "one", "--map", "map.csv", "--jobs", "1")
    command = [
        sys.executable,
        "-c",
        SPAWNED,
        "fix",
        "in",
        "-o",
        "two",
        "--map",
        "map.csv",
        "--jobs",
        "2",
    ]
    assert subprocess.run(command, capture_output=True).returncode == 1
    assert (desk.read("one"), desk.read("one.changes.csv")) == (
        desk.read("two"),
        desk.read("two.changes.csv"),
    )


@pytest.mark.parametrize(("large", "pools"), [(10**9, []), (1000, [4])])
def test_only_a_large_input_takes_the_cores(desk, small_batches, monkeypatch, large, pools):
    from marcisil.run import executors, runner

    started, real = [], executors.processes
    monkeypatch.setattr(runner, "LARGE", large)
    monkeypatch.setattr(executors, "cores", lambda: 4)
    monkeypatch.setattr(executors, "processes", lambda jobs: started.append(jobs) or real(jobs))
    desk.check(catalogue("iso"))
    assert started == pools


def test_a_scheduler_that_does_not_answer(desk, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("marcisil.run.executors._PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert address in desk.refusal(
            "check", desk.save("in", catalogue("iso")), "--scheduler", address
        )


@contextmanager
def dask_cluster(desk):
    """Starts a scheduler and two workers. Yields its address, the workers and a client."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(*arguments):
            local_only = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            command = [sys.executable, "-m", "dask", *arguments, *local_only]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(
            lambda: Path("scheduler.json").exists() and desk.read("scheduler.json").endswith(b"}")
        )
        address = json.loads(desk.read("scheduler.json"))["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, workers, client


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(desk, small_batches):
    desk.save("in", catalogue("iso", times=400))
    local = everything(desk, "--jobs", "1")
    with dask_cluster(desk) as (address, workers, client):

        def kill_one_midway():
            wait_for(
                lambda: client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 40
            )
            workers[0].kill()

        killer = threading.Thread(target=kill_one_midway)
        killer.start()
        remote = everything(desk, "--scheduler", address)
        assert workers[0].poll() is not None
        killer.join()
    assert remote == local


def books(numbers):
    return [book(str(n), f"035 ## ‡a(OCoLC){n}", f"852 ## ‡aDE-{n % 3 + 1}") for n in numbers]


def delivery_and_audit(desk, *flags):
    """What two nights of an audit write, and a delivery against the export and against them."""
    for folder in ("audit", "by-export", "by-audit"):
        shutil.rmtree(folder, ignore_errors=True)
    desk.save("export", iso(books(range(1, 120))))
    statuses = [desk.run("audit", "export", "-o", "audit", "--accept", *flags).status]
    faulty = book("200", "852 ## ‡aRU-63013151", title=OTHER_TITLE)
    desk.save("in.mrc", iso([*books(range(100, 140)), deleted(book("5")), faulty]))
    for folder, export in (("by-export", "export"), ("by-audit", "audit")):
        done = desk.run("delivery", "in.mrc", "-o", folder, "--catalogue", export, *flags)
        statuses.append(done.status)
    written = files_in("by-export"), files_in("by-audit")
    desk.save("export", iso([*books(range(3, 125)), faulty]))
    statuses.append(desk.run("audit", "export", "-o", "audit", *flags).status)
    assert statuses == [0, 1, 1, 1]
    assert {"new", "update", "return"} <= set(outcomes(table("by-export")))
    assert b"124" in desk.read("audit/changes.csv")
    for files in written:
        del files["report.html"]  # it gives the time
    with zipfile.ZipFile("audit/catalogue.snapshot") as snapshot:
        batches = [snapshot.read(name) for name in snapshot.namelist() if name.isdigit()]
    assert len(batches) > 1
    return written, batches, desk.read("audit/changes.csv"), desk.read("audit/known.jsonl")


def test_two_jobs_give_the_same_delivery_and_audit(desk, small_batches):
    assert delivery_and_audit(desk, "--jobs", "2") == delivery_and_audit(desk, "--jobs", "1")


def test_a_dask_cluster_gives_the_same_delivery_and_audit(desk, small_batches):
    with dask_cluster(desk) as (address, _, _):
        remote = delivery_and_audit(desk, "--scheduler", address)
    assert remote == delivery_and_audit(desk, "--jobs", "1")


def test_two_jobs_give_the_same_return_sheet(desk, small_batches):
    desk.save("in", iso([*books(range(1, 40)), book("40", "852 ## ‡aRU-63013151")]))
    desk.run("check", "in", "--return-sheet", "one.csv", "--jobs", "1")
    desk.run("check", "in", "--return-sheet", "two.csv", "--jobs", "2")
    assert TITLE.encode() in desk.read("one.csv")
    assert desk.read("one.csv") == desk.read("two.csv")
