"""Made-up descriptions of collections."""

SPACES = (
    'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:t="http://purl.org/dc/terms/" '
    'xmlns:cld="http://purl.org/cld/terms/" xmlns:rel="http://id.loc.gov/vocabulary/relators/" '
    'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
)
MANDATORY = ["t:abstract", "dc:language", "cld:isLocatedAt", "t:provenance", "t:created", "rel:own"]


def described(isci, title=None, without=None, **relations):
    parts = [("dc:identifier", isci), ("dc:identifier", "urn:x:1"), ("dc:title", title or isci)]
    parts += [(name, "Текст") for name in MANDATORY if name != without]
    parts += [(f"t:{name}", one) for name, values in relations.items() for one in values.split()]
    return "<item>" + "".join(f"<{name}>\n {text}\n</{name}>" for name, text in parts) + "</item>"
