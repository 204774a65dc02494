"""`iseled doctor`."""

import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import click

from ..doctor.wiring import UNUSED, Diagnosis, Finding, examine
from ..errors import LinkError, PortError
from ..protocol.line import MAX_LEDS
from .options import Options, chains_option, json_option, pass_options

_ROW = "{:<7}{:<6}{:<11}{:<6}{:<10}{:<8}{}"


def _row(finding: Finding) -> str:
    return _ROW.format(
        finding.chain,
        "high" if finding.idle_high else "low",
        "ok" if finding.read_back else "fails",
        finding.leds,
        f"{finding.reply_bit_ns} ns" if finding.reply_bit_ns else "-",
        sum(count for name, count in vars(finding.errors).items() if name.endswith("_replies")),
        finding.diagnosis.replace("_", " "),
    )


def _text(report: dict[str, Any], findings: list[Finding]) -> str:
    link, board = report["link"], report["board"]
    damaged = link["damaged_to_board"] + link["damaged_to_host"]
    verdict = "check the USB cable, or lower --baud" if damaged else "ok"
    chains_by_advice: dict[str, list[str]] = {}
    for finding in findings:
        chains_by_advice.setdefault(finding.advice, []).append(str(finding.chain))
    chains_by_advice.pop("", None)
    lines = [
        f"link   {verdict}: {link['baud']:,} baud, {damaged} damaged packets",
        f"board  {'virtual' if board['virtual'] else 'real'}: {board['chains']} chains, "
        f"{board['clocked']} clocked, {board['clock_hz'] / 1e6:g} MHz",
        "",
        _ROW.format("chain", "idle", "read-back", "LEDs", "bit time", "errors", "verdict"),
        *map(_row, findings),
        *(f"\nchain {', '.join(chains)}: {advice}" for advice, chains in chains_by_advice.items()),
    ]
    return "\n".join(lines)


@click.command()
@chains_option
@click.option("--leds", type=click.IntRange(1, MAX_LEDS), help="The LEDs that each should have.")
@json_option
@pass_options
def doctor(options: Options, chains: tuple[int, ...], leds: int | None, as_json: bool) -> None:
    """Check the link, the board and each chain, and name the likely cause of a failure."""
    report: dict[str, Any] = {"version": version("iseled"), "ok": False}
    try:
        with options.connect() as board:
            findings = examine(board, chains or None, expected_leds=leds)
            report["link"] = {"baud": options.baud, **asdict(board.counters().link)}
            report["board"] = {"virtual": board.virtual, **asdict(board._engine.info)}
    except (PortError, LinkError) as error:
        if as_json:
            click.echo(json.dumps(report | {"link": {"baud": options.baud, "error": str(error)}}))
        raise
    in_use = [finding for finding in findings if chains or finding.diagnosis not in UNUSED]
    failed = [str(finding.chain) for finding in in_use if finding.diagnosis != Diagnosis.OK]
    report |= {"ok": bool(in_use) and not failed, "chains": list(map(asdict, findings))}
    click.echo(json.dumps(report) if as_json else _text(report, findings))
    if not report["ok"]:
        what = f"chain {', '.join(failed)} failed" if failed else "no chain has any LEDs"
        raise click.ClickException(f"{what}; docs/bring-up.md says what to check")
