"""Complete the references of the commands and the library, and the bibliography, from the code."""

import inspect
import re
from collections import Counter
from pathlib import Path

import typer

import phylohar as ph
from phylohar._core.works import WORKS
from phylohar.cli._help import OWN_TOPIC, TASKS, Command
from phylohar.cli._main import app as shell

# Each public name goes under the first heading that has the start of its module's name.
TOPICS = {
    "The main job": ("pipeline",),
    "Species trees, dates and gene flow": (
        "analysis.species", "analysis.dating", "analysis.introgression", "analysis.weights",
    ),
    "Reading, preparing and writing trees": ("io", "study", "trees", "analysis.completion"),
    "Samplers, grafting and volumes": ("sampling", "analysis.grafting", "volume"),
    "Counting, comparing and mapping trees": ("analysis",),
    "Max-plus geometry": ("tropical",),
    "Pictures, errors and warnings": ("",),
}  # fmt: skip


def _plain(text):
    """Keep help text from being read as Markdown, but for its code."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = (re.sub(r"([\\*_<\[])", r"\\\1", part) for part in parts[::2])
    return "`".join(parts)


def _definitions(rows):
    return "".join(f"`{flags}`\n: {_plain(text)}\n\n" for flags, text in rows)


def _commands(name, command, parent):
    context = command.make_context(name, [], parent, resilient_parsing=True)
    if isinstance(command, Command):
        yield command, context
    for key, each in getattr(command, "commands", {}).items():
        yield from _commands(key, each, context)


def commands():
    """List each command's own options in full, and those that it shares by their flags."""
    found = [*_commands("phylohar", typer.main.get_command(shell), None)]
    topics = {context: command.options_by_topic(context) for command, context in found}
    uses = Counter(
        (topic, row) for own in topics.values() for topic, rows in own.items() for row in rows
    )
    shared = {}  # the commonest wording of each flag
    for (topic, row), count in uses.most_common():
        if topic != OWN_TOPIC and count > 2:
            shared.setdefault(row[0].split()[0], (topic, row))
    text = ""
    for task, names in TASKS.items():
        text += f"## {task}\n\n"
        for command, context in (
            pair
            for name in names.split()
            for pair in found
            if pair[1].command_path.split()[1] == name
        ):
            usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
            text += f"### {context.command_path.partition(' ')[2]}\n\n{_plain(command.help)}\n\n"
            text += f"```text\n{usage}\n```\n\n"
            rows = [(topic, row) for topic, own in topics[context].items() for row in own]
            text += _definitions(row for topic, row in rows if (topic, row) not in shared.values())
            flags = [
                f"`{row[0].split()[0].rstrip(',')}`"
                for t, row in rows
                if (t, row) in shared.values()
            ]
            text += f"It takes the [shared options](#shared-options) {', '.join(flags)}.\n\n"
    text += "## Shared options\n\n"
    for topic in dict.fromkeys(topic for topic, _ in shared.values()):
        text += f"### {topic}\n\n" + _definitions(r for t, r in shared.values() if t == topic)
    return text


def library():
    """Have autodoc describe every name that `__init__.pyi` lists."""
    stub, entries = Path(ph.__file__).with_suffix(".pyi").read_text(), dict.fromkeys(TOPICS, "")
    homes = {name: home for home, name in re.findall(r"from \.(\S+) import (\w+)", stub)}
    for name in sorted(homes, key=lambda name: (name[0].isupper(), name)):
        topic = next(key for key, starts in TOPICS.items() if homes[name].startswith(starts))
        kind = getattr(ph, name)
        if not inspect.isclass(kind):
            entries[topic] += f".. autofunction:: phylohar.{name}\n\n"
        else:
            members = "   :members:\n   :undoc-members:\n   :inherited-members: BaseException\n"
            entries[topic] += f".. autoclass:: phylohar.{name}\n{members}\n"
    return "".join(
        f"## {topic}\n\n```{{eval-rst}}\n{text}```\n\n" for topic, text in entries.items()
    )


def bibliography():
    return "".join(f"- {_plain(work)}\n" for work in sorted(WORKS.values()))


PAGES = {"reference/commands": commands, "reference/library": library, "bibliography": bibliography}


def complete(_, page, source):
    if page in PAGES:
        source[0] += "\n" + PAGES[page]()


def without_private_fields(_app, _what, name, kind, _options, signature, _returns):
    """A result is made by a function, so its constructor is no part of the interface."""
    return ("", None) if inspect.isclass(kind) and signature and name != "phylohar.Ball" else None


def setup(app):
    app.connect("source-read", complete)
    app.connect("autodoc-process-signature", without_private_fields)
    app.connect("env-get-outdated", lambda _, env, *__: [*env.found_docs & PAGES.keys()])
    return {"parallel_read_safe": True}
