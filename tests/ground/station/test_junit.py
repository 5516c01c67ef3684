from xml.etree import ElementTree

import pytest


@pytest.fixture
def run_script(flare, tmp_path):
    def run(source, *arguments):
        (path := tmp_path / "check <1>.py").write_text(source)
        report = tmp_path / "reports" / "junit.xml"
        code, out, _ = flare("script", path, *arguments, "--junit", report)
        return code, out, ElementTree.parse(report).find("testsuite")

    return run


def test_a_pass_has_its_arguments_its_payload_and_its_log_as_text(run_script, payload):
    source = r"def procedure(station, n=0): station.step('<a> & ]]> é \x1b[1m \0 \ufffe'); print('mine')"
    code, out, suite = run_script(source, "n=2", "--link", payload.url)
    assert (code, [suite.get(each) for each in ("tests", "failures", "errors")]) == (0, ["1", "0", "0"])
    assert suite.find("properties/property[@name='link']").get("value") == payload.url
    case = suite.find("testcase")
    assert (case.get("name"), [each.tag for each in case]) == ("check <1> n=2", ["system-out"])
    assert "<a> & ]]> é \\x1b[1m \\x00 \\ufffe\nmine\n" in case.findtext("system-out")
    assert "\nmine\n" in out


def test_a_failed_check_is_a_failure_and_any_other_end_an_error(run_script, payload):
    for source, exit_code, tag, words in (
        ("assert 1 > 2, 'too \\b\"low\"'", 1, "failure", 'line 1: too \\x08"low"'),
        ("def procedure(station): return False", 1, "failure", "it returned False"),
        ("station.command('set_power', power_w=-1)", 1, "failure", "cannot be -1"),
        ("station.wait_for('precoder', 'zf', 0)", 1, "failure", "not 'zf'"),
        ("1 / 0", 1, "error", "ZeroDivisionError"),
        ("def procedure(:", 2, "error", "line 1"),
        ("import signal; signal.raise_signal(signal.SIGINT)", 130, "error", "interrupted"),
    ):
        code, _, suite = run_script(source, "--link", payload.url)
        assert (code, suite.get(f"{tag}s")) == (exit_code, "1"), source
        assert words in suite.find(f"testcase/{tag}").get("message")


def test_a_job_that_is_cancelled_still_reports(start_command, payload, tmp_path):
    (path := tmp_path / "slow.py").write_text("import time; station.step('waiting'); time.sleep(600)")
    report = tmp_path / "junit.xml"
    process = start_command("hil", "ground", "script", path, "--link", payload.url, "--junit", report)
    assert "waiting" in process.stdout.readline()
    process.terminate()
    assert (process.communicate()[1], process.returncode) == ("interrupted\n", 143)
    assert ElementTree.parse(report).find(".//error").get("message") == "interrupted"


def test_a_dead_link_is_an_error_and_a_killed_run_leaves_no_earlier_verdict(
    run_script, payload, kill, tmp_path
):
    source = f"print(open({str(tmp_path / 'reports' / 'junit.xml')!r}).read())"
    assert "did not finish" in run_script(source, "--link", payload.url)[1]
    kill(payload)
    code, _, suite = run_script("pass", "--link", payload.url, "--timeout-s", 0.05)
    assert (code, suite.find("testcase/error").get("type")) == (1, "LinkTimeout")


def test_a_report_that_cannot_be_written_stops_the_procedure_before_it_runs(flare, payload, tmp_path):
    (path := tmp_path / "check.py").write_text("print('ran')")
    for report, words in ((path, "would overwrite"), (path / "junit.xml", "cannot write")):
        code, out, err = flare("script", path, "--link", payload.url, "--junit", report)
        assert (code, out, words in err) == (2, "", True)
    assert path.read_text() == "print('ran')"
