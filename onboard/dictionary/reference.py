"""The dictionary as the page docs/dictionary.md."""

from onboard.core.tables import markdown_table
from onboard.dictionary import COMMANDS, EVENTS, VERSION, digest
from onboard.dictionary.channels import SUBJECTS
from onboard.dictionary.entries import CommandEntry, Field


def reference() -> str:
    commands = (
        (f"`{each.name}`", _arguments(each), each.help, "yes" * each.saved) for each in COMMANDS.values()
    )
    events = ((f"`{each.name}`", each.severity, each.help) for each in EVENTS.values())
    parts = [
        "# Dictionary",
        f"Version {VERSION}, digest `{digest()}`. `flare ground dictionary` prints this page.\n"
        "[The ground station](ground.md) says how to use it.",
        "## Commands",
        "Arguments in brackets are optional. A saved command completes once its effect is on disk.\n"
        "A command for a setting that [the world in effect](ground.md#in-a-physical-world) lacks is refused.",
        markdown_table(("Command", "Arguments", "Effect", "Saved"), commands),
        "## Telemetry",
        "A channel with no value just now reads `None`. A value outside the limits raises an alarm.",
    ]
    for subject, fields in SUBJECTS.items():
        rows = ((f"`{each.name}`", _values(each), each.unit, each.limits, each.help) for each in fields)
        parts += [f"### {subject}", markdown_table(("Channel", "Values", "Unit", "Limits", "Meaning"), rows)]
    parts += ["## Events", markdown_table(("Event", "Severity", "Meaning"), events)]
    return "\n\n".join(parts) + "\n"


def _values(field: Field) -> str:
    return field.values.replace("|", ", ")


def _arguments(command: CommandEntry) -> str:
    lines = []
    for each in command.arguments:
        name = f"[`{each.name}`]" if each.optional else f"`{each.name}`"
        values = (
            f"{each.limits} {each.unit}".strip() + ", none" * each.nullable if each.limits else _values(each)
        )
        lines.append(f"{name}: {values}" + (each.help and f". {each.help}"))
    return ("<br>or " if command.one_of else "<br>").join(lines)
