"""Times the page's first rows, and a decision, on 100,000 different names; and a delivery."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hard_cases
import httpx
import inputs

MARCISIL = [sys.executable, "-m", "marcisil"]


def seconds(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def finished(page, step):
    while (answer := page.get(step).raise_for_status()).status_code == 202:
        time.sleep(0.05)
    return answer.text


with tempfile.TemporaryDirectory() as folder:
    path = hard_cases.holding(Path(folder, "in.mrc"), (f"Библиотека № {n}" for n in range(100_000)))
    _, check = seconds(lambda: subprocess.run([*MARCISIL, "check", path], capture_output=True))
    delivery = inputs.write(Path(folder, "delivery.mrc"), "marc8", 300_000)
    files = ["--accepted", "a.mrc", "--rejected", "r.mrc", "--return-sheet", "r.xlsx"]
    line = [*MARCISIL, "check", delivery, *files, "--jobs", "1"]
    _, gate = seconds(lambda: subprocess.run(line, capture_output=True, cwd=folder))
    command, settings = [*MARCISIL, "ui", "--no-browser"], {**os.environ, "MARCISIL_DATA": folder}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=settings) as server:
        address = re.search(r"http://\S+", server.stderr.readline())[0]
        page = httpx.Client(
            base_url=address, headers={"Accept": "text/html"}, trust_env=False, timeout=600
        )
        page.put("upload/records?name=in.mrc", content=path.read_bytes())
        rows, first = seconds(lambda: finished(page, "values"))
        form = {name: re.search(f'data-{name}="(.*?)"', rows)[1] for name in ("board", "values")}
        _, decision = seconds(lambda: page.post("values/keep", data=form).raise_for_status())
        page.post("job/delivery")
        with delivery.open("rb") as file:
            page.put("upload/records?name=delivery.mrc", content=file)
        _, result = seconds(lambda: finished(page, "download"))
        server.terminate()
print(f"check: {check:.1f} s")
print(f"the first rows: {first / check:.2f} × the check")
print(f"a decision: {decision / check:.2f} × the check")
print(f"a delivery: {result / gate:.2f} × its command on one core, which takes {gate:.1f} s")
