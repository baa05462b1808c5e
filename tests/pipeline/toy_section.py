"""A whole section in one file: all that a new analysis has to bring."""

from dataclasses import dataclass

from phylohar.analysis._section import Question, Section, Sentence
from phylohar.report._findings import Rank, finding


@finding(Rank.HEADLINE)
def longest_name(name):
    return f"The longest name is {name}."


@dataclass
class ToySection(Section):
    longest: str

    name, activity, quick = "toy", "Measuring the names", True
    question = Question("toy", "Which name is longest?")
    template = '<p id="toy-part">It has {{ letters }} letters: {{ longest }}.</p>'
    files, keys = ("longest.txt",), ("longest",)

    @classmethod
    def compute(cls, run):
        return cls(max(run.study.genes.taxa, key=len))

    def write(self, files):
        files["longest.txt"].write(self.longest.encode())

    def summary(self):
        return {"longest": self.longest}

    def findings(self):
        return [longest_name(self.longest)]

    def methods(self):
        return [Sentence("Names were measured in letters.")]

    def page(self):
        return {"letters": len(self.longest), "longest": self.longest}
