"""Kills, cut connections, and other programs that write during a run."""

import itertools
import queue
import subprocess
import threading
from collections import Counter

import pytest

from ..command import BINARY, ccf
from .checks import KEYED, KEYLESS, differs, fails, numbered_rows, succeeds, two_tables
from .relay import Relay, once_before

OF_A = [(1, "of a"), (2, "a"), (4, "both")]
OF_B = [(1, "of b"), (3, "b"), (4, "both")]
UNITED = Counter([(1, "of a"), (2, "a"), (3, "b"), (4, "both")])
UNION = ["--key", "id", "--prefer", "a"]
# The first statement of a sync's own connection, and not of the snapshot's.
LOCKS_OUT_SYNCS = {"postgres": b"pg_advisory_xact_lock", "mysql": b"GET_LOCK"}


def fill(db, rows):
    db.run("CREATE TABLE IF NOT EXISTS t (id int PRIMARY KEY, v varchar(9))", "DELETE FROM t")
    db.run("INSERT INTO t VALUES " + ", ".join(map(repr, rows)))


def check_each_is_old_or_new(one, other):
    """Returns which are new, and then has another run finish."""
    tables = [one.rows("t"), other.rows("t")]
    assert tables[0] in (Counter(OF_A), UNITED) and tables[1] in (Counter(OF_B), UNITED)
    succeeds("sync", one.url("t"), other.url("t"), *UNION)
    assert one.rows("t") == other.rows("t") == UNITED
    return tuple(table == UNITED for table in tables)


def sync_with_fault(one, other, fault, is_the_moment):
    """Returns which tables are new, or None if the moment never came."""
    fill(one, OF_A)
    fill(other, OF_B)
    started, has_come = queue.Queue(), threading.Event()

    def on_request(piece):
        if not is_the_moment(piece):
            return None
        has_come.set()
        if fault == "kill":
            started.get().kill()
        return "before" if fault == "cut before" else "after"

    with Relay(one, on_request) as to_one, Relay(other, on_request) as to_other:
        run = subprocess.Popen([BINARY, "sync", to_one.url("t"), to_other.url("t"), *UNION], stderr=subprocess.PIPE)
        started.put(run)
        errors = run.communicate(timeout=60)[1].decode()
    are_new = check_each_is_old_or_new(one, other)
    assert run.returncode in (0, 2, -9) and (run.returncode != 0 or all(are_new)), errors
    assert run.returncode != 2 or not any(are_new) or "another run will finish it" in errors, errors
    return are_new if has_come.is_set() else None


def nth(number, is_counted=lambda piece: True):
    seen = itertools.count()
    return lambda piece: is_counted(piece) and next(seen) == number


@pytest.mark.parametrize("fault", ["cut after", "kill"])
def test_a_failure_at_any_request_leaves_each_table_old_or_new(new_database, fault):
    one, other = new_database("postgres"), new_database("mysql")
    outcomes = (sync_with_fault(one, other, fault, nth(step)) for step in itertools.count())
    assert {(False, False), (True, True)} <= set(itertools.takewhile(bool, outcomes))


@pytest.mark.parametrize("kinds", [("postgres", "mysql"), ("mysql", "postgres")])
def test_another_run_finishes_after_a_failure_between_the_two_commits(new_database, kinds):
    second_commit = nth(1, lambda piece: piece.rstrip(b"\0").endswith(b"COMMIT"))
    assert sync_with_fault(*map(new_database, kinds), "cut before", second_commit) == (True, False)


def test_a_kill_at_any_write_leaves_each_sqlite_table_old_or_new(new_database):
    one, other = new_database("sqlite"), new_database("sqlite")
    outcomes = set()
    for call in ["pwrite64", "fsync", "unlink"]:
        for step in itertools.count(1):
            fill(one, OF_A)
            fill(other, OF_B)
            strace = ["strace", "-o", "/dev/null", "-e", f"inject={call}:signal=KILL:when={step}"]
            killed = subprocess.run(
                [*strace, BINARY, "sync", one.url("t"), other.url("t"), *UNION], capture_output=True
            )
            # Before any other program has rolled back what the kill left.
            assert ccf("diff", one.url("t"), other.url("t")).status in (0, 1)
            outcomes.add(check_each_is_old_or_new(one, other))
            if killed.returncode == 0:
                break
    assert outcomes == {(False, False), (True, False), (True, True)}


def test_a_refusal_of_the_second_database_leaves_the_first_as_it_was(new_database):
    one, other = new_database("mysql"), new_database("postgres")
    fill(one, OF_A)
    fill(other, OF_B)
    other.run("ALTER TABLE t ADD CHECK (id <> 2)")
    fails("sync", one.url("t"), other.url("t"), *UNION, naming="nothing was written")
    assert [one.rows("t"), other.rows("t")] == [Counter(OF_A), Counter(OF_B)]


