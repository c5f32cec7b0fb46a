"""Runs a WSGI application on Waitress, until the program is stopped."""

import logging
from importlib.util import find_spec
from typing import Any
from wsgiref.types import WSGIApplication

from marcisil.common.errors import MarcisilError, system_cause
from marcisil.common.messages import say

LOOPBACK = "127.0.0.1"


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
            if not 0 <= port < 1 << 16:
                raise ValueError(port)
            self._server: Any = create_server(
                app, host=host, port=port, ident="marcisil", **settings
            )
        except (OSError, ValueError) as error:
            cause = system_cause(error) if isinstance(error, OSError) else say("serve.no-address")
            raise MarcisilError(
                say("serve.no-port", address=f"{host}:{port}", cause=cause)
            ) from None
        # A name such as `localhost` may resolve to several addresses.
        several = getattr(self._server, "effective_listen", None)
        self.port = int(several[0][1] if several else vars(self._server)["effective_port"])
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def run(self) -> None:
        """Serves requests until Ctrl-C is pressed."""
        try:
            self._server.run()
        finally:
            self._server.close()
