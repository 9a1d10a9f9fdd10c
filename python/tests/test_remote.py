"""`host:path`, through a remote shell that is a script on this machine."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyarrow as pa
import pytest

import ccfdiff

SERVE = f"'{sys.executable}' -m ccfdiff serve"


@pytest.fixture(autouse=True)
def two_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").write_text("x\n")
    Path("b").write_text("y\n")


def shell(script):
    """A remote shell that records its process and its arguments, and then runs `script`."""
    Path("rsh").write_text(f'echo $$ > pid\necho "$@" > arguments\n{script}\n')
    return "bash rsh"


def shell_has_ended():
    return not Path("/proc", Path("pid").read_text().strip()).exists()


def texts():
    return [Path(name).read_text() for name in "ab"]


def test_a_table_is_compared_with_and_mirrored_to_another_host(capfd):
    Path("b.csv").write_text("id,v\n1,x\n2,old\n")
    table = pa.table({"id": [1, 2], "v": ["x", "new"]})
    options = {"rsh": shell(f"echo Hello >&2; exec {SERVE}"), "remote_program": "/opt/ccf", "timeout": 60.5}

    rows = ccfdiff.diff("me@there:b.csv", table, key="id", **options)
    assert rows.select(["count_a", "id", "v"]).to_pydict() == {"count_a": [1, 0], "id": [2, 2], "v": ["old", "new"]}
    assert Path("arguments").read_text() == "me@there /opt/ccf serve\n"
    assert capfd.readouterr().err == "me@there: Hello\n"
    assert shell_has_ended()

    assert ccfdiff.sync(table, "there:b.csv", mirror=True, **options).removed_b == 1
    assert Path("b.csv").read_text() == "id,v\n1,x\n2,new\n"
    assert shell_has_ended()


def test_both_sides_can_be_remote():
    rsh = shell(f"exec {SERVE}")
    assert ccfdiff.diff("one:a", "two:b", rsh=rsh)["record"].to_pylist() == ["x", "y"]
    ccfdiff.sync("one:a", "two:b", rsh=rsh)
    assert [Path(name).read_text() for name in "ab"] == ["x\ny\n", "y\nx\n"]


def test_a_live_file_is_compared_up_to_its_last_whole_line_and_appended_to():
    with Path("b").open("a", buffering=1) as log:
        with Path("a").open("a") as writer:
            print("half", end="", file=writer, flush=True)
            with pytest.warns(UserWarning, match="A: stopped at byte 2 of a"):
                assert ccfdiff.diff("a", "b").num_rows == 2
            print(" a line", file=writer)
        assert ccfdiff.sync("a", "b", append=True).added_b == 2
        print("later", file=log)
    assert Path("b").read_text() == "y\nhalf a line\nx\nlater\n"


def test_a_colon_does_not_make_a_local_name_remote():
    rsh = shell("exit 255")
    Path("at-10:00").write_text("x\n")
    assert ccfdiff.diff("at-10:00", "a", rsh=rsh).num_rows == 0
    for a, b in [(Path("there:b"), "a"), ("no such:file", "a"), ("s3://bucket/key", "a")]:
        with pytest.raises(FileNotFoundError):
            ccfdiff.diff(a, b, rsh=rsh)
    assert not Path("pid").exists()


@pytest.mark.parametrize(
    ("script", "exception", "message"),
    [
        (f"exec {SERVE}", OSError, "there: cannot open gone"),
        ("echo Permission denied >&2; exit 255", ConnectionError, "it said: Permission denied"),
    ],
)
def test_a_failure_of_the_other_host_is_an_os_error(script, exception, message):
    with pytest.raises(exception, match=message):
        ccfdiff.diff("a", "there:gone", rsh=shell(script))


def test_a_silent_host_is_given_up():
    with pytest.raises(ConnectionError, match="timed out"):
        ccfdiff.diff("a", "there:b", rsh=shell("exec sleep 60"), timeout=0.5)
    assert shell_has_ended()


def interrupt(call, when_exists):
    """Runs `call` in a new interpreter, and sends its whole process group SIGINT, as a terminal does on Ctrl-C."""
    code = f"""
import ccfdiff, os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    {call}
except KeyboardInterrupt as interrupt:
    with open("cause", "w") as file:
        file.write(str(interrupt.__cause__))
    os._exit(42)
"""
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True) as child:
        try:
            while not Path(when_exists).exists():
                assert child.poll() is None
                time.sleep(0.01)
            os.killpg(child.pid, signal.SIGINT)
            assert child.wait(timeout=60) == 42
        finally:
            child.kill()


def test_ctrl_c_ends_a_shell_that_has_not_answered():
    rsh = shell("touch waiting; exec sleep 60")
    interrupt(f"ccfdiff.sync('a', 'there:b', rsh={rsh!r})", when_exists="waiting")
    assert shell_has_ended()
    assert texts() == ["x\n", "y\n"]


def test_ctrl_c_does_not_wait_for_a_pipe():
    os.mkfifo("pipe")
    interrupt("writer = os.open('pipe', os.O_RDWR); os.mkdir('began'); ccfdiff.sync('pipe', 'b')", when_exists="began")


def interrupt_sync(message, then="pass"):
    """Sends Ctrl-C while `message` is on its way to the other host. The link runs `then` before it delivers it."""
    Path("delay.py").write_text(f"""
import os, time
while data := os.read(0, 65536):
    if b'"{message}"' in data:
        os.mkdir("delaying")
        time.sleep(2)
        {then}
    os.write(1, data)
""")
    rsh = shell(f"exec {SERVE} < <('{sys.executable}' delay.py)")
    interrupt(f"ccfdiff.sync('a', 'there:b', rsh={rsh!r})", when_exists="delaying")
    assert shell_has_ended()
    assert not list(Path().glob("*.ccf-new"))


@pytest.mark.parametrize(("message", "expected"), [("stage", ["x\n", "y\n"]), ("commit", ["x\ny\n", "y\nx\n"])])
def test_ctrl_c_leaves_a_sync_undone_or_whole(message, expected):
    interrupt_sync(message)
    assert texts() == expected
    assert Path("cause").read_text() == "None"


def test_ctrl_c_does_not_hide_a_commit_that_fails():
    interrupt_sync("commit", then="os.truncate('b', 0)")
    assert texts() == ["x\n", ""]
    assert "the sync stopped" in Path("cause").read_text()
