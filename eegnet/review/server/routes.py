"""The server's routes. A request names a recording by its number, and never by a path."""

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

_MAX_SCREEN_S = 120
_MAX_MARKS = 5000


class _Query(BaseModel, allow_inf_nan=False):
    """The checked fields of a request's query string or JSON body."""


class _StateQuery(_Query):
    since: int = 0


class _RecordingQuery(_Query):
    recording: int


class _ScreenQuery(_RecordingQuery):
    montage: Annotated[str, Field(max_length=40)]
    start: Annotated[int, Field(ge=-_MAX_SCREEN_S, le=MAX_DURATION_S)]
    seconds: Annotated[int, Field(ge=1, le=_MAX_SCREEN_S)]


class _MarksQuery(_RecordingQuery, extra="forbid"):
    revision: str
    add: Annotated[list[Mark], Field(max_length=_MAX_MARKS)] = []
    remove: Annotated[list[Mark], Field(max_length=_MAX_MARKS)] = []
    is_undo: bool = False


class _PatientQuery(_RecordingQuery, extra="forbid"):
    patient: Annotated[str, Field(max_length=100, pattern=r"^\P{Cc}*$")]


Q = TypeVar("Q", bound=_Query)


def create_app(session: ReviewSession) -> Starlette:
    """Create the Starlette app that serves a review session's page and answers its requests."""
    indices = range(len(session.entries))

    def route(path: str, schema: type[Q], handle: Callable[[Q], Any], method: str = "GET") -> Route:
        """Make a route that checks a request against `schema` and runs `handle` in a thread."""

        def respond(query: Q) -> Response:
            """Handle a checked request, and send its result as JSON unless it is a response."""
            if isinstance(query, _RecordingQuery) and query.recording not in indices:
                raise HTTPException(404, "That is none of the recordings under review.")
            with os_errors_as_user_errors():
                content = handle(query)
            if isinstance(content, Response):
                return content
            # Starlette's JSONResponse fails on a file's name that is not Unicode.
            return Response(json.dumps(content), media_type="application/json")

        async def endpoint(request: Request) -> Response:
            """Parse a request's query string or body, and respond to it off the event loop."""
            if method == "GET":
                query = schema.model_validate(dict(request.query_params))
            else:
                query = schema.model_validate_json(await request.body())
            return await run_in_threadpool(respond, query)

        return Route(path, endpoint, methods=[method])

    def page(_: _Query) -> Response:
        """Respond with the HTML of the review page."""
        checkpoint = session.checkpoint
        chunks = render_template(
            "session.html",
            model=checkpoint.name,
            decoding=checkpoint.system.task.describe_decoding(checkpoint.decoding),
            manifest=session.marks.manifest,
            data={**model_data(checkpoint), "rate": RATE_HZ},
        )
        return Response("".join(chunks).encode(errors="backslashreplace"), media_type="text/html")

    def screen(query: _ScreenQuery) -> Response:
        """Respond with the samples of one screen of EEG, as bytes."""
        seconds = range(query.start, query.start + query.seconds)
        content = session.screen(query.recording, query.montage, seconds)
        return Response(content, media_type="application/octet-stream")

    def change(query: _MarksQuery) -> dict[str, Any]:
        """Apply a change of marks, and return those that were added and removed."""
        changed = session.change(
            query.recording, query.revision, query.add, query.remove, query.is_undo
        )
        return changed._asdict()

    def set_patient(query: _PatientQuery) -> None:
        session.set_patient(query.recording, query.patient)

    routes = [
        route("/", _Query, page),
        route("/state", _StateQuery, lambda query: session.state(query.since)),
        route("/layout", _RecordingQuery, lambda query: session.layout(query.recording)),
        route("/overview", _RecordingQuery, lambda query: session.overview(query.recording)),
        route("/notes", _RecordingQuery, lambda query: session.read_annotations(query.recording)),
        route("/screen", _ScreenQuery, screen),
        route("/export", _Query, lambda _: _export_as_zip(session)),
        route("/marks", _MarksQuery, change, "POST"),
        route("/patient", _PatientQuery, set_patient, "POST"),
    ]
    errors = (UserError, ValidationError, ClientDisconnect)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, _error_response))


def _error_response(request: Request, error: Exception) -> Response:
    """Turn an error into a plain-text response: status 409 for a conflict, and else 400."""
    message = str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))[:80] or "its body"
        message = f"The request is malformed at {field}: {first['msg']}."
    status = 409 if isinstance(error, Conflict) else 400
    return PlainTextResponse(message.encode(errors="backslashreplace"), status)


def _export_as_zip(session: ReviewSession) -> Response:
    """Respond with a zip archive of the marks in other programs' formats.

    A download reaches the reader through a tunnel too, and leaves no copy to go stale.
    """
    content = io.BytesIO()
    with TemporaryDirectory() as folder, zipfile.ZipFile(content, "w") as archive:
        export(session.marks.reviewed, Path(folder))
        for path in find_files(Path(folder)):
            archive.write(path, path.relative_to(folder))
    return Response(content.getvalue(), media_type="application/zip")
