"""try_page.py INPUT FIXED: the installed `marcisil ui` serves each step, and writes FIXED."""

import re
import subprocess
import sys
from pathlib import Path

import httpx

given, fixed = (Path(name).read_bytes() for name in sys.argv[1:])
command = ["marcisil", "ui", "--no-browser"]
with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
    try:
        address = re.search(r"http://\S+", server.stderr.readline())[0]
        page = httpx.Client(base_url=address, headers={"Accept": "text/html"}, trust_env=False)
        page.put("upload/records?name=in.iso", content=given).raise_for_status()
        assets = (
            f"asset/{name}"
            for name in ("ui.js", "deciding.js", "ui.css", "filter.js", "report.css")
        )
        for path in ("", "files", *assets, "verdict", "choices", "values", "preview", "download"):
            while page.get(path).raise_for_status().status_code == 202:
                pass
        assert page.get("file/in.fixed.iso").content == fixed
    finally:
        server.terminate()
