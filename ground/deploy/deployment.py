"""A deployment, step by step. Until the last step, the running release and its state are left alone."""

import hashlib
from pathlib import Path

from msgspec.structs import replace

from ground.boards import Board, config_folder, save_board
from ground.deploy.bundle import Bundle, build_bundle, load_bundle
from ground.deploy.health import ask_link
from ground.deploy.hold import take
from ground.deploy.kernels import shared_kernels
from ground.deploy.operations import Status, link_url, status_of
from ground.deploy.session import Session, connect
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.formats import decode_json
from onboard.doctor.findings import FORMAT as DOCTOR_FORMAT
from onboard.doctor.findings import Report
from onboard.links.keys import make_keys
from onboard.links.sockets import checked_url
from onboard.links.udp import listening_address, sending_address

DEFAULT_PORT = 5550


def deploy(
    board: Board,
    bundle_folder: Path | None = None,
    bind: str | None = None,
    serial: str | None = None,
    dry_run: bool = False,
    force: bool = False,
    own_kernels: bool = False,
    housekeeping: str | None = None,
    telecommands: str | None = None,
) -> str:
    """Returns what was done. Each of the runtime's links is kept unless given; an empty one drops it."""
    if housekeeping:
        sending_address(housekeeping)
    if telecommands:
        listening_address(telecommands)
    for url in filter(None, (bind, board.url if board.forwarded else None)):
        if checked_url(url, secured=True)[0].endswith((":*", ":0")):
            raise InputError(f"{url} needs a fixed port, so that the ground can find the runtime again")
    given = load_bundle(bundle_folder) if bundle_folder else None
    with connect(board) as session:
        note(f"{board.name} is {session.target}")
        bundle = given or build_bundle(session.target)
        _check_fit(bundle, session)
        if not dry_run:
            take(session, force=force)
        before = status_of(session)
        link = _link(session, before, bind, serial)
        for flag, given_url in (("housekeeping", housekeeping), ("telecommands", telecommands)):
            if packet_url := before.link.get(flag) if given_url is None else given_url:
                link[flag] = packet_url
        plan = session.call("plan", manifest=bundle.manifest, link=link)
        release, sending = plan["release"], bundle.describe(plan["missing"])
        if before.code_id == plan["code_id"] and before.release != release:
            note(f"the code is that of {before.release}, with other libraries or another link")
        if dry_run:
            return _rehearsal(board, before, release, sending, link["bind"])

        note(f"sending {sending}")
        for name in plan["missing"]:
            data = bundle.read(name)
            if len(data) != bundle.manifest.files[name].bytes:
                raise FlareError(f"{name} has changed since the bundle was read: deploy again")
            session.call("receive", data, name=name)
        if not plan["installed"]:
            note(f"installing {release}")
            session.call("install")
            with shared_kernels(session, not own_kernels):
                session.call("prove")
        board = _exchange_keys(board, session)
        if before.release == release and before.running:
            outcome = f"{board.name} already runs {release}"
        else:
            note(f"switching to {release}")
            keeping = session.call("switch", release=release)
            outcome = f"{board.name} runs {release}\n{keeping}"
        board = replace(board, release=release, url=link_url(board, link["bind"]))
        save_board(board)
        if before.release is None:
            _advise(session)
    try:
        ask_link(board)
    except FlareError as error:
        note(f"warning: {error}: open that port, or forward it and give its URL with --link")
    return (
        f"{outcome}\nIts code id is {plan['code_id']}.\n"
        f"Its link is {board.url}. Time it with: flare bench --board {board.name}"
    )


def _check_fit(bundle: Bundle, session: Session) -> None:
    made_for, board = bundle.manifest.target, session.target
    if (made_for.architecture, made_for.python) != (board.architecture, board.python):
        raise InputError(
            f"the bundle is for {made_for}, and the board is {board}: "
            f"run flare bundle --arch {board.architecture} --python {board.python}"
        )
    if made_for.glibc > board.glibc:
        raise InputError(
            f"the bundle needs glibc 2.{made_for.glibc}, and the board has 2.{board.glibc}: "
            "deploy without --bundle"
        )


def _link(session: Session, before: Status, bind: str | None, serial: str | None) -> dict[str, str]:
    host = "127.0.0.1" if session.probe.over_loopback else "0.0.0.0"
    return {
        "bind": bind or before.link.get("bind") or f"tcp://{host}:{DEFAULT_PORT}",
        "serial": before.link.get("serial", "") if serial is None else serial,
    }


def _rehearsal(board: Board, before: Status, release: str, sending: str, bind: str) -> str:
    if before.release == release:
        step = f"leave {release} running" if before.running else f"start {release} again"
    else:
        step = f"install {release} in {before.folder}, test it, and start it on {bind}"
        step += f" in place of {before.release}" if before.release else ""
    return f"Dry run: nothing on {board.name} has changed.\nIt would send {sending}.\nIt would {step}."


def _exchange_keys(board: Board, session: Session) -> Board:
    keys = make_keys(config_folder() / "keys")
    # Named after its key, since several grounds may share a board.
    peer = f"ground-{hashlib.sha256(keys.public.encode()).hexdigest()[:8]}"
    server_key = session.call("exchange_keys", peer=peer, public_key=keys.public)
    keys.allow(board.name, server_key)
    return replace(board, server_key=server_key, keys=str(keys.folder))


def _advise(session: Session) -> None:
    try:
        output = session.call("run", arguments=["doctor", "--json"], relay=False)[1]
        findings = decode_json(output, Report, DOCTOR_FORMAT).findings
    except FlareError as error:  # the release is running, so this is no failure
        note(f"warning: the doctor gave no report ({error})")
        return
    for finding in findings:
        if finding.remedy:
            note(f"warning: {finding.detail}: {finding.remedy}")
