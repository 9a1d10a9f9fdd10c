"""A new database of each kind, as another driver than ccf's sees it."""

import itertools
import sqlite3
import subprocess
from collections import Counter
from urllib.parse import quote

from .servers import HOST

NUMBERS = itertools.count()


class Database:
    QUOTE = '"'

    def name(self, name):
        return self.QUOTE + name.replace(self.QUOTE, 2 * self.QUOTE) + self.QUOTE

    def run(self, *statements):
        """Returns the rows of the last."""
        cursor = self.connection.cursor()
        for statement in statements:
            cursor.execute(statement)
        return [tuple(row) for row in cursor.fetchall()] if cursor.description else None

    def rows(self, table):
        return Counter(self.run(f"SELECT * FROM {self.name(table)}"))

    def except_all(self, one, other, expressions):
        """The values of the first expression, a column, in the rows that `one` has more often than `other`."""
        selects = [f"SELECT {', '.join(expressions)} FROM {self.name(table)}" for table in (one, other)]
        return Counter(
            row[0] for row in self.run(f"SELECT {expressions[0]} FROM ({' EXCEPT ALL '.join(selects)}) AS more")
        )

    def url(self, table=None, **parts):
        fragment = "" if table is None else "#" + quote('"' + table.replace('"', '""') + '"')
        return self.database_url(**parts) + fragment

    def run_script(self, script):
        done = subprocess.run(self.client(), input=script.encode(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode(errors="replace") + script[:3000]


class Postgres(Database):
    kind = "postgres"

    def __init__(self, server):
        self.server = server
        self.database = f"db{next(NUMBERS)}"
        with server.connect() as connection:
            connection.execute(f"CREATE DATABASE {self.database}")
        self.connection = server.connect(self.database)

    def database_url(self, login="admin", port=None, query=""):
        return f"postgresql://{login}@{HOST}:{port or self.server.port}/{self.database}{query}"

    def client(self):
        return [self.server.programs / "psql", "-X", "-v", "ON_ERROR_STOP=1", self.url()]

    def add_user(self, name, password, grants):
        self.run(f"DROP ROLE IF EXISTS {name}", f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
        self.run(*(f"GRANT {grant} TO {name}" for grant in grants))


class Mysql(Database):
    kind = "mysql"
    QUOTE = "`"

    def __init__(self, server):
        self.server = server
        self.database = f"db{next(NUMBERS)}"
        self.connection = server.connect()
        self.run(f"CREATE DATABASE {self.database}", f"USE {self.database}")
        self.run("SET time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO'")

    def database_url(self, login="root", port=None, query=""):
        return f"mysql://{login}@{HOST}:{port or self.server.port}/{self.database}{query}"

    def client(self):
        return [self.server.client, "--no-defaults", "-uroot", f"--socket={self.server.socket}"]

    def add_user(self, name, password, grants):
        self.run(f"CREATE USER {name} IDENTIFIED BY '{password}'", *(f"GRANT {grant} TO {name}" for grant in grants))


class Sqlite(Database):
    kind = "sqlite"

    def __init__(self):
        self.path = f"db{next(NUMBERS)}.sqlite"
        self.connection = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
        self.connection.text_factory = lambda text: text.decode(errors="surrogateescape")
        self.run("PRAGMA synchronous = OFF", "PRAGMA user_version = 1")

    def url(self, table=None):
        return self.path if table is None else f"{self.path}#{table}"

    def client(self):
        return ["sqlite3", "-bail", self.path]

    def except_all(self, one, other, expressions):
        """SQLite has only EXCEPT, so the copies of a row get numbers."""
        plain = [expression.rsplit(" AS ", 1)[0] for expression in expressions]
        numbered = [*plain, f"row_number() OVER (PARTITION BY {', '.join(plain)})"]
        selects = [f"SELECT {', '.join(numbered)} FROM {self.name(table)}" for table in (one, other)]
        return Counter(row[0] for row in self.run(" EXCEPT ".join(selects)))
