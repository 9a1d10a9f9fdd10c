"""A sync in MySQL by a user from whom the catalog hides foreign keys or triggers."""

import pytest

from .checks import (
    KEYED,
    KEYLESS,
    add_child,
    add_trigger,
    assert_mirror_refused,
    assert_mirrors,
    fails,
    succeeds,
    two_tables,
    two_tables_with_a_cascading_trigger,
)

NO_TELLING = "no telling whether a change would cascade"
SAME_DATABASE = "?foreign-keys=same-database"
WRITING = "SELECT, INSERT, UPDATE, DELETE ON *"


def urls_of_new_user(mysql, grants, query=""):
    """The user has the name of the database. Only the URL of b gets the query."""
    mysql.add_user(mysql.database, "pw", grants)
    login = f"{mysql.database}:pw"
    return mysql.url("a", login=login), mysql.url("b", login=login, query=query)


def add_child_elsewhere(mysql, new_database):
    """It points at the row of b that a mirror deletes."""
    two_tables(mysql, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    elsewhere = new_database("mysql")
    key = f"FOREIGN KEY (parent) REFERENCES {mysql.database}.b (id) ON DELETE CASCADE"
    elsewhere.run(f"CREATE TABLE child (parent int, {key})", "INSERT INTO child VALUES (2)")
    return elsewhere


@pytest.mark.parametrize(
    ("grants", "refusal"),
    [
        (["ALL ON *"], NO_TELLING),
        ([WRITING, "PROCESS ON *.*"], NO_TELLING),
        ([WRITING, "REFERENCES ON *.*"], "cannot tell whether a change would cascade to"),
        ([WRITING, "SELECT ON *.*"], "would cascade to rows"),
    ],
)
def test_no_delete_cascades_into_another_database(mysql, new_database, grants, refusal):
    elsewhere = add_child_elsewhere(mysql, new_database)
    a, b = urls_of_new_user(mysql, grants)
    assert_mirror_refused(mysql, a, b, naming=refusal)
    fails("diff", a, b, "--output", "sql", naming=refusal)
    assert elsewhere.rows("child") == {(2,): 1}


@pytest.mark.parametrize(("grants", "query"), [([WRITING, "REFERENCES ON *.*"], ""), ([WRITING], SAME_DATABASE)])
def test_each_way_out_that_the_refusal_names_works(mysql, grants, query):
    two_tables(mysql, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    assert_mirrors(mysql, *urls_of_new_user(mysql, grants, query))


def test_the_privileges_of_a_default_role_count(mysql):
    two_tables(mysql, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    role = f"reader_{mysql.database}"
    mysql.run(f"CREATE ROLE {role}", f"GRANT SELECT ON *.* TO {role}")
    a, b = urls_of_new_user(mysql, [WRITING, role])
    assert_mirror_refused(mysql, a, b, naming=NO_TELLING)
    mysql.run(f"SET DEFAULT ROLE {role} {'FOR' if mysql.server.is_mariadb else 'TO'} {mysql.database}")
    assert_mirrors(mysql, a, b)


def test_the_users_word_does_not_cover_the_same_database(mysql):
    two_tables(mysql, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    add_child(mysql, "ON DELETE CASCADE")
    mysql.run("INSERT INTO child VALUES (2)")
    a, b = urls_of_new_user(mysql, ["SELECT ON a", "SELECT, INSERT, UPDATE, DELETE ON b"], SAME_DATABASE)
    assert_mirror_refused(mysql, a, b, naming="cannot see all tables")
    mysql.run(f"GRANT SELECT ON * TO {mysql.database}")
    assert_mirror_refused(mysql, a, b, naming="would cascade to rows")


def test_no_other_value_vouches(mysql):
    a, _ = two_tables(mysql, KEYED, "", "")
    fails("diff", a, mysql.url("b", query="?foreign-keys=none"), naming="can only be same-database")


@pytest.mark.parametrize("grant", ["SELECT, UPDATE ON b", "SELECT (id, v, w), UPDATE (v, w) ON b"])
def test_no_indexed_column_is_updated(mysql, grant):
    two_tables(mysql, f"{KEYED} UNIQUE, w int", "(1, 'new', 1)", "(1, 'old', 1)")
    assert_mirror_refused(mysql, *urls_of_new_user(mysql, ["SELECT ON a", grant]), naming=NO_TELLING)


def test_a_column_without_an_index_is_updated(mysql):
    two_tables(mysql, f"{KEYED} UNIQUE, w int", "(1, 'old', 1)", "(1, 'old', 2)")
    a, b = urls_of_new_user(mysql, ["SELECT ON a", "SELECT, UPDATE ON b"])
    assert_mirrors(mysql, a, b)


def test_a_comparison_of_all_tables_says_that_some_may_be_hidden(mysql):
    two_tables(mysql, KEYED, "", "")
    urls_of_new_user(mysql, ["SELECT ON a", "SELECT ON b"])
    all_tables = succeeds("diff", mysql.url(login=f"{mysql.database}:pw"), mysql.url())
    assert "only the tables that it has a right to" in all_tables.errors


def test_no_trigger_changes_the_other_side_of_a_union(mysql):
    """MySQL hides the trigger from this user, and MariaDB shows it."""
    two_tables(mysql, KEYLESS, "(1, 'x')", "(2, 'x')")
    add_trigger(mysql, "AFTER INSERT", "DELETE FROM a")
    a, b = urls_of_new_user(mysql, [WRITING], SAME_DATABASE)
    fails("sync", a, b, naming="a trigger of the other side")
    assert mysql.rows("a") == {(1, "x"): 1}
    mysql.run("DROP TRIGGER act")
    succeeds("sync", a, b)
    assert mysql.rows("a") == mysql.rows("b") == {(1, "x"): 1, (2, "x"): 1}


@pytest.mark.parametrize("grant", ["SELECT, INSERT ON b", "SELECT (id, v), INSERT (id, v) ON b"])
def test_no_trigger_deletes_other_rows_through_a_foreign_key(mysql, grant):
    two_tables_with_a_cascading_trigger(mysql)
    assert_mirror_refused(mysql, *urls_of_new_user(mysql, ["SELECT ON a", grant]), naming="other rows of the table")
