"""The papers that derive covers, and finding their claims by id."""

from collections.abc import Sequence
from importlib import import_module

from derive.models.errors import unknown
from derive.papers.claims import Claim, Paper

# Each is a package beside this module, with a `PAPER`.
KEYS = ("fowler2015", "heng2020", "brinks2020", "lloyd2001", "extensions")


def paper(key: str) -> Paper:
    if key not in KEYS:
        raise unknown("paper", key, KEYS)
    found: Paper = import_module(f"derive.papers.{key}").PAPER
    return found


def claim(claim_id: str) -> Claim:
    """The claim with an id such as heng2020:19."""
    claims = {each.id: each for each in paper(claim_id.partition(":")[0]).claims}
    if claim_id not in claims:
        error = unknown("claim", claim_id, claims)
        raise type(error)(f"{error} `derive verify --list` lists them all.")
    return claims[claim_id]


def select(names: Sequence[str] = ()) -> list[Claim]:
    """The claims that these papers and ids name, each once; all of them if none is named."""
    chosen = [
        each
        for name in names or KEYS
        for each in ([claim(name)] if ":" in name else paper(name).claims)
    ]
    return list({each.id: each for each in chosen}.values())
