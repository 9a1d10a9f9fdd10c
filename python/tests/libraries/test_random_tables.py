"""Random tables of all types, which the libraries write, ccf compares and syncs, and the libraries read again.

By default a fixed set of seeds runs. `CCF_SECONDS=600` runs fresh seeds for that long, and prints what they covered.
`CCF_SEED=n` repeats one seed. The files of a check that fails stay in pytest's temporary folder.
"""

import os
import random
import shutil
import time
from collections import Counter

import pytest

from .cases import WriterLosesDataError, draw_case
from .checks import CHECKS
from .random_types import FAMILIES
from .writers import WRITERS

SECONDS = float(os.environ.get("CCF_SECONDS", 0))
# Seeds go round all families of types and all writers. On every other lap, the type is nested in another.
FOCUSES = [*FAMILIES, *WRITERS]
FIXED_SEEDS = range(4 * len(FOCUSES))
SEEDS = [int(os.environ["CCF_SEED"])] if "CCF_SEED" in os.environ else FIXED_SEEDS


@pytest.fixture(scope="module")
def tally():
    return Counter()


def run_seed(seed, folder, tally):
    """Runs every check on the seed's case, and describes those that fail."""
    lap, place = divmod(seed, len(FOCUSES))
    case = draw_case(random.Random(seed), FOCUSES[place], nested=lap % 2 == 1, scratch=folder)
    tally.update(["seeds", f"focus on {FOCUSES[place]}", f"{case.a.writer.form} against {case.b.writer.form}"])
    failures = []
    for index, check in enumerate(CHECKS):
        files = folder / f"{index}-{check.__name__}"
        files.mkdir()
        try:
            outcome = check(random.Random(f"{seed} {index}"), case, files)
        except WriterLosesDataError:
            outcome = "left out"
        except AssertionError as error:
            outcome = "failed"
            failures.append(f"CCF_SEED={seed} fails {check.__name__}: {error}\n{case}")
        tally[f"{check.__name__}: {outcome}"] += 1
    return failures


def assert_not_vacuous(tally):
    seeds = tally["seeds"]
    for check in CHECKS:
        assert tally[f"{check.__name__}: left out"] <= 0.1 * seeds * CHECKS.count(check), tally
    for name in ("union", "mirror"):
        assert tally[f"{name}: passed within one schema"] >= 0.15 * seeds, tally
        assert tally[f"{name}: passed"] >= 0.15 * seeds, tally


@pytest.mark.skipif(SECONDS > 0, reason="fresh seeds run instead")
@pytest.mark.parametrize("seed", SEEDS)
def test_seed(seed, tmp_path, tally):
    if failures := run_seed(seed, tmp_path, tally):
        pytest.fail("\n\n".join(failures), pytrace=False)


def test_the_fixed_seeds_are_not_vacuous(tally):
    if tally["seeds"] != len(FIXED_SEEDS):
        pytest.skip("not all fixed seeds have run")
    assert_not_vacuous(tally)


@pytest.mark.skipif(SECONDS == 0, reason="set CCF_SECONDS to run fresh seeds")
def test_fresh_seeds(tmp_path, capsys):
    tally, failures = Counter(), []
    first = seed = random.SystemRandom().randrange(10**9)
    deadline = time.monotonic() + SECONDS
    with capsys.disabled():
        print(f"\nSeeds from {first}")
    while time.monotonic() < deadline:
        folder = tmp_path / str(seed)
        folder.mkdir()
        try:
            failed = run_seed(seed, folder, tally)
        except Exception as error:
            raise AssertionError(f"CCF_SEED={seed} breaks the test itself") from error
        if not failed:
            shutil.rmtree(folder)
        failures += failed
        seed += 1
    with capsys.disabled():
        print("\n".join(f"{rounds:7} {kind}" for kind, rounds in sorted(tally.items())))
    if failures:
        pytest.fail("\n\n".join(failures), pytrace=False)
    if tally["seeds"] >= len(FIXED_SEEDS):
        assert_not_vacuous(tally)
