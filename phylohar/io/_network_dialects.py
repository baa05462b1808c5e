"""Find the network in what SNaQ, PhyloNet, Hybrid-Lambda and BPP write, as extended Newick."""

import re

from phylohar._core.errors import Note, PhyloharError
from phylohar.io._vetting import NAMED_HYBRID, named_hybrids

_NETWORK = r"(?:\[[^\]]*\]\s*)*(?P<network>\([^;]*;)"
# Each program lists its best network first.
_FIRST_NETWORK = {
    "PhyloNet's results": re.compile(
        rf"(?:Inferred Network #\d+:|MAP = [^:(]*:|Rank = 0;[^(]*?:)\s*{_NETWORK}"
    ),
    "the NETWORKS block": re.compile(
        rf"(?is)begin\s+networks\s*;.*?\bnetwork\s[^=;]*=\s*{_NETWORK}"
    ),
    "SNaQ's results": re.compile(r"(?m)^\s*(?P<network>\([^;\n]*;),? *(?:with )?-?P?loglik"),
}
_LANDMARK = re.compile(
    r"Inferred Network #|Rank = 0;|(?i:begin\s+networks\s*;)|;,? *(with )?-?P?loglik"
)


def is_dialect(head: str) -> bool:
    """Say whether a text that starts so needs `as_extended_newick`."""
    return bool(_LANDMARK.search(head) or named_hybrids(head))


def _with_tags(text: str) -> str:
    """Hybrid-Lambda gives the share of the first edge at both places. BPP gives each its own."""
    names, seen = named_hybrids(text), set[str]()

    def tagged(match: re.Match[str]) -> str:
        if (name := match["name"]) not in names:
            return match[0]
        share = match["phi"] or (match["left"] if name not in seen else None)
        seen.add(name)
        return f"{match['before']}#H{names.index(name) + 1}" + (
            f"[&gamma={share}]" if share else ""
        )

    return NAMED_HYBRID.sub(tagged, text)


def as_extended_newick(text: str, name: str) -> tuple[str, list[Note]]:
    """Return the network, on the line where it was, and a notice if it was one of several."""
    if _LANDMARK.search(text) is None:
        return _with_tags(text), []
    for source, pattern in _FIRST_NETWORK.items():
        if match := pattern.search(text):
            above = text.count("\n", 0, match.start("network"))
            said = f"{name}, line {above + 1}: took the first network of {source}."
            return "\n" * above + match["network"], [Note("first_network", said)]
    raise PhyloharError(f"{name}: no whole network was found. Did the program run to its end?")
