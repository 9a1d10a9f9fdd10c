import os

import pytest

from .servers import MysqlServer, PostgresServer
from .sessions import Mysql, Postgres, Sqlite


@pytest.fixture(autouse=True)
def without_the_users_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in [name for name in os.environ if name.startswith(("PG", "MYSQL_"))]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="package")
def postgres_server():
    server = PostgresServer()
    yield server
    server.stop()


@pytest.fixture(scope="package")
def mysql_server():
    server = MysqlServer()
    yield server
    server.stop()


@pytest.fixture
def new_database(request):
    """Makes an empty database of a kind."""
    made = []

    def make(kind):
        if kind == "sqlite":
            made.append(Sqlite())
        else:
            made.append({"postgres": Postgres, "mysql": Mysql}[kind](request.getfixturevalue(f"{kind}_server")))
        return made[-1]

    yield make
    for database in made:
        database.connection.close()


@pytest.fixture
def postgres(new_database):
    return new_database("postgres")


@pytest.fixture
def mysql(new_database):
    return new_database("mysql")


@pytest.fixture
def sqlite(new_database):
    return new_database("sqlite")


@pytest.fixture(params=["postgres", "mysql", "sqlite"])
def db(request, new_database):
    return new_database(request.param)


@pytest.fixture(params=["postgres", "mysql"])
def served(request, new_database):
    return new_database(request.param)
