"""Ctrl-C at the worst moments. Each program sends it to itself, so that the moment is exact."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[3]
PRELUDE = """
import atexit, runpy, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press():
    signal.raise_signal(signal.SIGINT)
def press_on_import(module):
    sys.addaudithook(lambda event, arguments: event == "import" and arguments[0] == module and press())
"""
AS_MODULE = "runpy.run_module({!r}, run_name='__main__', alter_sys=True)"
AS_SCRIPT = "from {}.__main__ import main; main()"


def ending(program, *arguments):
    command = [sys.executable, "-c", PRELUDE + program, *map(str, arguments)]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, timeout=300)
    return done.returncode, done.stderr


@pytest.mark.parametrize("way", [AS_MODULE, AS_SCRIPT])
@pytest.mark.parametrize(("package", "module"), [("hil", "typer"), ("onboard", "argparse")])
def test_ctrl_c_while_a_command_loads_is_one_line(way, package, module):
    assert ending(f"press_on_import({module!r}); {way.format(package)}", "--help") == (130, "interrupted\n")


def test_little_loads_before_ctrl_c_is_handled():
    program = "import sys; before = set(sys.modules); import hil.__main__; print(*set(sys.modules) - before)"
    loaded = subprocess.check_output(
        [sys.executable, "-S", "-c", f"import atexit, os, signal; {program}"], cwd=CHECKOUT
    )
    assert {name.split(b".")[0] for name in loaded.split()} == {b"hil", b"onboard", b"__future__"}


def test_ctrl_c_inside_a_command_of_typers_is_one_line():
    assert ending(f"press_on_import('numpy'); {AS_SCRIPT.format('hil')}", "passes") == (130, "interrupted\n")


@pytest.mark.parametrize(
    "body",
    [
        "try: press()\n finally: press()",
        "atexit.register(press); press()",
        "global kept; kept = type('Last', (), {'__del__': lambda _, f=signal.raise_signal: f(2)})(); press()",
        "try: press()\n except KeyboardInterrupt: pass\n raise ImportError('as NumPy would')",
        "type('Finalized', (), {'__del__': lambda _: press()})(); time.sleep(200)",
    ],
    ids=[
        "while it tidies up",
        "while it exits",
        "in its last steps",
        "turned into another error",
        "lost in a finalizer",
    ],
)
def test_ctrl_c_again_or_in_an_awkward_place_is_one_line(body):
    program = f"def main():\n {body}\nfrom onboard.core.launch import launch\nlaunch('__main__')"
    assert ending(program) == (130, "interrupted\n")


def test_a_bug_keeps_its_traceback():
    code, said = ending("def main(): 1 / 0\nfrom onboard.core.launch import launch\nlaunch('__main__')")
    assert (code, said.splitlines()[-1]) == (1, "ZeroDivisionError: division by zero")


def test_ctrl_c_before_a_runs_report_says_how_to_get_it(tmp_path):
    out = tmp_path / "my run"
    program = f"press_on_import('hil.report'); {AS_SCRIPT.format('hil')}"
    code, said = ending(
        program, "run", "--slots=2", "--handover=none", "--set=predictor=linear", "--out", out
    )
    assert (code, "Traceback" in said) == (130, False)
    assert (
        said.splitlines()[-1] == f"interrupted: the run is kept; make its report with: flare report '{out}'"
    )
    assert (out / "recording.mcap").exists()
