"""Talks to the page of `marcisil ui` without a browser."""

import html
import re
import time
from contextlib import contextmanager

import httpx

from marcisil.web.ui.app import application

PAGE = {"Accept": "text/html"}


@contextmanager
def page_client(lang="en"):
    """A client of a page that runs in this process, and has its own working folder."""
    with application("s", lang) as app:
        yield httpx.Client(transport=httpx.WSGITransport(app), base_url="http://localhost:80/s/")


def upload(client, name, data, kind="records"):
    return client.put(f"upload/{kind}", params={"name": name}, content=data)


def finished(client, path):
    while (answer := client.get(path, headers=PAGE)).status_code == 202:
        time.sleep(0.1)
    return html.unescape(answer.text)


def decide(client, action, value, code="", page=None):
    """Acts on the row that has the value, as a `page` showed it."""
    page = page or finished(client, f"values?find={value}")
    board, values = (re.search(f'data-{name}="(.*?)"', page)[1] for name in ("board", "values"))
    return client.post(f"values/{action}", data={"board": board, "values": values, "code": code})
