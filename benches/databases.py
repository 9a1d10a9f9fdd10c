"""Times `ccf` on tables of PostgreSQL and MariaDB, against the server's own dump and against its peers.

Usage: databases.py CCF URL [ROWS [LIMIT]]

URL is postgresql://user@host:port/db or mysql://user@host:port/db, of a database whose tables `orders`, `few`, `many`
and `copy` it may replace. `psql` and `reladiff`, or `mariadb` and `pt-table-sync`, must be on the PATH. A peer is
stopped after LIMIT seconds, by default 200.
"""

import os
import shlex
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

ROUNDS = 5
MEMORY_LIMIT = "ulimit -d 600000"
COLUMNS = ["customer", "placed", "amount", "share", "status", "note"]


@dataclass
class Bench:
    ccf: str
    url: str
    rows: int
    limit: float

    @property
    def is_postgres(self) -> bool:
        return self.url.startswith("postgres")

    def client(self, sql: str) -> str:
        if self.is_postgres:
            return f"psql -XqAt -v ON_ERROR_STOP=1 {self.url} -c {shlex.quote(sql)}"
        url = urlsplit(self.url)
        login = f"-h{url.hostname} -P{url.port} -u{url.username} {url.path[1:]}"
        return f"mariadb --no-defaults -qN {login} -e {shlex.quote(sql)}"

    def run(self, *statements: str) -> None:
        for statement in statements:
            subprocess.run(self.client(statement), shell=True, check=True, stdout=subprocess.DEVNULL)

    def seconds(self, command: str) -> float | None:
        """`None` if it was stopped."""
        began = time.perf_counter()
        job = subprocess.Popen(["bash", "-c", command], stdout=subprocess.DEVNULL, start_new_session=True)
        try:
            status = job.wait(self.limit)
        except subprocess.TimeoutExpired:
            os.killpg(job.pid, signal.SIGKILL)
            return None
        if status != 0:
            sys.exit(f"{command} exits with {status}")
        return time.perf_counter() - began

    def create(self, table: str, changes_one_in: int | None) -> None:
        amount = "(n * 7919 % 100000) / 100.0" + (
            f" + CASE WHEN n % {changes_one_in} = 0 THEN 1 ELSE 0 END" if changes_one_in else ""
        )
        if self.is_postgres:
            moment, placed = "timestamptz", "timestamptz '2026-01-01 00:00+00' + n * interval '3 s'"
            numbers, note = f"generate_series(1::bigint, {self.rows}) AS n", "md5(n::text)"
        else:
            moment, placed = "datetime", "'2026-01-01' + INTERVAL n * 3 SECOND"
            numbers, note = f"(SELECT seq AS n FROM seq_1_to_{self.rows}) AS numbers", "md5(n)"
        self.run(
            f"DROP TABLE IF EXISTS {table}",
            f"""CREATE TABLE {table} (id bigint PRIMARY KEY, customer int, placed {moment}, amount decimal(12, 2),
                share double precision, status varchar(9), note varchar(32))""",
            f"""INSERT INTO {table} SELECT n, n * 31 % 200000, {placed}, {amount}, n % 1000 / 1024.0,
                CASE n % 3 WHEN 0 THEN 'open' WHEN 1 THEN 'paid' ELSE 'shipped' END, {note} FROM {numbers}""",
            f"VACUUM ANALYZE {table}" if self.is_postgres else f"ANALYZE TABLE {table}",
        )

    def dump(self, table: str) -> str:
        return self.client(f"COPY {table} TO STDOUT (FORMAT binary)" if self.is_postgres else f"SELECT * FROM {table}")

    def diff(self, table: str, changed: int) -> str:
        """It fails unless the list has a header and two lines for each changed row."""
        listed = f"{self.ccf} diff -q {self.url}#orders {self.url}#{table} | wc -l"
        return f"{MEMORY_LIMIT}; test $({listed}) = {2 * changed + 1}"

    def peers(self, table: str, changed: int) -> dict[str, str]:
        if not self.is_postgres:
            url = urlsplit(self.url)
            source = f"h={url.hostname},P={url.port},u={url.username},D={url.path[1:]},t=orders"
            sync = f"pt-table-sync --no-version-check --print {source} t={table}"
            # In chunks this large, its default of CRC32 misses changed rows.
            large_chunks = "--chunk-size 100000 --function md5"
            sizes = {"": "", ", in chunks of 100,000": large_chunks, ", streaming": "--algorithms Stream"}
            return {
                f"pt-table-sync{name}": f"test $({sync} {flags} | wc -l) -ge {changed}" for name, flags in sizes.items()
            }
        columns = " ".join(f"-c {column}" for column in COLUMNS)
        reladiff = f"reladiff {self.url} orders {self.url} {table} -k id {columns}"
        plans = {
            "by hashes": "-a hashdiff",
            "by hashes, 2 threads": "-a hashdiff -j 2",
            "by a join on one server": "-a joindiff --assume-unique-key -j 2",
        }
        peers = {
            f"reladiff, {name}": f"test $({reladiff} {flags} | wc -l) -ge {changed}" for name, flags in plans.items()
        }
        both_ways = f"(TABLE orders EXCEPT ALL TABLE {table}) UNION ALL (TABLE {table} EXCEPT ALL TABLE orders)"
        return {**peers, "EXCEPT ALL": self.client(both_ways)}

    def compare(self, table: str, changed: int) -> None:
        commands = {
            "ccf diff": self.diff(table, changed),
            "both dumps, at once": f"{self.dump('orders')} & {self.dump(table)}; wait $!",
            "both dumps, in turn": f"{self.dump('orders')}; {self.dump(table)}",
        }
        rounds = [
            {name: self.seconds(command) or self.limit for name, command in commands.items()} for _ in range(ROUNDS)
        ]
        medians = {name: statistics.median(times[name] for times in rounds) for name in commands}
        ours = medians["ccf diff"]
        print(f"{changed:,} of {self.rows:,} rows changed", flush=True)
        for name, seconds in medians.items():
            print(f"  {name:42} {seconds:6.1f} s  ccf takes {ours / seconds:.2f} times as long", flush=True)
        for name, command in self.peers(table, changed).items():
            taken = self.seconds(command)
            shown = taken or self.limit
            print(
                f"  {name:42} {shown:6.1f} s  {shown / ours:.1f} times ccf{'' if taken else ', and was stopped'}",
                flush=True,
            )

    def repair(self) -> None:
        self.create("copy", 100)
        seconds = self.seconds(f"{MEMORY_LIMIT}; {self.ccf} sync -q --mirror {self.url}#orders {self.url}#copy")
        self.seconds(f"{self.ccf} diff -q {self.url}#orders {self.url}#copy")
        print(f"ccf sync --mirror of 1%: {seconds or self.limit:.1f} s")


def main() -> None:
    ccf, url, *numbers = sys.argv[1:]
    rows = int(numbers[0]) if numbers else 5_000_000
    bench = Bench(ccf, url, rows, float(numbers[1]) if numbers[1:] else 200)
    bench.create("orders", None)
    for table, changed in [("few", 100), ("many", rows // 100)]:
        bench.create(table, rows // changed)
        bench.compare(table, changed)
    bench.repair()


if __name__ == "__main__":
    main()
