"""Chooses, for each request, its proxy and the certificate authorities to trust.

Settings are looked at only when they apply to the address, so one that does not stops nothing.
"""

import os
import ssl
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import truststore

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say


def _trusted() -> ssl.SSLContext:
    """Mozilla's list and the system's own store, with SSL_CERT_FILE and SSL_CERT_DIR."""
    file, folder = (os.environ.get(name) or None for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    if file or folder:
        # truststore would pass over a server's own certificate that is named there.
        context = ssl.create_default_context()
        context.load_verify_locations(file, folder)
    else:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    return context


def _proxy_for(url: httpx.URL) -> str | None:
    settings = getproxies()
    proxy = settings.get(url.scheme) or settings.get("all")
    if not proxy or proxy_bypass(url.netloc.decode()):
        return None
    for exempt in settings.get("no", "").replace(",", " ").split():
        if exempt == "*" or exempt.removeprefix(f"{url.scheme}://") == url.host:
            return None
        with suppress(ValueError):
            if ip_address(url.host) in ip_network(exempt.strip("[]"), strict=False):
                return None
    return proxy if "://" in proxy else f"http://{proxy}"


class Connections(httpx.BaseTransport):
    """Sends each request the way that the environment gives for its address."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, str | None], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        """Opens a connection if there is none for this scheme and proxy, and sends the request."""
        scheme, proxy = way = request.url.scheme, _proxy_for(request.url)
        if way not in self._open:
            try:
                # Plain HTTP has no certificate, and a redirect to HTTPS gets its own connection.
                verify = (
                    _trusted() if scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
                )
                self._open[way] = httpx.HTTPTransport(verify=verify, proxy=proxy)
            except (ValueError, ImportError, OSError, httpx.InvalidURL):
                raise MarcisilError(say("net.proxy")) from None
        return self._open[way].handle_request(request)

    def close(self) -> None:
        """Closes every connection."""
        for transport in self._open.values():
            transport.close()
