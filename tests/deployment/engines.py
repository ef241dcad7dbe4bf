"""Real database engines. The servers listen on loopback, and end with the test."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from decimal import Decimal
from glob import glob

from conftest import free_port, program

from hscop.core.runtime.children import Child

TYPES = {"double": "DOUBLE PRECISION", "single": "REAL", "decimal": "DECIMAL(12, 4)"}


class Engine:
    """It quotes by itself, so that a fault in the export's quoting shows."""

    def __init__(self, connection, error, quote='"', hole="?", types=TYPES):
        self.connection, self.error, self.quote, self.hole = connection, error, quote, hole
        self.types = types

    def load(self, columns):
        """The table t, from a mapping of names to a type and its values."""
        mark, cursor = self.quote, self.connection.cursor()
        cursor.execute("DROP TABLE IF EXISTS t")
        declared = (
            f"{mark}{name.replace(mark, 2 * mark)}{mark} {self.types.get(kind, kind)}"
            for name, (kind, _) in columns.items()
        )
        cursor.execute(f"CREATE TABLE t (place INTEGER, {', '.join(declared)})")
        rows = list(enumerate(zip(*(values for _, values in columns.values()), strict=True)))
        holes = ", ".join([f"({', '.join([self.hole] * (len(columns) + 1))})"] * len(rows))
        cells = [cell for place, row in rows for cell in (place, *row)]
        cursor.execute(f"INSERT INTO t VALUES {holes}", cells)

    def select(self, text):
        cursor = self.connection.cursor()
        cursor.execute(f"SELECT {text} FROM t ORDER BY place")
        rows = cursor.fetchall()
        return {name: [row[at] for row in rows] for at, (name, *_) in enumerate(cursor.description)}

    def decisions(self, text):
        return self.select(f"({text}) AS decision")["decision"]


@contextmanager
def sqlite():
    sqlite3.register_adapter(Decimal, str)
    with closing(sqlite3.connect(":memory:")) as connection:
        yield Engine(connection, sqlite3.Error)


@contextmanager
def duck():
    import duckdb

    with duckdb.connect(config={"threads": 1}) as connection:
        yield Engine(connection, duckdb.Error)


@contextmanager
def home():
    """Its folder, and how to run a server in it. None may run as root."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        yield folder, options


def connected(server, connect, error):
    for _ in range(1200):
        try:
            return closing(connect())
        except error:
            assert server.process.poll() is None, "the server ended"
            time.sleep(0.05)
    return closing(connect())


@contextmanager
def postgresql():
    import pg8000.dbapi as driver

    folders, port = glob("/usr/lib/postgresql/*/bin"), free_port()
    with home() as (folder, options):
        create = ["-D", "data", "-U", "test", "-E", "UTF8", "--locale", "C.UTF-8", "--no-sync"]
        subprocess.run([program("initdb", *folders), *create], check=True, **options)
        serve = ["-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port), "-k", folder]

        def connect():
            return driver.connect("test", "127.0.0.1", "postgres", port)

        with Child([program("postgres", *folders), *serve], **options) as server:
            with connected(server, connect, driver.Error) as connection:
                connection.autocommit = True
                yield Engine(connection, driver.Error, hole="%s")
            server.process.terminate()
            server.process.wait()


@contextmanager
def mariadb():
    import pymysql

    port = free_port()
    with home() as (folder, options):
        command = [
            program("mariadbd", "/usr/sbin"), "--no-defaults", "--skip-grant-tables",
            "--bind-address=127.0.0.1", f"--port={port}", f"--datadir={folder}",
            f"--socket={folder}/socket", "--skip-innodb", "--default-storage-engine=MyISAM",
        ]  # fmt: skip

        def connect():
            return pymysql.connect(host="127.0.0.1", port=port, user="test")

        with (
            Child(command, **options) as server,
            connected(server, connect, pymysql.Error) as connection,
        ):
            connection.cursor().execute("CREATE DATABASE d CHARACTER SET utf8mb4")
            connection.cursor().execute("USE d")
            yield Engine(connection, pymysql.Error, "`", "%s", TYPES | {"single": "FLOAT"})


ENGINES = {"sqlite": sqlite, "duckdb": duck, "postgresql": postgresql, "mariadb": mariadb}
