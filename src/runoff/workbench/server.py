"""The local server. It answers only its own page: on 127.0.0.1, with the token, and from its own origin."""

from __future__ import annotations

import gc
import hmac
import io
import logging
import re
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from flask import Flask, Response, abort, g, request, send_file
from pydantic import TypeAdapter, ValidationError
from waitress.server import create_server

from runoff.core.notes import Refusal
from runoff.core.spelling import as_study_key, spelled_as
from runoff.report.report import Report
from runoff.workbench import pages
from runoff.workbench.desk import Desk
from runoff.workbench.edits import Edit, applying
from runoff.workbench.opening import UPLOAD_BYTES, upload_claims, upload_curve, upload_record
from runoff.workbench.views.place import Place

HOST = "127.0.0.1"

_EDITS, _EDIT_BYTES = TypeAdapter(list[Edit]), 2**20
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; "
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}


class Server(NamedTuple):
    address: str
    run: Callable[[], None]


@contextmanager
def listening(desk: Desk, port: int) -> Iterator[Server]:
    token = secrets.token_urlsafe(24)
    app = application(desk, token)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Slow parts are meant to wait their turn.
    try:
        server: Any = create_server(app, host=HOST, port=port, threads=8, max_request_body_size=UPLOAD_BYTES + 1)
    except OSError as error:
        raise Refusal(
            "cannot-listen", f"Cannot listen on port {port}: {error.strerror}. Choose another <<port>>."
        ) from None
    app.config["OWN_HOST"] = f"{HOST}:{server.effective_port}"
    gc.freeze()  # A full collection of all that is loaded would double the time of every few clicks.
    try:
        yield Server(f"http://{app.config['OWN_HOST']}/?token={token}", server.run)
    finally:
        with suppress(OSError):
            server.close()


def application(desk: Desk, token: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config |= {"MAX_CONTENT_LENGTH": UPLOAD_BYTES, "OWN_HOST": HOST}
    _guard(app, token)
    _show(app, desk)
    _change(app, desk)
    return app


def _guard(app: Flask, token: str) -> None:
    @app.before_request
    def only_the_own_page() -> None:
        host, given = app.config["OWN_HOST"], request.args.get("token", "").encode(errors="replace")
        is_own = request.headers.get("Host") == host and request.headers.get("Origin") in (None, f"http://{host}")
        if not (is_own and hmac.compare_digest(given, token.encode())):
            abort(Response("Open the address that runoff serve printed.\n", 403, mimetype="text/plain"))

    @app.after_request
    def with_headers(response: Response) -> Response:
        scripts = f"script-src 'nonce-{g.nonce}'; " if "nonce" in g else ""
        policy = f"{_POLICY}{scripts}form-action 'none'; frame-ancestors 'none'"
        response.headers.update(_HEADERS | {"Content-Security-Policy": policy})
        return response

    @app.errorhandler(Refusal)
    def refused(refusal: Refusal) -> dict[str, str]:
        """A refusal is an ordinary answer. The page shows it at the field, so it needs no place in the file."""
        tables = rf"since|capital|sources\[\d+\]|lines\.{re.escape(request.args.get('line', ''))}"
        message = re.sub(rf"^.*?\.toml: (?:(?:{tables})(?:\.\w+)?: )?", "", refusal.message)
        return {"refused": message, "code": refusal.code}

    @app.errorhandler(ValidationError)
    def malformed(error: ValidationError) -> tuple[dict[str, str], int]:
        return {"refused": "The page sent something that the workbench does not understand.", "code": "malformed"}, 400


def _place() -> Place:
    return Place.model_validate(request.args.to_dict())


def _name() -> str:
    return request.args.get("name", "")


def _show(app: Flask, desk: Desk) -> None:
    @app.get("/")
    def page() -> str:
        g.nonce = secrets.token_urlsafe(12)
        return pages.shell(g.nonce)

    @app.get("/view")
    def view() -> dict[str, Any]:
        desk.follow_file()
        return pages.parts(desk, _place())

    @app.get("/later/<name>")
    def later(name: str) -> dict[str, str]:
        return {"html": pages.later(desk, _place(), name)}

    @app.get("/effect/<any(exclude, restore):toggle>")
    def effect(toggle: str) -> dict[str, str]:
        return {"html": pages.effect(desk, _place(), toggle == "restore")}

    @app.get("/report.<any(html, xlsx, json):suffix>")
    def report(suffix: str) -> Response:
        with tempfile.TemporaryDirectory(prefix="runoff-") as folder, spelled_as(as_study_key):
            Report(desk.in_full()).save(path := Path(folder) / f"report.{suffix}")
            data = io.BytesIO(path.read_bytes())
        return send_file(data, as_attachment=True, download_name=f"{desk.path.stem}-report.{suffix}")


def _change(app: Flask, desk: Desk) -> None:
    actions = {
        "undo": lambda: desk.step(-1),
        "redo": lambda: desk.step(1),
        "save": desk.save,
        "copy": desk.save_copy,
        "reload": desk.reload,
    }

    @app.post("/edit")
    def edit() -> dict[str, Any]:
        if (request.content_length or 0) > _EDIT_BYTES:
            abort(413)
        before = desk.now.names
        with spelled_as(as_study_key):
            desk.edit(applying(_EDITS.validate_json(request.get_data()), desk))
        added = [name for name in desk.now.names if name not in before]
        return pages.parts(desk, _place().model_copy(update={"line": added[0]} if added else {}))

    @app.post(f"/<any({', '.join(actions)}):action>")
    def act(action: str) -> dict[str, Any]:
        actions[action]()
        return pages.parts(desk, _place())

    @app.post("/upload")
    def upload() -> dict[str, Any]:
        path = upload_claims(desk, _name(), request.get_data())
        at = desk.files.index(path)
        return pages.parts(desk, _place().model_copy(update={"tab": "data", "file": at, "sheet": -1}))

    @app.post("/upload/<any(curve, record):kind>")
    def upload_assumption(kind: str) -> dict[str, Any]:
        if desk.now.work is None:
            raise Refusal("no-source", "The study has no line yet.")
        with spelled_as(as_study_key):
            if kind == "curve":
                upload_curve(desk, _name(), request.get_data(), request.args.get("currency", ""))
            else:
                upload_record(desk, _name(), request.get_data())
        return pages.parts(desk, _place())