@pytest.mark.parametrize(
    ("columns", "change"),
    [
        (KEYED, "UPDATE b SET v = 'theirs' WHERE id = 1"),
        (KEYED, "UPDATE b SET v = 'B' WHERE id = 3"),
        (KEYED, "DELETE FROM b WHERE id = 3"),
        (KEYED, "INSERT INTO b VALUES (2, 'a')"),
        (KEYLESS, "INSERT INTO b VALUES (2, 'a')"),
        (KEYLESS, "INSERT INTO b VALUES (3, 'b')"),
        (KEYLESS, "DELETE FROM b WHERE id = 3"),
        (KEYLESS, "ALTER TABLE b ADD w int"),
    ],
)
def test_a_concurrent_change_to_those_rows_rolls_the_sync_back(served, columns, change):
    a, _ = two_tables(served, columns, str(OF_A)[1:-1], str(OF_B)[1:-1])
    left = []
    with Relay(
        served, once_before(LOCKS_OUT_SYNCS[served.kind], lambda: left.append(served.run(change) or served.rows("b")))
    ) as relay:
        fails("sync", a, relay.url("b"), "--mirror", naming="nothing was written")
    assert [served.rows("b")] == left


def test_two_syncs_do_not_both_remove_a_copy(served):
    a, b = two_tables(served, KEYLESS, "(1, 'x')", "(1, 'x'), (1, 'x')")
    with Relay(served, once_before(LOCKS_OUT_SYNCS[served.kind], lambda: succeeds("sync", a, b, "--mirror"))) as relay:
        fails("sync", a, relay.url("b"), "--mirror", naming="another program")
    assert served.rows("b") == {(1, "x"): 1}


@pytest.mark.parametrize("columns", [KEYED, KEYLESS])
def test_a_concurrent_change_to_other_rows_stays(served, columns):
    a, _ = two_tables(served, columns, str(OF_A)[1:-1], str(OF_B)[1:-1])
    change = once_before(LOCKS_OUT_SYNCS[served.kind], lambda: served.run("UPDATE b SET v = 'theirs' WHERE id = 4"))
    with Relay(served, change) as relay:
        succeeds("sync", a, relay.url("b"), "--mirror")
    assert served.rows("b") == Counter([*OF_A[:2], (4, "theirs")])


def test_all_tables_are_seen_at_one_moment(new_database, served):
    copy = new_database(served.kind)
    for db in (served, copy):
        two_tables(db, KEYLESS, "(1, 'x')", "(1, 'x')")
    with Relay(served, once_before(b"WHERE 1 = 1", lambda: served.run("DELETE FROM a", "DELETE FROM b"))) as relay:
        succeeds("diff", relay.url(), copy.url())
    differs(served.url(), copy.url())


def test_a_table_that_is_reloaded_during_the_snapshot_does_not_pass_for_empty(served):
    _, b = two_tables(served, KEYLESS, "(1, 'x')", "(1, 'x')")
    reload = once_before(
        b"relname" if served.kind == "postgres" else b"TABLE_TYPE",
        lambda: served.run("TRUNCATE a", "INSERT INTO a VALUES (1, 'x')"),
    )
    with Relay(served, reload) as relay:
        assert ccf("sync", relay.url("a"), b, "--mirror").status == 2
    assert served.rows("b") == {(1, "x"): 1}


@pytest.mark.parametrize("columns", [KEYED, KEYLESS])
def test_a_table_crosses_the_connection_once(served, columns):
    same = numbered_rows(range(10, 50_000), "12345678")
    a, _ = two_tables(served, columns, f"{same}, (1, 'new'), (2, 'x')", f"{same}, (1, 'old'), (3, 'x')")
    with Relay(served) as plain, Relay(served) as syncing:
        succeeds("diff", plain.url("b"), served.url("b"))
        succeeds("sync", a, syncing.url("b"), "--mirror", "--method", "query", "--fingerprint-bits", "6")
    assert 50_000 * 8 < plain.bytes_from_server < 50_000 * 30
    assert syncing.bytes_from_server < 1.05 * plain.bytes_from_server


def test_few_rows_of_a_dense_key_of_two_columns_are_read_back(served):
    def grid(on_diagonal):
        return ", ".join(f"({x}, {y}, {on_diagonal if x == y else 0})" for x in range(200) for y in range(200))

    a, _ = two_tables(served, "x int, y int, v int, PRIMARY KEY (x, y)", grid(1), grid(2))
    with Relay(served) as plain, Relay(served) as syncing:
        differs(a, plain.url("b"))
        succeeds("sync", a, syncing.url("b"), "--mirror")
    assert syncing.bytes_from_server < 1.1 * plain.bytes_from_server and served.rows("a") == served.rows("b")
