"""What every route needs: the session, and a page made from a template."""

from pathlib import Path

from flask import current_app, request, url_for

from marcisil.reports.html import templates
from marcisil.web.ui.session import Session

FOLDER = Path(__file__).with_name("templates")
# Each step's key in `[step]` of `ui.toml`, and its route.
_STEPS = {
    "files": "files.show",
    "verdict": "steps.verdict",
    "choices": "steps.choices",
    "values": "values.show",
    "preview": "steps.preview",
    "download": "steps.download",
}


def session() -> Session:
    found: Session = current_app.extensions["marcisil"]
    return found


def page(name: str, **context: object) -> str:
    state = session()
    template = templates(state.lang, FOLDER).get_template(f"ui-{name}.html")
    step = next((step for step, route in _STEPS.items() if route == request.endpoint), None)
    common = {"state": state, "url": url_for, "steps": _STEPS, "step": step, "request": request}
    return template.render(common | context)
