"""What the sections of a run say, gathered: its summary, its findings and its page."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from markupsafe import Markup
from matplotlib.figure import Figure

from phylohar._core.errors import UsageError, counted
from phylohar.analysis._section import Run, Section, Sentence
from phylohar.analysis.species._section import naming_its_clades
from phylohar.pipeline._sections import SECTIONS
from phylohar.report._findings import Finding, Rank
from phylohar.report._page import Drawing, asset, page, part
from phylohar.report.figures._style import as_svg, house_style, save


class Said(NamedTuple):
    """A finding in words, with its section."""

    section: Section
    finding: Finding
    text: str


class Report:
    """The words and the page of a run, which may be under way. Each section is drawn once."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._parts: dict[str, tuple[Markup, dict[str, Any]]] = {}  # with the template's values

    def findings(self, *ranks: Rank) -> list[Said]:
        """Return the findings of some ranks, or all."""
        with naming_its_clades(self._run):
            return [
                Said(section, each, str(each))
                for section in self._run.sections
                for each in section.findings()
                if each.rank in (ranks or Rank)
            ]

    def answers(self) -> list[tuple[Section, str, list[str]]]:
        """Return each section that has an answer, with its heading and its leading findings."""
        texts: dict[str, list[str]] = {}
        for said in self.findings(Rank.HEADLINE):
            texts.setdefault(said.section.name, []).append(said.text)
        return [
            (each, each.heading or each.question.title, texts[each.name])
            for each in self._run.sections
            if each.name in texts
        ]

    def summary(self) -> dict[str, Any]:
        """Return summary.json, but for the command and the notices."""
        summary: dict[str, Any] = {"seed": self._run.seed}
        summary |= dict.fromkeys(key for kind in SECTIONS for key in kind.keys)
        for section in self._run.sections:
            for key, value in section.summary().items():  # two sections may share a group of keys
                summary[key] = summary[key] | value if summary.get(key) else value
        summary["sections"] = [each.name for each in self._run.sections if not each.always]
        summary["findings"] = [
            {"section": section.name, "kind": each.kind, "values": each.values, "text": text}
            for section, each, text in self.findings()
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
            with house_style(), naming_its_clades(self._run):
                values = section.page()
            self._parts[section.name] = part(section.template, values), values
        return self._parts[section.name]

    def figure_files(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the content of each file of figures/."""
        for section in self._run.sections:
            with house_style():
                figures = section.paper_figures()
            for name, figure in figures.items():
                save(figure, pdf := io.BytesIO(), "pdf")
                yield from ((f"{name}.svg", as_svg(figure)), (f"{name}.pdf", pdf.getvalue()))
            for name, key in section.figure_names.items():
                if key and isinstance(drawing := self._part(section)[1].get(key), Drawing):
                    yield f"{name}.svg", drawing.file

    def _methods(self) -> Markup:
        with naming_its_clades(self._run):
            sentences = [sentence for each in self._run.sections for sentence in each.methods()]

        def paragraph(own: list[Sentence]) -> tuple[str, list[str]]:
            works = sorted({work for each in own for work in each.works})
            return " ".join(each.text for each in own), works

        history = paragraph([each for each in sentences if not each.is_tropical])
        tropical = paragraph([each for each in sentences if each.is_tropical])
        return part(asset(__package__, "methods.html"), {"history": history, "tropical": tropical})

    def page(
        self, command: str | None, notices: Sequence[str], to_come: Sequence[type[Section]] = ()
    ) -> bytes:
        """Return report.html."""
        sections, findings, groups = self._run.sections, self.findings(), []
        asked = dict.fromkeys(each.question for each in sections)
        for question in sorted(asked, key=lambda each: each.folded):
            own = [each for each in findings if each.section.question == question]
            texts = [[each.text for each in own if each.finding.rank is rank] for rank in Rank]
            parts = [self._part(each)[0] for each in sections if each.question == question]
            if own or any(map(str.strip, parts)):
                groups.append((question, *texts, parts))
        values = {
            "answers": self.answers(),
            "groups": groups,
            "to_come": [each.activity.lower() for each in to_come],
        }
        work = self._run.study.preparation
        return page(
            title=f"{counted(work.read, 'gene tree')} on {len(work.taxa):,} taxa",
            body=part(asset(__package__, "run.html"), values),
            notices=notices,
            command=command,
            seed=self._run.seed,
            methods=self._methods(),
            scripts=[each.script for each in sections],
            data={
                k: v for each in sections for k, v in self._part(each)[1].get("data", {}).items()
            },
        )
