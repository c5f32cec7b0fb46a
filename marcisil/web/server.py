"""Runs a WSGI application on Waitress, until the program is stopped."""

import logging
from importlib.util import find_spec
from typing import Any
from wsgiref.types import WSGIApplication

from marcisil.common.errors import MarcisilError, system_cause
from marcisil.common.messages import say

LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65_535


def require_extra() -> None:
    """Raises an error that says what to install, unless the `web` extra is installed."""
    if not all(map(find_spec, ("waitress", "flask", "tomli_w"))):
        raise MarcisilError(say("serve.no-extra"))


class Server:
    """A web server on one address.

    It listens from the start. With port 0, the system chooses one.
    """

    def __init__(self, app: WSGIApplication, host: str, port: int, **settings: Any) -> None:
        from waitress.server import create_server

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        try:
            if not 0 <= port <= _HIGHEST_PORT:
                raise ValueError(port)
            self._server: Any = create_server(
                app, host=host, port=port, ident="marcisil", **settings
            )
        except (OSError, ValueError) as error:
            cause = say("serve.no-address")
            if isinstance(error, OSError):
                cause = system_cause(error)
            raise MarcisilError(
                say("serve.no-port", address=f"{host}:{port}", cause=cause)
            ) from None
        # A name such as `localhost` may resolve to several addresses.
        addresses = getattr(self._server, "effective_listen", None)
        if addresses:
            _, bound_port = addresses[0]
        else:
            bound_port = vars(self._server)["effective_port"]
        self.port = int(bound_port)
        if ":" in host:  # an IPv6 address
            host = f"[{host}]"
        self.url = f"http://{host}:{self.port}/"

    def run(self) -> None:
        """Serves requests until Ctrl-C is pressed."""
        try:
            self._server.run()
        finally:
            self._server.close()
