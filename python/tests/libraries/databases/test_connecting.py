"""Logins, TLS, rights, and the password that must never show."""

import os
import time
from pathlib import Path

import psycopg
import pytest

from ..command import BINARY, ccf
from .checks import HERE_AS_ANOTHER_HOST, differs, fails, succeeds, two_tables
from .servers import HOST, PostgresServer

PASSWORD = "s3:cr#t@/\\ x"
ESCAPED_PASSWORD = "s3%3Acr%23t%40%2F%5C%20x"


@pytest.fixture
def reader(served):
    """The name of a user who may only select from the tables a and b."""
    two_tables(served, "id int PRIMARY KEY, v text", "(1, 'x'), (2, 'x'), (3, 'x')", "(1, 'X'), (2, 'X'), (3, 'X')")
    name = f"reader_{served.database}"
    in_sql = PASSWORD.replace("\\", "\\\\") if served.kind == "mysql" else PASSWORD
    served.add_user(name, in_sql, ["SELECT ON a", "SELECT ON b"])
    return name


def connects(url):
    return ccf("diff", url, url).status == 0


def test_the_right_to_select_is_enough_to_compare_and_to_print_a_script(served, reader):
    a, b = (served.url(table, login=f"{reader}:{ESCAPED_PASSWORD}") for table in "ab")
    script = differs(a, b, "--output", "sql").output
    fails("sync", a, b, "--mirror", naming="denied")
    served.run_script(script)
    succeeds("diff", a, b)


def test_a_password_never_shows(served, reader, tmp_path):
    secret = ESCAPED_PASSWORD
    a, b = served.url("a", login=f"{reader}:{secret}"), served.url("b", login=reader, query=f"?password={secret}")
    shell = tmp_path / "rsh"
    shell.write_text('#!/bin/bash\necho "$@" >&2; shift; exec "$@"\n')
    shell.chmod(0o755)
    runs = [
        differs(a, b, "--report", "report.json"),
        differs(a, b, "--output", "html"),
        differs(a, b, "--output", "sql"),
        differs(a, f"there:{b}", "-e", shell, "--remote-program", BINARY),
        ccf("diff", a, f"there:{b}-missing", "-e", shell, "--remote-program", BINARY),
        ccf("diff", a, f"bad host:{b}"),
        ccf("diff", a, b, a),
        ccf("diff", a, f"dbname=shop password={secret}"),
        ccf("diff", a, "--method", b),
        ccf("diff", a.split("#")[0], b),
        ccf("diff", a.replace(secret, f"{secret}s3"), b),
        ccf("diff", a.replace(secret, PASSWORD), b),
        ccf("diff", a.replace("://", "+driver://"), b),
        ccf("sync", a, b, "--mirror"),
        succeeds("filter", "build", a, "-o", "a.ccf"),
    ]
    assert "--ignore-case" in runs[0].errors, "the hint repeats the command"
    for text in [*(run.output + run.errors for run in runs), Path("report.json").read_text()]:
        assert "s3%3A" not in text and "s3:" not in text and "%5C" not in text and "\\ x" not in text, text


def test_postgres_takes_what_libpq_takes(postgres, monkeypatch):
    postgres.run("CREATE TABLE t (id int)")
    postgres.add_user("login", PASSWORD, ["SELECT ON t"])
    url = postgres.url("t", login="login")
    fails("diff", url, url, naming=".pgpass")
    passwords = Path(".pgpass")
    passwords.write_text(f"other:*:*:*:wrong\n{HOST}:{postgres.server.port}:*:login:s3\\:cr#t@/\\\\ x\n")
    passwords.chmod(0o644)
    fails("diff", url, url, naming="chmod 600")
    passwords.chmod(0o600)
    assert connects(url)

    assert connects(
        f"postgresql:///{postgres.database}?host={postgres.server.folder}&port={postgres.server.port}&user=login#t"
    )
    Path(".pg_service.conf").write_text(
        f"[shop]\nhost={HOST}\nport={postgres.server.port}\nuser=login\ndbname={postgres.database}\n"
    )
    assert connects("postgresql://?service=shop#t")
    passwords.unlink()
    variables = {
        "HOST": HOST,
        "PORT": postgres.server.port,
        "USER": "login",
        "DATABASE": postgres.database,
        "PASSWORD": PASSWORD,
    }
    for name, value in variables.items():
        monkeypatch.setenv(f"PG{name}", str(value))
    assert connects("postgresql://#t") and connects("postgres://#PUBLIC.T")
    fails("diff", "postgresql://?sslmdoe=require#t", url, naming="sslmdoe")


def test_sslmode_means_what_it_means_to_libpq(postgres):
    postgres.run("CREATE TABLE t (id int)")
    for user in ["encrypted", "unencrypted", "certified"]:
        postgres.add_user(user, "unused", ["SELECT ON t"])
    folder = postgres.server.folder
    Path("client.key").write_bytes((folder / "client.key").read_bytes())
    Path("client.key").chmod(0o600)
    files = [
        "",
        f"&sslrootcert={folder}/root.crt",
        f"&sslrootcert={folder}/other-root.crt",
        f"&sslcert={folder}/client.crt&sslkey=client.key",
    ]
    verdicts = set()
    for user in ["encrypted", "unencrypted", "certified"]:
        for mode in ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"]:
            for host in [HOST, "localhost"]:
                for file in files:
                    url = f"postgresql://{user}@{host}:{postgres.server.port}/{postgres.database}?hostaddr={HOST}&sslmode={mode}{file}"
                    try:
                        psycopg.connect(url).close()
                        libpq_connects = True
                    except psycopg.OperationalError:
                        libpq_connects = False
                    assert connects(f"{url}#t") == libpq_connects, url
                    verdicts.add((mode, libpq_connects))
    assert len(verdicts) == 12


