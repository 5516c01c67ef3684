"""`flare-onboard doctor`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON for scripts")


def run(args: argparse.Namespace) -> int:
    import msgspec

    from onboard.core.machine import describe_machine
    from onboard.doctor import hardware, rights, software
    from onboard.doctor.findings import Finding, Report

    root, machine = Path("/"), describe_machine()
    findings = [*software.library_versions(), software.kernel_cache(), software.inference()]
    findings += [check(root) for check in (hardware.governor, hardware.throttling, hardware.temperature)]
    findings.append(rights.real_time_rights(rights.granted_in_flight()))
    findings.append(rights.serial_ports(root))
    if machine.emulated:
        detail = "the processor is emulated, so its timings mean nothing"
        findings.append(Finding("processor", "warning", detail, "time a real board"))
    report = Report(machine=machine, findings=findings)
    print(msgspec.json.format(msgspec.json.encode(report)).decode() if args.json else report)
    return int(any(finding.level == "failure" for finding in findings))
