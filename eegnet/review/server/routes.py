"""What the page may ask for. It names a recording by its number, and never by a path."""

import io
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from eegnet.features.resampling import RATE_HZ
from eegnet.recordings.header import MAX_DURATION_S
from eegnet.review.marks import Mark
from eegnet.review.marks.exports import export
from eegnet.review.marks.store import Conflict
from eegnet.review.page import model_data, render_template
from eegnet.review.server.session import ReviewSession
from eegnet.support.errors import UserError, os_errors_as_user_errors
from eegnet.support.files import find_files

_LONGEST_SCREEN_S = 120
_MOST_MARKS = 5000


class _Question(BaseModel, allow_inf_nan=False):
    """A query's or a body's fields."""


class _Since(_Question):
    since: int = 0


class _About(_Question):
    recording: int


class _Screen(_About):
    montage: Annotated[str, Field(max_length=40)]
    start: Annotated[int, Field(ge=-_LONGEST_SCREEN_S, le=MAX_DURATION_S)]
    seconds: Annotated[int, Field(ge=1, le=_LONGEST_SCREEN_S)]


class _Change(_About, extra="forbid"):
    revision: str
    add: Annotated[list[Mark], Field(max_length=_MOST_MARKS)] = []
    remove: Annotated[list[Mark], Field(max_length=_MOST_MARKS)] = []
    is_undo: bool = False


class _Patient(_About, extra="forbid"):
    patient: Annotated[str, Field(max_length=100, pattern=r"^\P{Cc}*$")]


Q = TypeVar("Q", bound=_Question)


def create_app(desk: ReviewSession) -> Starlette:
    def route(path: str, kind: type[Q], answer: Callable[[Q], Any], method: str = "GET") -> Route:
        def respond(question: Q) -> Response:
            if isinstance(question, _About) and not 0 <= question.recording < len(desk.cases):
                raise HTTPException(404, "That is none of the recordings under review.")
            with os_errors_as_user_errors():
                return _response(answer(question))

        async def endpoint(request: Request) -> Response:
            if method == "GET":
                question = kind.model_validate(dict(request.query_params))
            else:
                question = kind.model_validate_json(await request.body())
            return await run_in_threadpool(respond, question)

        return Route(path, endpoint, methods=[method])

    def page(_: _Question) -> Response:
        checkpoint = desk.checkpoint
        text = render_template(
            "desk.html",
            model=checkpoint.name,
            decoding=checkpoint.system.task.rule(checkpoint.decoding),
            manifest=desk.marks.manifest,
            data={**model_data(checkpoint), "rate": RATE_HZ},
        )
        return Response(text.encode(errors="backslashreplace"), media_type="text/html")

    def screen(x: _Screen) -> Response:
        content = desk.screen(x.recording, x.montage, range(x.start, x.start + x.seconds))
        return Response(content, media_type="application/octet-stream")

    def change(x: _Change) -> dict[str, Any]:
        return desk.change(x.recording, x.revision, x.add, x.remove, x.is_undo)._asdict()

    routes = [
        route("/", _Question, page),
        route("/state", _Since, lambda x: desk.state(x.since)),
        route("/layout", _About, lambda x: desk.layout(x.recording)),
        route("/overview", _About, lambda x: desk.overview(x.recording)),
        route("/notes", _About, lambda x: desk.read_annotations(x.recording)),
        route("/screen", _Screen, screen),
        route("/export", _Question, lambda _: _zipped(desk)),
        route("/marks", _Change, change, "POST"),
        route("/patient", _Patient, lambda x: desk.set_patient(x.recording, x.patient), "POST"),
    ]
    refused = (UserError, ValidationError, ClientDisconnect)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(refused, _refusal))


def _response(content: object) -> Response:
    """Starlette's own JSON fails on a file's name that is not Unicode."""
    if isinstance(content, Response):
        return content
    return Response(json.dumps(content), media_type="application/json")


def _refusal(request: Request, error: Exception) -> Response:
    message = str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80] or "its body"
        message = f"The request is malformed at {place}: {first['msg']}."
    status = 409 if isinstance(error, Conflict) else 400
    return PlainTextResponse(message.encode(errors="backslashreplace"), status)


def _zipped(desk: ReviewSession) -> Response:
    """A download reaches the reader through a tunnel too, and leaves no copy to go stale."""
    content = io.BytesIO()
    with TemporaryDirectory() as folder, zipfile.ZipFile(content, "w") as archive:
        export(desk.marks.reviewed, Path(folder))
        for path in find_files(Path(folder)):
            archive.write(path, path.relative_to(folder))
    return Response(content.getvalue(), media_type="application/zip")
