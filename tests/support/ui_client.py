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
    values = re.search('data-values="(.*?)"', page)[1]
    form = {"values": values, "code": code}
    return client.post(f"values/{action}", params={"shown": revision_of(page)}, data=form)


def revision_of(page):
    return re.search('data-revision="(.*?)"', page)[1]
