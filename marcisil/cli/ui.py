"""marcisil ui"""

import webbrowser
from threading import Thread

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.messages import say
from marcisil.web.server import require_extra


def ui(settings: Settings) -> int:
    """Serves the page to this computer, and opens it in the browser."""
    require_extra()
    from marcisil.web.ui.app import served

    with served(settings.flags.port or 0, console.language()) as (server, address):
        console.tell(say("ui.started", url=address))
        if not settings.flags.no_browser:
            # Some browsers are waited for until they are closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
    console.tell(say("ui.stopped"))
    return 0
