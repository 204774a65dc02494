"""`iseled flash`, with shell scripts for programmers."""

import pytest
from serial.tools import list_ports

from iseled_platforms import flash
from served import ServedBoard, run
from usb_ports import usb


@pytest.fixture
def programmer(tmp_path, monkeypatch):
    """Installs one that notes its arguments in the file `called`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ISELED_PORT", raising=False)
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(flash, "_RESTART_SECONDS", 0)
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "mine.bin").write_bytes(bytes.fromhex("ff0000ff7eaa997e"))

    def install(name, script="exit 0"):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "{name} $*" > called\n{script}\n')
        (tmp_path / name).chmod(0o755)
        return tmp_path / "called"

    return install


@pytest.fixture(scope="module")
def served():
    with ServedBoard() as board:
        yield board


def test_what_is_missing_is_named(programmer, tmp_path):
    assert "iseled build --board hx8k" in run("flash", "--board", "hx8k", status=1).stderr
    assert "install openFPGALoader or iceprog" in run("flash", "mine.bin", status=1).stderr
    assert "install icesprog" in run("flash", "--board", "icesugar", "mine.bin", status=1).stderr
    (tmp_path / "mine.bin").write_bytes(b"text")
    assert "not an iCE40 bitstream" in run("flash", "mine.bin", status=1).stderr


@pytest.mark.parametrize("name", ["openFPGALoader", "openfpgaloader-cli"])
def test_the_board_is_greeted_afterwards(served, programmer, monkeypatch, name):
    monkeypatch.setattr(flash, "_RESTART_SECONDS", 60)
    called = programmer(name)
    assert "4 chains, 1 clocked" in run("--port", served.port, "flash", "mine.bin").stdout
    assert called.read_text() == f"{name} --board ice40_generic --verify mine.bin\n"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("exit 1", "iceprog failed with status 1"),
        ("echo 'Erasing: Fail'", "iceprog failed (Erasing: Fail)"),
        ("exit 0", "not seen to work: nothing answers on loop://"),
    ],
)
def test_a_failure_is_one_whatever_the_programmers_status(programmer, script, message):
    programmer("iceprog", script)
    assert message in run("--port", "loop://", "flash", "mine.bin", status=1).stderr


def test_a_design_without_the_link_needs_no_greeting(programmer):
    called = programmer("iceprog")
    assert "--no-check" in run("flash", "mine.bin", status=1).stderr
    run("flash", "--no-check", "mine.bin")
    assert called.read_text() == "iceprog mine.bin\n"


def test_of_several_bridges_only_the_chosen_one_is_flashed(programmer, tmp_path, monkeypatch):
    ports = []
    for device in (7, 12):
        (folder := tmp_path / f"usb{device}").mkdir()
        (folder / "busnum").write_text("3\n")
        (folder / "devnum").write_text(f"{device}\n")
        ports += [
            usb(f"/dev/ttyUSB{device}{n}", location=f"3-{device}:1.{n}", usb_device_path=folder)
            for n in (0, 1)
        ]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    called = programmer("openFPGALoader")
    arguments = ["flash", "--no-check", "mine.bin"]
    assert "choose one with iseled --port" in run(*arguments, status=1).stderr
    assert "choose one" in run("--port", "/dev/other", *arguments, status=1).stderr
    assert not called.exists()
    run("--port", "/dev/ttyUSB121", *arguments)
    assert "--busdev-num 3:12" in called.read_text()
    programmer("iceprog")
    run("--port", "/dev/ttyUSB71", *arguments)
    assert called.read_text() == "iceprog -d d:003/007 mine.bin\n"
    ports[:] = [usb(f"COM{n}") for n in range(4)]
    assert "unplug the others" in run("--port", "COM1", *arguments, status=1).stderr
