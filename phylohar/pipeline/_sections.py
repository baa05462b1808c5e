"""The sections of `run`, in the order in which they are computed."""

from phylohar._core.errors import UsageError, check_choice, option
from phylohar._core.options import Names
from phylohar.analysis._section import Section
from phylohar.analysis.centres._section import MedianSection
from phylohar.analysis.dating._section import DatingSection
from phylohar.analysis.discordance._section import DiscordanceSection
from phylohar.analysis.draws._core import CoreSection
from phylohar.analysis.draws._diagnostics import DiagnosticsSection
from phylohar.analysis.draws._sections import HullSection, UpgmaSection
from phylohar.analysis.intake._section import IntakeSection
from phylohar.analysis.introgression._section import IntrogressionSection
from phylohar.analysis.outliers._section import OutlierSection
from phylohar.analysis.overview._section import TallySection
from phylohar.analysis.pca._section import MapSection
from phylohar.analysis.species._section import SpeciesSection
from phylohar.trees._names import name_list

SECTIONS: list[type[Section]] = [
    IntakeSection,
    SpeciesSection,
    DatingSection,
    IntrogressionSection,
    DiscordanceSection,
    OutlierSection,
    MapSection,
    HullSection,
    UpgmaSection,
    CoreSection,
    MedianSection,
    TallySection,
    DiagnosticsSection,
]


def chosen_sections(only: Names | None, without: Names | None) -> list[type[Section]]:
    """Return the sections that were asked for, the quick ones first."""
    known = [each.name for each in SECTIONS if not each.always]
    wanted = set(known)
    for key, given in (("only", only), ("without", without)):
        names = () if given is None else name_list(given, key, "section")
        for name in names:
            check_choice(f"each name of {option(key)}", name, known)
        if names:
            wanted = wanted & {*names} if key == "only" else wanted - {*names}
    if not wanted:
        raise UsageError(f"{option('only')} and {option('without')} leave no section")
    chosen = (each for each in SECTIONS if each.always or each.name in wanted)
    return sorted(chosen, key=lambda each: not each.quick)
