"""What the sections of a run say, gathered: its summary, its findings and its page."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup
from matplotlib.figure import Figure

from phylohar._core.errors import UsageError, counted
from phylohar.analysis._section import Run, Section
from phylohar.pipeline._sections import SECTIONS
from phylohar.report._findings import Finding, Rank
from phylohar.report._page import asset, page, part
from phylohar.report.figures._style import house_style

# With the line that names the folder, the terminal has six sentences at most.
_MOST_HEADLINES = 5


class Report:
    """The words and the page of a run, which may be under way. Each section is drawn once."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._parts: dict[str, tuple[Markup, dict[str, Any]]] = {}

    def findings(self) -> list[tuple[Section, Finding]]:
        """Return every finding, with its section."""
        return [(section, each) for section in self._run.sections for each in section.findings()]

    def headlines(self) -> list[tuple[Section, Finding]]:
        """Return the few findings that lead: each section's first, then others if there is room."""
        found = [pair for pair in self.findings() if pair[1].rank is Rank.HEADLINE]
        sections = [section for section, _ in found]
        turns = sorted(range(len(found)), key=lambda i: sections[:i].count(sections[i]))
        return [found[i] for i in sorted(turns[:_MOST_HEADLINES])]

    def summary(self) -> dict[str, Any]:
        """Return summary.json, but for the command and the notices."""
        summary: dict[str, Any] = {"seed": self._run.seed}
        summary |= dict.fromkeys(key for kind in SECTIONS for key in kind.keys)
        for section in self._run.sections:
            for key, value in section.summary().items():  # two sections may share a group of keys
                summary[key] = summary[key] | value if summary.get(key) else value
        summary["sections"] = [each.name for each in self._run.sections if not each.always]
        summary["findings"] = [
            {"section": section.name, "kind": each.kind, "values": each.values, "text": str(each)}
            for section, each in self.findings()
        ]
        return summary

    def multiqc(self) -> dict[str, Any]:
        """Return the content of phylohar_mqc.json."""
        sections, file = self._run.sections, self._run.study.rooted.origins.files[0]
        row = {key: cell for each in sections for key, cell in each.multiqc().items()}
        return {
            "id": "phylohar",
            "section_name": "phylohar",
            "description": "Gene trees, their species tree, and their fit to the coalescent.",
            "plot_type": "table",
            "pconfig": {"id": "phylohar_table", "title": "phylohar"},
            "headers": {k: v for each in sections for k, v in each.multiqc_headers().items()},
            "data": {re.sub(r"[<>&\"']", "_", Path(file).stem) or "genes": row},
        }

    def figure(self) -> Figure:
        """Return the picture of the last section that has one for the whole run."""
        with house_style():
            for section in reversed(self._run.sections):
                if (figure := section.figure()) is not None:
                    return figure
        raise UsageError("none of these sections has a picture to plot; add species or tally")

    def _part(self, section: Section) -> tuple[Markup, dict[str, Any]]:
        if section.name not in self._parts:
            with house_style():
                values = section.page()
            self._parts[section.name] = part(section.template, values), values.get("data", {})
        return self._parts[section.name]

    def page(
        self, command: str | None, notices: Sequence[str], to_come: Sequence[type[Section]] = ()
    ) -> bytes:
        """Return report.html."""
        sections, findings, headlines = self._run.sections, self.findings(), self.headlines()
        groups = []
        asked = dict.fromkeys(each.question for each in sections)
        for question in sorted(asked, key=lambda each: each.folded):
            leading = [each for own, each in headlines if own.question == question]
            others = [each for own, each in findings if own.question == question]
            parts = [self._part(each)[0] for each in sections if each.question == question]
            details = [each for each in others if each not in leading]
            if others or any(map(str.strip, parts)):
                groups.append((question, leading, details, parts))
        values = {
            "groups": groups,
            "warnings": [each for _, each in findings if each.rank is Rank.WARNING],
            "to_come": [each.activity.lower() for each in to_come],
        }
        sentences = [sentence for each in sections for sentence in each.methods()]
        methods = {
            "paragraph": " ".join(each.text for each in sentences),
            "works": sorted({work for each in sentences for work in each.works}),
        }
        work = self._run.study.preparation
        return page(
            title=f"{counted(work.read, 'gene tree')} on {len(work.taxa):,} taxa",
            body=part(asset(__package__, "run.html"), values),
            notices=notices,
            command=command,
            seed=self._run.seed,
            methods=part(asset(__package__, "methods.html"), methods),
            scripts=[each.script for each in sections],
            data={key: value for each in sections for key, value in self._part(each)[1].items()},
        )
