"""Help that groups commands by task and options by topic, and cuts no sentence off."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

from typer.core import TyperCommand, TyperGroup

TASKS = {
    "Start here": "run",
    "The species tree, and where the genes depart from it": (
        "species branches introgression weights"
    ),
    "Dating a tree, and adding every species to it": "date graft",
    "Cleaning and converting gene trees": "prepare outliers complete vectorize newick",
    "Summarising, counting and comparing sets of trees": "summarize tally compare classify",
    "Genes as points of tree space": "distance median depth pca cluster",
    "Sampling and volumes": "sample volume",
    "Set-up": "compile",
}
OWN_TOPIC = "What this command does"
_TOPICS = {
    "Reading the trees": "skip paralogs rename species_map species_pattern encoding",
    "Taxa, roots and edges": "outgroup root taxa missing collapse min_support clock height",
    "The clock": "soft rates prior",
    "Baselines": "baseline independent",
    "Chains": "n chains thin burn_in max_steps strict",
    "Output": "folder output format no_marks summary plot quiet",
    "Running": "seed threads scheduler help",
}
# Where a shared option's default is the command's own.
_OWN_HELP = {
    ("run", "missing"): "For trees that lack taxa: skip, prune, error, or complete, to guess the "
    "absent tips. By default the species tree uses them all, and the rest skips them, unless they "
    "are over half: it then completes them.",
    ("run", "species_tree"): "A species tree or network in coalescent units, as the baseline of "
    "the tallies. The other sections fit their own; to score this one, use `branches`.",
}


Groups: TypeAlias = dict[str, list[tuple[str, str]]]


def _grouped(
    rows: Iterable[tuple[str, tuple[str, str]]], titles: dict[str, str], other: str
) -> Groups:
    """Put each named row under the title that lists its name, or else under `other`."""
    groups: Groups = {title: [] for title in (other, *titles)}
    for name, row in rows:
        groups[next((k for k, names in titles.items() if name in names.split()), other)].append(row)
    return groups


def _write(formatter: Any, groups: Groups) -> None:
    for title, own in groups.items():
        if own:
            with formatter.section(title):
                formatter.write_dl(own)


class Command(TyperCommand):
    """A command whose options stand under topics."""

    def options_by_topic(self, ctx: Any) -> Groups:
        """Return the flags and the help of each option. The manual's reference has them too."""
        rows = []
        for each in self.get_params(ctx):
            if (row := each.get_help_record(ctx)) is not None:
                text = _OWN_HELP.get((self.name or "", each.name or ""), row[1])
                rows.append((each.name or "", (row[0].partition(" <")[0], text)))
        return _grouped(rows, _TOPICS, OWN_TOPIC)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write(formatter, self.options_by_topic(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        # Typer would write TREES... as {TREES...}...
        return [re.sub(r"^\{(.*)\}\.*$", r"\1", each) for each in super().collect_usage_pieces(ctx)]


class Group(TyperGroup):
    """Commands that stand under tasks, each with the whole of its first paragraph."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        texts = {
            name: (each.help or "").partition("\n\n")[0] for name, each in self.commands.items()
        }
        rows = ((name, (name, " ".join(text.split()))) for name, text in texts.items())
        _write(formatter, _grouped(rows, TASKS if ctx.parent is None else {}, "Commands"))
