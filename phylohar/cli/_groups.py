"""Let a command take a dataclass of options, which typer then sees one by one."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from phylohar._core.options import DECLARATIONS, Options
from phylohar.cli import _help
from phylohar.cli._options import declared, joined_names

Command = Callable[..., None]

# Every command takes these, even where they change nothing, for pipelines that pass them to all.
_EVERYWHERE = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
    for name, kind in {
        "threads": Annotated[int | None, typer.Option("-t", "--threads", hidden=True)],
        "seed": Annotated[int | None, typer.Option(hidden=True)],
        "height": Annotated[float | None, typer.Option(hidden=True)],
    }.items()
]


_REPEATED = {key for key, each in DECLARATIONS.items() if each.kind is list}


def _flags(group: type) -> dict[str, inspect.Parameter]:
    """Return a group's members as typer needs them, without those that the shell cannot give."""
    members = dict(inspect.signature(group).parameters)
    for key, each in group.declarations().items() if issubclass(group, Options) else ():
        if each.kind is None:
            del members[key]
        else:
            kind = {bool: bool, list: list[str] | None}.get(each.kind, each.kind | None)
            members[key] = members[key].replace(annotation=Annotated[kind, declared(key)])
    return members


def command(app: typer.Typer, name: str | None = None) -> Callable[[Command], Command]:
    """Register a function as a command."""

    def register(function: Command) -> Command:
        own = inspect.signature(function).parameters
        groups: dict[str, Any] = {
            key: p.annotation for key, p in own.items() if dataclasses.is_dataclass(p.annotation)
        }
        members = {key: _flags(group) for key, group in groups.items()}
        flat = [p for key, p in own.items() if key not in groups]
        flat += [p for each in members.values() for p in each.values()]
        idle = [each for each in _EVERYWHERE if all(each.name != p.name for p in flat)]
        flat += idle

        @functools.wraps(function)
        def call(**values: Any) -> None:
            for each in idle:
                del values[each.name]
            for key in _REPEATED & values.keys():
                if isinstance(values[key], list):
                    values[key] = joined_names(values[key])
            for key, group in groups.items():
                values[key] = group(**{field: values.pop(field) for field in members[key]})
            function(**values)

        call.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
        call.__annotations__ = {p.name: p.annotation for p in flat}
        app.command(name or function.__name__, cls=_help.Command)(call)
        return function

    return register


def new_app(text: str) -> typer.Typer:
    """Return a group of commands with plain help."""
    return typer.Typer(
        cls=_help.Group,
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
