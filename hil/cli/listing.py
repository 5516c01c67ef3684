"""How `--help` lists commands, and which names a usage error offers."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperGroup

from onboard.core.spelling import near_names

_LEAST_PREFIX = 3


class WholeLines(TyperGroup):
    """Typer would cut each command's first paragraph off, and offer far names, such as --lon for --json."""

    def format_commands(self, context: Any, formatter: Any) -> None:
        for command in self.commands.values():
            command.short_help = " ".join((command.help or "").partition("\n\n")[0].split())
        super().format_commands(context, formatter)

    def resolve_command(self, context: Any, arguments: list[str]) -> Any:
        if (name := arguments[0]) not in self.commands and not name.startswith("-"):
            close = " or ".join(map(repr, _near(name, self.commands)))
            context.fail(f"No such command {name!r}." + (close and f" Did you mean {close}?"))
        return super().resolve_command(context, arguments)

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        with _near_options_only():
            return super().parse_args(context, arguments)

    def invoke(self, context: Any) -> Any:
        with _near_options_only():  # a command's own options are parsed in here
            return super().invoke(context)


@contextmanager
def _near_options_only() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        unknown: Any = error  # Click's NoSuchOption, which some releases of Typer keep private
        if hasattr(unknown, "possibilities") and unknown.ctx:
            flags = (flag for each in unknown.ctx.command.get_params(unknown.ctx) for flag in each.opts)
            names = [flag[2:] for flag in flags if flag.startswith("--")]
            unknown.possibilities = [f"--{each}" for each in _near(unknown.option_name.lstrip("-"), names)]
        raise


def _near(typed: str, names: Collection[str]) -> list[str]:
    """Those that it misspells, or else shortens or spells out."""
    typed = typed.lower()
    return near_names(typed, names) or [
        name
        for name in names
        if min(len(name), len(typed)) >= _LEAST_PREFIX and (name.startswith(typed) or typed.startswith(name))
    ]
