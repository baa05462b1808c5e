"""Spell a command that works on genes which were refused for their gaps."""

import shlex

from phylohar._core.errors import MissingTaxa

_FOR_EVERY_GENE = {
    "--outgroup",
    "--taxa",
    "--skip",
    "--collapse",
    "--min-support",
    "--rename",
    "--species-map",
    "--species-pattern",
    "--paralogs",
    "--encoding",
}


def _options(words: list[str], flags: set[str]) -> tuple[list[str], list[str]]:
    """Part the words of some flags that take a value from the other words."""
    chosen, others, rest = list[str](), list[str](), iter(words)
    for word in rest:
        if word.partition("=")[0] in flags:
            chosen += [word] if "=" in word else [word, next(rest)]
        else:
            others.append(word)
    return chosen, others


def command_that_works(words: list[str], paths: list[str], gaps: MissingTaxa) -> str:
    """Change the command as little as will do. `paths` are the tree files that it opened."""
    kept = _options(words, {"--missing"})[1]
    at = kept.index("--") if "--" in kept else len(kept)
    if words[0] in ("species", "branches", "weights", "prepare"):
        kept[at:at] = ["--missing", "keep"]
    elif words[0] in ("tally", "compare") and (gaps.rooted or "--triplets" not in kept):
        kept[at:at] = ["--clades"] * {"--clades", "--triplets"}.isdisjoint(kept) + [
            "--missing",
            "keep",
        ]
        kept = [word for word in kept if word not in ("--ranked", "--all")]
    elif words[0] not in ("tally", "compare") and gaps.measured:
        kept[at:at] = ["--missing", "complete"]
    else:
        kept = ["branches", *paths, *_options(words, _FOR_EVERY_GENE)[0]]
    return shlex.join(["phylohar", *kept])
