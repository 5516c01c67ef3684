"""How `--help` lists commands."""

from typing import Any

from typer.core import TyperGroup


class WholeLines(TyperGroup):
    """Each command's first paragraph is wrapped, where Typer would cut it off."""

    def format_commands(self, context: Any, formatter: Any) -> None:
        for command in self.commands.values():
            command.short_help = " ".join((command.help or "").partition("\n\n")[0].split())
        super().format_commands(context, formatter)
