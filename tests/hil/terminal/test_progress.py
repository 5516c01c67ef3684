import sys
import threading

from hil.terminal.progress import progress


def test_a_log_gets_a_line_for_each_quarter(capsys):
    with progress("slot", 2000) as show:
        for done in range(1, 2001):
            show(done, "well")
    told = capsys.readouterr().err.splitlines()
    assert told == [f"slot {done:,} of 2,000: well" for done in (500, 1000, 1500, 2000)]


def test_a_terminal_gets_one_bar_below_another_with_no_thread_and_is_given_back(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}.items():
        monkeypatch.setenv(name, value)
    threads, stderr = set(threading.enumerate()), sys.stderr
    with progress("run", 3) as show_runs:
        with progress("slot", 80) as show_slots:
            capsys.readouterr()
            show_slots(20, "well")
            outer, inner = capsys.readouterr().err.splitlines()[-2:]
            assert set(threading.enumerate()) <= threads
        show_runs(1)
        alone = capsys.readouterr().err
    assert "0/3" in outer
    assert "20/80" in inner
    assert "1/3" in alone
    assert "slot" not in alone
    assert sys.stderr is stderr
