"""Picks out of findings the part that a test compares."""


def rules(findings):
    return [finding["rule"] for finding in findings]


def values(desk, data, *flags):
    return [f["value"] for f in desk.check(data, "--require-isil", *flags) if f["tag"]]
