"""What every route needs: the session, and a page made from a template."""

from pathlib import Path

from flask import current_app, g, request, url_for

from marcisil.common.messages import Message
from marcisil.reports.html import templates
from marcisil.web.ui.projects import Project
from marcisil.web.ui.session import Session

FOLDER = Path(__file__).with_name("templates")
# Each step's key in `[step]` of `ui.toml`, and its route.
_ROUTES = {
    "files": "files.show",
    "verdict": "steps.verdict",
    "choices": "choices.show",
    "values": "deciding.show",
    "review": "reviewing.show",
    "preview": "steps.preview",
    "download": "steps.download",
}
_STEPS = {
    "delivery": ("files", "choices", "verdict", "review", "download"),
    "migration": ("files", "choices", "values", "preview", "download"),
}


def session() -> Session:
    """Returns the session of the open project."""
    state: Session = current_app.extensions["marcisil"]
    return state


def in_page_words(message: Message) -> Message:
    """Rewords a message with `[on-page]` of `ui.toml`, which names controls instead of flags."""
    return message.reworded("on-page")


def address_of(project: Project, path: str = "") -> str:
    """Returns a URL that is valid only while that project is open."""
    return f"/{current_app.config['SECRET']}/~{project.tag}/{path}"


def page(name: str, /, **context: object) -> str:
    """Renders a template, with the steps of the session's job."""
    state = session()
    steps = {step: _ROUTES[step] for step in _STEPS[state.about.job]}
    step = next((step for step, route in steps.items() if route == request.endpoint), None)
    common = {"state": state, "url": url_for, "steps": steps, "step": step, "request": request}
    common["revision"] = g.get("revision") or state.revision()
    template = templates(state.lang, True, FOLDER).get_template(f"ui-{name}.html")
    return template.render(common | context)
