"""Stands between ccf and a server of the tests, to count what passes and to act at a chosen moment."""

import contextlib
import select
import socket
import threading

from .servers import HOST

WITHOUT_TLS = "?sslmode=disable"


class Relay:
    """`on_request` gets each piece that ccf sends, before the server does. If it returns "before" or "after", the
    connection is cut at that side of the piece."""

    def __init__(self, database, on_request=lambda piece: None):
        self.database = database
        self.on_request = on_request
        self.bytes_from_server = 0
        self.listener = socket.create_server((HOST, 0))
        threading.Thread(target=self._accept, daemon=True).start()

    def url(self, table=None):
        return self.database.url(table, port=self.listener.getsockname()[1], query=WITHOUT_TLS)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._pass_on, args=[self.listener.accept()[0]], daemon=True).start()

    def _pass_on(self, client):
        with (
            client,
            socket.create_connection((HOST, self.database.server.port)) as server,
            contextlib.suppress(OSError),
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([client, server], [], [])[0][0]
                piece = source.recv(1 << 20)
                cut = self.on_request(piece) if piece and source is client else None
                if not piece or cut == "before":
                    return
                if source is server:
                    self.bytes_from_server += len(piece)
                (client if source is server else server).sendall(piece)
                if cut == "after":
                    # So that the server has acted on it by the time that ccf hears of the cut.
                    select.select([server], [], [], 0.5)
                    return


def once_before(word, act):
    """An `on_request` that calls `act` before the first piece with this word."""
    done = []

    def on_request(piece):
        if word in piece and not done:
            done.append(act())

    return on_request
