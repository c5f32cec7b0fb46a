"""What the guides promise about the flags that no other test types."""

import re

import httpx
from conftest import ROOT
from made_up import holdings, iso


def test_advice_for_the_page_names_controls_in_place_of_flags(desk):
    desk.save("in.mrc", b"00099" + iso(holdings("РГБ"))[5:])
    has_flags = []
    for advice in ("flags", "page"):
        desk.run("check", "in.mrc", "-o", "r.html", "--advice", advice)
        text = desk.read("r.html").decode().partition("</header>")[2].partition("<script>")[0]
        has_flags.append(bool(re.search("--(repair|aliases)", text)))
    assert has_flags == [True, False]


def test_a_no_flag_turns_off_a_switch_of_the_settings(desk):
    desk.save("marcisil.toml", "tidy = true")
    data = iso(holdings("DLC."))
    assert desk.fix(data) == iso(holdings("DLC"))
    assert desk.fix(data, "--no-tidy") == data


def test_the_server_gives_out_its_address_and_its_contact(desk, started):
    flags = "--admin-email", "library@example.org", "--base-url", "https://example.org/oai"
    descriptions = str(ROOT / "sample_records/descriptions.xml")
    url, _ = started("collections", "serve", descriptions, "--port", "0", *flags)
    answer = httpx.get(url, params={"verb": "Identify"}, trust_env=False).text
    assert all(f">{value}<" in answer for value in flags[1::2])
