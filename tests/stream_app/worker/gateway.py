"""What stands in front of a registry in production: TLS, a client certificate and basic auth. It can be cut off."""

import base64
import http.client
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme

from harness.registry import API

USER, PASSWORD = "reader", "s3cr:t/@"


class Gateway:
    def __init__(self, registry, folder):
        self.failing = None
        """None, a status to answer with, or `drop` to close each connection."""
        authority = trustme.CA()
        self.ca, self.cert = folder / "ca.pem", folder / "client.pem"
        authority.cert_pem.write_to_path(self.ca)
        authority.issue_cert("worker.test").private_key_and_cert_chain_pem.write_to_path(self.cert)
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        authority.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self, registry.port))
        self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self._server.server_port}{API}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def _handler(gateway, port):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if gateway.failing == "drop":
                return
            status, body = gateway.failing, b"<html>not now</html>"
            if self.headers["Authorization"] != "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode():
                status = 401
            if status is None:
                behind = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
                behind.request("GET", self.path)
                reply = behind.getresponse()
                status, body = reply.status, reply.read()
                behind.close()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    return Handler
