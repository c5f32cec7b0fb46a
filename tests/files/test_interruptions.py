"""Output and log appear whole or not at all. These run the command as a real process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.made_up import holdings, iso
from tests.support.waiting import wait_for

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")
COMMAND = [sys.executable, "-m", "marcisil"]
DATA = iso(holdings("10010033")) * 25_000


def half_done(*flags):
    """A fix that has written something, and waits for more input."""
    command = [*COMMAND, "fix", "-", "-o", "out", *flags]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
    )
    process.stdin.write(DATA * 12)  # more than the batches that two workers are given ahead
    process.stdin.flush()
    wait_for(lambda: any(path.stat().st_size > 10**6 for path in Path().iterdir()))
    return process


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_stopped_fix_leaves_nothing(desk, name, jobs):
    process = half_done("--jobs", jobs)
    os.killpg(process.pid, getattr(signal, name))
    assert process.wait(30) == 2
    assert process.communicate()[1] == b"marcisil: Stopped. Nothing was written.\n"
    assert desk.files() == []


def test_a_killed_fix_leaves_no_output_no_log_and_no_worker(desk):
    process = half_done("--jobs", "2")
    process.kill()
    process.communicate(timeout=30)  # a worker that lived on would hold the pipe open
    assert all(name.endswith((".partial", ".lock")) for name in desk.files())


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_a_worker_that_dies_is_exit_2_without_output(desk):
    process = half_done("--jobs", "2")
    workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    os.kill(int(workers[-1]), signal.SIGKILL)
    message = process.communicate(DATA, timeout=60)[1].decode()
    assert (process.returncode, desk.files()) == (2, [])
    assert "worker" in message
    assert "Traceback" not in message


def test_a_full_disk_loses_nothing(desk):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    done = subprocess.run(
        [*COMMAND, "fix", desk.save("in", DATA), "--in-place"],
        preexec_fn=limit,
        capture_output=True,
    )
    assert (done.returncode, desk.files(), desk.read("in")) == (2, ["in"], DATA)
    assert b"larger than the system allows" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_log_is_withdrawn_if_its_records_cannot_be_written(desk):
    message = desk.refusal("fix", desk.save("in", DATA), "-o", "/dev/full", "--log", "log.csv")
    assert "no space left" in message


def test_a_reader_that_has_seen_enough_is_no_failure(desk):
    command = [*COMMAND, "check", desk.save("in", DATA), "--format=jsonl", "--fail-on=never"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.read(10)
    process.stdout.close()
    assert (process.wait(30), b"Error" in process.stderr.read()) == (0, False)
