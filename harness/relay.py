"""A TCP relay on loopback that reads Kafka's requests, and hangs up on the ones that it is told to."""

import contextlib
import socket
import struct
import threading

FETCH, METADATA = 1, 3


class Relay:
    """`refuses(api_key, client_id)` is asked about each request. `target` is the port that the others go to."""

    def __init__(self):
        self.target = None
        self.refuses = lambda _api_key, _client_id: False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        _hang_up(self._server)
        self._server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._server.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = threading.Thread(target=_copy, args=(server, client), daemon=True)
            answers.start()
            try:
                self._pass_requests(client, server)
            finally:
                _hang_up(client, server)
                answers.join()

    def _pass_requests(self, client, server):
        with client.makefile("rb") as requests:
            while len(size := requests.read(4)) == 4:
                request = requests.read(int.from_bytes(size))
                if len(request) < 10:
                    return
                api_key, _version, _correlation, length = struct.unpack_from(">hhih", request)
                if self.refuses(api_key, request[10 : 10 + length].decode()):
                    return
                server.sendall(size + request)


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(2**16):
            target.sendall(data)
    _hang_up(target)


def _hang_up(*ends):
    for end in ends:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
