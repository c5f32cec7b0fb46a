"""try_page.py INPUT FIXED COMMAND...: the page of COMMAND serves each step, and writes FIXED."""

import re
import subprocess
import sys
from pathlib import Path

import httpx

given, fixed = (Path(name).read_bytes() for name in sys.argv[1:3])
command = [*sys.argv[3:], "--no-browser", "--lang", "en"]
pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
with subprocess.Popen(command, **pipes) as server:
    try:
        address = next(filter(None, (re.search(rb"http://\S+", line) for line in server.stdout)))[0]
        accept = {"Accept": "text/html"}
        page = httpx.Client(base_url=address.decode(), headers=accept, trust_env=False, timeout=60)
        page.put("upload/records?name=in.iso", content=given).raise_for_status()
        assets = ("ui.js", "deciding.js", "ui.css", "filter.js", "report.css")
        steps = "", "files", "verdict", "choices", "values", "preview", "download"
        for path in (*(f"asset/{name}" for name in assets), *steps):
            while page.get(path).raise_for_status().status_code == 202:
                pass
        assert page.get("file/in.fixed.iso").content == fixed
        page.post("finish").raise_for_status()
        assert server.wait(60) == 0
    finally:
        server.terminate()
