"""Runs the command under test: $CCF_BINARY, or else `ccf` on the PATH."""

import json
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

BINARY = os.path.abspath(os.environ.get("CCF_BINARY") or shutil.which("ccf") or "ccf")

# What ccf may ask for when a CSV file can really be read in two ways.
SETTLING_FLAGS = ["--multiline", "--skip-rows 0", "--decimal-mark point"]


@dataclass(repr=False)
class Run:
    arguments: list
    status: int
    output: str
    errors: str

    def __repr__(self):
        return f"\n$ ccf {shlex.join(self.arguments)}\n{self.output[:1200]}{self.errors[:1200]}[exit {self.status}]"

    def differences(self):
        """The rows that `--output jsonl` printed."""
        return [json.loads(line) for line in self.output.split("\n") if line]


def ccf(*arguments, ulimit=None):
    arguments = [str(argument) for argument in arguments]
    shell = ["bash", "-c", f'ulimit {ulimit}; exec "$@"', "bash"] if ulimit else []
    done = subprocess.run([*shell, BINARY, *arguments], capture_output=True, stdin=subprocess.DEVNULL, timeout=120)
    run = Run(arguments, done.returncode, done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace"))
    assert run.status in (0, 1, 2) and "panicked" not in run.errors, f"ccf crashed: {run}"
    return run


def ccf_answering(*arguments):
    """Runs ccf, and again with the flag that it asks for if it finds a CSV file ambiguous."""
    run = ccf(*arguments)
    if run.status == 2 and any(str(argument).endswith(".csv") for argument in arguments):
        for flag in SETTLING_FLAGS:
            words = flag.split()
            if words[0] in run.errors and words[0] not in arguments:
                return ccf_answering(*arguments, *words)
    return run


def snapshot(folder="."):
    """The bytes of every file under a folder, hidden ones too."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_equal(a, b, *flags):
    run = ccf_answering("diff", a, b, *flags)
    assert run.status == 0, f"the same rows are not Equal: {run}"


def assert_different(a, b, *flags):
    run = ccf_answering("diff", a, b, *flags)
    assert run.status == 1, f"other rows are not Different: {run}"


def assert_diff_refused(a, b, naming):
    run = ccf("diff", a, b)
    assert run.status == 2, f"not refused: {run}"
    assert naming.lower() in run.errors.lower(), f"the refusal does not say {naming!r}: {run}"


def sync(a, b, *flags):
    """Syncs two sides in one folder, after a dry run. Neither that nor a refusal may change a byte there."""
    folder = Path(a).parent
    before = snapshot(folder)
    dry_run = ccf_answering("sync", a, b, *flags, "--dry-run")
    assert snapshot(folder) == before, f"a dry run wrote: {dry_run}"
    run = ccf_answering("sync", a, b, *flags)
    assert run.status in (0, 2), f"a sync exits 0 or 2: {run}"
    assert run.status == dry_run.status, f"the dry run exits otherwise: {dry_run}{run}"
    after = snapshot(folder)
    assert run.status == 0 or after == before, f"a refused sync wrote: {run}"
    assert after.keys() <= before.keys(), f"a sync left new files: {run}"
    return run


def assert_synced(a, b, *flags):
    run = sync(a, b, *flags)
    assert run.status == 0, f"the sync is refused: {run}"


def assert_sync_refused(a, b, *flags, naming):
    run = sync(a, b, *flags)
    assert run.status == 2, f"not refused: {run}"
    assert naming.lower() in run.errors.lower(), f"the refusal does not say {naming!r}: {run}"
