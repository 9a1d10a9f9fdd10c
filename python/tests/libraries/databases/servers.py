"""Real servers, each in a directory of its own and on a free port of the loopback interface.

They are Debian's, unless $CCF_POSTGRES_BIN or $CCF_MYSQL_BIN names the directory of other programs.
"""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pymysql

HOST = "127.0.0.1"
# A server refuses to run as root.
OWNER = "nobody" if os.geteuid() == 0 else None


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def make_certificates(folder, extension):
    """As the servers' manuals have it: a root, and what it signs, by default with names in the subject alone."""

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    new_key = "-new -nodes -newkey rsa:2048"
    for root in ["root", "other-root"]:
        openssl(f"req {new_key} -x509 -keyout {root}.key -out {root}.crt -subj /CN={root}")
    for name, subject in [("server", "localhost"), ("client", "certified")]:
        openssl(f"req {new_key} -keyout {name}.key -out {name}.csr -subj /CN={subject} {extension}")
        signer = "-CA root.crt -CAkey root.key -CAcreateserial"
        openssl(f"x509 -req -in {name}.csr {signer} -copy_extensions copy -out {name}.crt")
    for file in Path(folder).iterdir():
        if OWNER:
            shutil.chown(file, OWNER)


class Server:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="ccf-"))
        self.data = self.folder / "data"
        self.port = free_port()
        make_certificates(self.folder, self.CERTIFICATE_EXTENSION)
        if OWNER:
            shutil.chown(self.folder, OWNER)

    def run(self, *command):
        done = subprocess.run(command, user=OWNER, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def start(self, *command):
        with open(self.folder / "log", "w") as log:
            self.process = subprocess.Popen(command, user=OWNER, cwd=self.folder, stdout=log, stderr=log)
        deadline = time.monotonic() + 120
        while True:
            try:
                return self.connect().close()
            except (psycopg.OperationalError, pymysql.OperationalError):
                assert self.process.poll() is None and time.monotonic() < deadline, (self.folder / "log").read_text()
                time.sleep(0.1)

    def stop(self):
        self.process.send_signal(self.STOP_SIGNAL)
        self.process.wait()
        shutil.rmtree(self.folder)


class PostgresServer(Server):
    STOP_SIGNAL = signal.SIGQUIT
    CERTIFICATE_EXTENSION = ""
    ACCESS = f"""
        local all all trust
        host all,replication admin {HOST}/32 trust
        host replication admin {HOST}/32 trust
        hostssl all certified {HOST}/32 cert
        hostssl all encrypted {HOST}/32 trust
        hostnossl all unencrypted {HOST}/32 trust
        host all encrypted,unencrypted,certified {HOST}/32 reject
        host all all {HOST}/32 scram-sha-256
    """

    def __init__(self, standby_of=None):
        super().__init__()
        newest = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name), default="")
        self.programs = Path(os.environ.get("CCF_POSTGRES_BIN") or newest)
        if standby_of:
            primary = f"host={HOST} port={standby_of.port} user=admin"
            self.run(self.programs / "pg_basebackup", "-d", primary, "-D", self.data, "-R", "-N", "-c", "fast")
        else:
            self.run(self.programs / "initdb", "-D", self.data, "-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync")
            (self.data / "pg_hba.conf").write_text(self.ACCESS)
        settings = {
            "listen_addresses": HOST,
            "port": self.port,
            "unix_socket_directories": self.folder,
            "fsync": "off",
            "ssl": "on",
            "ssl_ca_file": self.folder / "root.crt",
            "ssl_cert_file": self.folder / "server.crt",
            "ssl_key_file": self.folder / "server.key",
        }
        self.start(
            self.programs / "postgres", "-D", self.data, *(f"--{name}={value}" for name, value in settings.items())
        )

    def connect(self, database="postgres"):
        return psycopg.connect(host=HOST, port=self.port, user="admin", dbname=database, autocommit=True)


class MysqlServer(Server):
    STOP_SIGNAL = signal.SIGKILL
    CERTIFICATE_EXTENSION = "-addext subjectAltName=DNS:localhost"

    def __init__(self):
        super().__init__()
        programs = os.environ.get("CCF_MYSQL_BIN")
        self.is_mariadb = not programs
        self.client = Path(programs, "mysql") if programs else "mariadb"
        self.socket = self.folder / "socket"
        program = Path(programs, "mysqld") if programs else "/usr/sbin/mariadbd"
        place = ["--no-defaults", f"--datadir={self.data}"]
        if self.is_mariadb:
            self.run("mariadb-install-db", *place, "--auth-root-authentication-method=normal", "--skip-test-db")
        else:
            self.run(program, *place, "--initialize-insecure")
        self.start(
            program,
            *place,
            f"--bind-address={HOST}",
            f"--port={self.port}",
            f"--socket={self.socket}",
            "--loose-mysqlx=OFF",
            "--innodb-flush-log-at-trx-commit=0",
            "--character-set-server=utf8mb4",
            f"--ssl-ca={self.folder}/root.crt",
            f"--ssl-cert={self.folder}/server.crt",
            f"--ssl-key={self.folder}/server.key",
        )

    def connect(self, database=None):
        return pymysql.connect(unix_socket=str(self.socket), user="root", database=database, autocommit=True)