def test_mysql_takes_what_its_client_takes(mysql, monkeypatch):
    mysql.run("CREATE TABLE t (id int)")
    mysql.add_user("login", PASSWORD.replace("\\", "\\\\"), ["SELECT ON t"])
    url = mysql.url("t", login="login")
    fails("diff", url, url, naming="Access denied")
    monkeypatch.setenv("MYSQL_PWD", PASSWORD)
    assert connects(url)
    monkeypatch.setenv("MYSQL_PWD", "wrong")
    Path("more.cnf").write_text('[client]\npassword = "s3:cr#t@/\\\\ x" # mine\n[mysqldump]\npassword = wrong\n')
    Path(".my.cnf").write_text(
        f"!include {os.getcwd()}/more.cnf\n[client]\nuser=login\nhost=localhost\nsocket={mysql.server.socket}\n"
    )
    assert connects(url) and connects(f"mysql:///{mysql.database}#t") and connects(f"mariadb://#{mysql.database}.t")


def test_ssl_mode_means_what_it_means_to_mysql(mysql):
    mysql.run("CREATE TABLE t (id int)", "CREATE USER encrypted REQUIRE SSL", "CREATE USER certified REQUIRE X509")
    mysql.run("GRANT SELECT ON t TO encrypted, certified")
    folder = mysql.server.folder
    for user, host, query, expected in [
        ("encrypted", HOST, "", True),
        ("encrypted", HOST, "ssl-mode=DISABLED", False),
        ("encrypted", HOST, "sslmode=require", True),
        ("encrypted", HOST, "ssl-mode=VERIFY_CA", False),
        ("encrypted", HOST, f"ssl-ca={folder}/root.crt", True),
        ("encrypted", HOST, f"ssl-ca={folder}/other-root.crt", False),
        ("encrypted", HOST, f"ssl-mode=VERIFY_IDENTITY&ssl-ca={folder}/root.crt", False),
        ("encrypted", "localhost", f"ssl-mode=VERIFY_IDENTITY&ssl-ca={folder}/root.crt", True),
        ("encrypted", "localhost", "ssl-mode=VERIFY_IDENTITY", False),
        ("certified", HOST, "", False),
        ("certified", HOST, f"ssl-cert={folder}/client.crt&ssl-key={folder}/client.key", True),
    ]:
        assert connects(f"mysql://{user}@{host}:{mysql.server.port}/{mysql.database}?{query}#t") == expected, query


def test_a_standby_is_read_and_not_written(postgres):
    two_tables(postgres, "id int", "(1), (2)", "(1)")
    standby = PostgresServer(standby_of=postgres.server)
    try:
        on_standby = postgres.url("b", port=standby.port)
        differs(postgres.url("a"), on_standby, "--output", "sql")
        fails("sync", postgres.url("a"), on_standby, "--mirror", naming="read-only")
        succeeds("sync", postgres.url("a", port=standby.port), postgres.url("b"), "--mirror")
        deadline = time.monotonic() + 60
        while ccf("diff", postgres.url(), postgres.url(port=standby.port)).status != 0:
            assert time.monotonic() < deadline
    finally:
        standby.stop()


def test_rows_that_a_policy_hides_are_an_error(postgres):
    two_tables(postgres, "id int", "(1), (2)", "(1)")
    postgres.add_user("tenant", "pw", ["SELECT ON a, b"])
    postgres.run("ALTER TABLE a ENABLE ROW LEVEL SECURITY", "CREATE POLICY low ON a USING (id < 2)")
    fails("diff", *(postgres.url(table, login="tenant:pw") for table in "ab"), naming="row-level security")


def test_a_table_can_be_on_another_host(db):
    a, b = two_tables(db, "id int PRIMARY KEY, v text", "(1, 'new'), (2, 'x')", "(1, 'old'), (3, 'x')")
    there = [*HERE_AS_ANOTHER_HOST, "--remote-program", BINARY]
    assert differs(a, f"there:{b}", *there).output == differs(f"there:{a}", b, *there).output == differs(a, b).output
    assert differs(a, f"there:{b}", "--output", "sql", *there).output == differs(a, b, "--output", "sql").output
    read_only = ["-e", """bash -c 'shift; exec "$@" --read-only' rsh""", "--remote-program", BINARY]
    fails("sync", a, f"there:{b}", "--mirror", *read_only, naming="read-only")
    if db.kind != "sqlite":
        confined = ["-e", """bash -c 'shift; exec "$@" --root .' rsh""", "--remote-program", BINARY]
        fails("diff", a, f"there:{b}", *confined, naming="confined")
    succeeds("sync", a, f"there:{b}", "--mirror", "--where", "id < 3", *there)
    succeeds("sync", f"there:{a}", b, "--mirror", *there)
    assert db.rows("b") == db.rows("a")
