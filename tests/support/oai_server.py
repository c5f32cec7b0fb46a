"""A made-up OAI-PMH catalogue, and the parts of its answers."""

from urllib.parse import parse_qsl, urlsplit

import pymarc

from tests.support.made_up import marc21, xml_record

SLIM = "http://www.loc.gov/MARC21/slim"


def item(number, title="Очерки"):
    head = f"<identifier>oai:x:{number}</identifier>"
    if title is None:
        return f'<record><header status="deleted">{head}</header></record>'
    record = xml_record(marc21("500 ## ‡a@", id=f"m{number}"), "m:").replace("@", title)
    return f"<record><header>{head}</header><metadata>{record}</metadata></record>"


def page(*items, token=""):
    return f"<ListRecords>{''.join(items)}<resumptionToken>{token}</resumptionToken></ListRecords>"


def error(code, words=""):
    return f'<error code="{code}">{words}</error>'


def envelope(body):
    spaces = f'xmlns="http://www.openarchives.org/OAI/2.0/" xmlns:m="{SLIM}"'
    date = "<responseDate>2024-01-02T06:04:05+03:00</responseDate>"
    return f"<OAI-PMH {spaces}>{date}{body}</OAI-PMH>".encode(errors="surrogateescape")


class Catalogue:
    """`pages` maps a token, "" or "from" to its answers in turn. The last one is repeated."""

    def __init__(self, desk, server):
        self.desk, self.url, self.asked, self.pages = desk, server(self.answer), [], {}
        self.granularity, self.deletions = "YYYY-MM-DDThh:mm:ssZ", "persistent"
        self.formats = {"oai_dc": "dc", "oai_marc": "old", "full": SLIM, "marcxml": SLIM}

    def answer(self, request):
        self.asked.append(query := dict(parse_qsl(urlsplit(request.path).query)))
        self.headers = request.headers
        if query["verb"] == "Identify":
            stated = f"<deletedRecord>{self.deletions}</deletedRecord>"
            body = f"<Identify>{stated}<granularity>{self.granularity}</granularity></Identify>"
        elif query["verb"] == "ListMetadataFormats":
            body = "".join(
                f"<metadataFormat><metadataPrefix>{name}</metadataPrefix>"
                f"<metadataNamespace>{space}</metadataNamespace></metadataFormat>"
                for name, space in self.formats.items()
            ).join(["<ListMetadataFormats>", "</ListMetadataFormats>"])
        elif callable(self.pages):
            body = self.pages(query)
        else:
            answers = self.pages[query.get("resumptionToken", "from" if "from" in query else "")]
            body = answers.pop(0) if answers[1:] else answers[0]
        return (200, {}, envelope(body)) if isinstance(body, str) else body

    def harvest(self, pages, *flags):
        self.pages, self.asked = pages, []
        return self.desk.run("harvest", self.url, "-o", "copy.xml", *flags)

    @property
    def copy(self):
        records = pymarc.parse_xml_to_array("copy.xml", strict=True)
        return {record["001"].data: record["500"]["a"] for record in records}


FIRST, LAST = page(item(1), item(2), token="b"), page(item(3), item(4, None))
THREE = dict.fromkeys(["m1", "m2", "m3"], "Очерки")


def short(*numbers, announced):
    stated = f'<resumptionToken completeListSize="{announced}">'
    return page(*map(item, numbers)).replace("<resumptionToken>", stated)
