"""A receiver for `lcdstream notify` that prints each alert once.

python examples/webhook.py HOST:PORT
"""

import contextlib
import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

seen: set[str] = set()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        key = self.headers["Idempotency-Key"]
        if key not in seen:  # Delivery is at least once.
            seen.add(key)
            print(key, event["type"], event["members"], flush=True)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    with HTTPServer((host, int(port)), Receiver) as server, contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()
