"""Serves the prediction page to this machine alone. `make page` builds the module first."""

import argparse
import shutil
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, urlsplit

HERE = Path(__file__).resolve().parent
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".wasm": "application/wasm",
}


def handler(module: Path, model: Path | None) -> type[BaseHTTPRequestHandler]:
    files = {f"/{path.name}": path for path in HERE.iterdir() if path.suffix in TYPES}
    files |= {f"/fofe/{name}": module / name for name in ("fofe.js", "fofe.wasm")}
    files["/"] = HERE / "index.html"

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            name = urlsplit(self.path).path
            path = model if name == "/model.fofe" else files.get(name)
            # Another site's name may be made to point here, and must not get the model.
            if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
                self.send_error(HTTPStatus.FORBIDDEN)
            elif path:
                self._send(path)
            elif name == "/model.fofe":
                self.send_response(HTTPStatus.NO_CONTENT)
                self.end_headers()
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def _send(self, path: Path) -> None:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", TYPES.get(path.suffix, "application/octet-stream"))
            self.send_header("Content-Length", str(path.stat().st_size))
            self.send_header("Cache-Control", "no-store")
            if path == model:
                self.send_header("Model-Name", quote(path.name, errors="replace"))
            self.end_headers()
            with path.open("rb") as file, suppress(ConnectionError):
                shutil.copyfileobj(file, self.wfile)

        def log_message(self, *_: object) -> None:
            """Requests are not worth a line each."""

    return Handler


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, nargs="?", help="the page can also open one itself")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any that is free")
    parser.add_argument("--module", type=Path, default=HERE.parents[1] / "build/web/fofe")
    given = parser.parse_args()
    if not (given.module / "fofe.wasm").is_file():
        parser.error(f"{given.module} has no fofe.wasm. Run `make web` first.")
    if given.model and not given.model.is_file():
        parser.error(f"{given.model} is not a file. Name a model that `fofe train` wrote.")
    try:
        server = ThreadingHTTPServer(("127.0.0.1", given.port), handler(given.module, given.model))
    except (OSError, OverflowError) as error:
        parser.error(f"cannot use port {given.port} ({error}). Give another with --port.")
    print(f"Open http://127.0.0.1:{server.server_port}/ (Ctrl-C stops the server)", flush=True)
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()


if __name__ == "__main__":
    main()
