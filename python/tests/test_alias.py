"""`ccf` as another name for `ccfdiff`. Each test has a new interpreter, since the order of imports matters."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = Path(sys.executable).with_name("ccf")


def python(code, directory):
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", code], cwd=directory, check=True)


@pytest.mark.parametrize("first", ["import ccfdiff.spark", "import ccf.spark", "from ccf import spark"])
def test_both_names_give_the_same_objects(first, tmp_path):
    code = f"""
{first}
import ccf.spark, ccf._native, ccfdiff.spark
from ccf import Stats
from ccf.spark import diff
assert ccf.sync is ccfdiff.sync
assert ccf is ccfdiff and Stats is ccfdiff.Stats and diff is ccfdiff.spark.diff
assert ccf.spark.__name__ == ccf.spark.__spec__.name == "ccfdiff.spark"
assert ccf._native.FilterFullError is ccfdiff.FilterFullError
"""
    python(code, tmp_path)


def test_the_alias_imports_no_spark_and_invents_no_modules(tmp_path):
    code = """
import importlib.util, sys, ccf
assert "pyspark" not in sys.modules
assert importlib.util.find_spec("ccf.ledger") is None
"""
    python(code, tmp_path)


def test_a_type_checker_knows_the_alias(tmp_path):
    (tmp_path / "use.py").write_text("import ccf\nreveal_type(ccf.sync('a', 'b').added_a)\n")
    checked = subprocess.run([sys.executable, "-m", "mypy", "use.py"], cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    assert 'int"' in checked.stdout


def test_pickles_that_name_ccf_load(tmp_path):
    code = r"""
import pickle, ccfdiff
for value, module in [
    (ccfdiff.CountingCuckooFilter(10).stats, b"ccf._filter"),
    (ccfdiff.ReadOptions(delimiter=";"), b"ccf._diff"),
    (ccfdiff.FilterFullError, b"ccf"),
]:
    old = pickle.dumps(value, protocol=0).replace(b"ccfdiff", b"ccf")
    assert module + b"\n" in old
    assert pickle.loads(old) == value
"""
    python(code, tmp_path)


@pytest.mark.parametrize("program", [[COMMAND], [sys.executable, "-m", "ccf"], [sys.executable, "-m", "ccfdiff"]])
def test_every_way_to_run_the_command(program, tmp_path):
    (tmp_path / "a").write_text("fig\npear\n")
    (tmp_path / "b").write_text("fig\n")
    ran = subprocess.run([*program, "diff", "a", "b"], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.split()) == (1, ["1", "0", "pear"])


def test_the_folder_ccf_is_left_to_the_other_project(tmp_path):
    installed = {file.parts[0] for file in importlib.metadata.files("ccfdiff")}
    assert "ccf.py" in installed
    assert "ccf" not in installed

    (tmp_path / "ccf").mkdir()
    (tmp_path / "ccf/__init__.py").write_text("OWNER = 'another project'\n")
    (tmp_path / "ccf.py").write_text(importlib.metadata.distribution("ccfdiff").locate_file("ccf.py").read_text())
    code = """
import sys, ccfdiff.spark, ccfdiff.__main__
assert "ccf" not in sys.modules
import ccf
assert ccf.OWNER == "another project"
"""
    python(code, tmp_path)
