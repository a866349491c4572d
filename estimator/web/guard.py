"""Signing in, and who is asking. That is decided before any route, so a new one is closed.

With no users, the service answers only this computer, and whoever sits at it is an editor.
"""

import logging
import re
import secrets
import threading
import time
from collections import deque
from functools import partial
from typing import Annotated, NamedTuple
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from estimator.access.users import Users
from estimator.config.service import HttpSettings
from estimator.web.proxies import is_forwarded, may_be_relayed
from estimator.web.rendering import page

logger = logging.getLogger(__name__)

UPLOAD_PATH = "/tables/preview"
MOST_UPLOAD_BYTES = 20_000_000
_MOST_FORM_BYTES = 20_000
_THIS_COMPUTER = ("127.0.0.1", "localhost")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache, private",
}

_WINDOW_SECONDS = 600
_MOST_FOR_PAIR, _MOST_FOR_EITHER = 5, 30


class User(NamedTuple):
    name: str
    can_edit: bool
    is_counter: bool = False

    @property
    def can_count(self) -> bool:
        return self.can_edit or self.is_counter


class Guard:
    def __init__(self, app: ASGIApp, users: Users, settings: HttpSettings) -> None:
        self._app, self._users, self._settings = app, users, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if request.method not in ("GET", "HEAD"):
            length = request.headers.get("content-length", "")
            most = MOST_UPLOAD_BYTES if path == UPLOAD_PATH else _MOST_FORM_BYTES
            if not length.isdecimal() or "transfer-encoding" in request.headers:
                return PlainTextResponse("The request must state its length.", 411)
            if int(length) > most:
                return PlainTextResponse(f"That is over the limit of {most:,} bytes.", 413)
        if path.startswith("/static/"):
            return None
        user = request.state.user = self._user(request)
        if "authorization" not in request.headers:
            if "csrf" not in request.session:
                request.session["csrf"] = secrets.token_urlsafe(24)
            request.state.csrf = request.session["csrf"]
        if user or path == "/sign-in":
            return None
        if not self._users.accounts():
            return PlainTextResponse("Add a user first, with `estimator user add`.", 403)
        if "text/html" in request.headers.get("accept", ""):
            return RedirectResponse(_sign_in_address(request), 303)
        detail = {"detail": "Sign in, or send the header Authorization: Bearer TOKEN."}
        return JSONResponse(detail, 401, {"WWW-Authenticate": "Bearer"})

    def _user(self, request: Request) -> User | None:
        accounts, headers = self._users.accounts(), request.headers
        if not accounts:
            # Another site can point its own name at loopback, and a proxy can pass the world on.
            named_here = headers.get("host", "").partition(":")[0] in _THIS_COMPUTER
            is_local = named_here and not is_forwarded(request) and not self._settings.is_public
            return User("", can_edit=not may_be_relayed(request)) if is_local else None
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            owner = self._users.owner_of(token.strip())
            return User(owner, can_edit=False) if owner else None
        session = request.session
        name = session.get("name", "")
        if name not in accounts or accounts[name].stamp != session.get("stamp"):
            return None
        # The CSRF token is made afresh at each sign-in, so it also identifies the session.
        if self._users.sign_outs(name).has_ended(session["csrf"], session.get("sign_outs", 0)):
            session.clear()
            return None
        role = accounts[name].role
        return User(name, role == "editor", role == "counter")


def _sign_in_address(request: Request) -> str:
    """Return the address of the sign-in page, with the page to come back to afterwards.

    A form cannot be sent again for its user, who comes back to the page that the form was on.
    """
    path = request.scope["path"]
    if request.method in ("GET", "HEAD"):
        return "/sign-in?" + urlencode(
            {"next": f"{path}?{request.url.query}".rstrip("?")}, safe="/"
        )
    if path == "/sign-out":
        return "/sign-in"
    referer = re.fullmatch(r"https?://[^/]+(/.*)", request.headers.get("referer", ""))
    return "/sign-in?" + urlencode(
        {"next": referer[1] if referer else path, "unsaved": 1}, safe="/"
    )


def _page_at(request: Request, address: str) -> str | None:
    """Return `address` if it is a page of this site, or else the nearest page above it, if any.

    An address such as /tables/preview only takes a form, and cannot be opened.
    """
    if not re.fullmatch(r"/\w[\w./?=&%-]*", address):
        return None
    while path := address.partition("?")[0]:
        opening = {**request.scope, "method": "GET", "path": path}
        if any(route.matches(opening)[0] == Match.FULL for route in request.app.routes):
            return address
        address = path.rpartition("/")[0]
    return None


def check_csrf(request: Request, csrf: Annotated[str, Form()] = "") -> None:
    expected = getattr(request.state, "csrf", "")
    if not expected or not secrets.compare_digest(csrf.encode(errors="replace"), expected.encode()):
        raise HTTPException(403, "This form is out of date. Go back, reload it and try again.")


def require_editor(request: Request) -> None:
    if not request.state.user.can_edit:
        advice = " Behind a proxy, add one with `estimator user add`." * (
            not request.state.user.name
        )
        raise HTTPException(403, f"Only an editor can do this.{advice}")


def require_counter(request: Request) -> None:
    if not request.state.user.is_counter:
        require_editor(request)


class _Attempts:
    """Counted before the password is checked, so that guesses sent at once gain nothing."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, str, str]] = deque(maxlen=10_000)
        self._turn = threading.Lock()

    def admit(self, address: str, name: str) -> bool:
        with self._turn:
            while self._recent and self._recent[0][0] < time.monotonic() - _WINDOW_SECONDS:
                self._recent.popleft()
            same = [(tried[1] == address, tried[2] == name) for tried in self._recent]
            either = max(map(sum, zip(*same, strict=True)), default=0)
            if sum(map(all, same)) >= _MOST_FOR_PAIR or either >= _MOST_FOR_EITHER:
                return False
            self._recent.append((time.monotonic(), address, name))
            return True

    def forgive(self, address: str, name: str) -> None:
        with self._turn:
            for tried in [tried for tried in self._recent if tried[1:] == (address, name)]:
                self._recent.remove(tried)


def _sign_in_page(
    request: Request,
    next: str = "/",
    *,
    unsaved: bool = False,
    name: str = "",
    error: str = "",
    status: int = 200,
) -> Response:
    """Draw the sign-in form. `unsaved` says that a form was refused for want of a session."""
    values = {"next": next, "unsaved": unsaved, "name": name, "error": error}
    return page(request, "web/sign_in.html", status=status, **values)


def router(users: Users) -> APIRouter:
    """Make the routes that sign in and out."""
    routes, attempts = APIRouter(include_in_schema=False), _Attempts()

    @routes.get("/sign-in")
    def form(request: Request, next: str = "/", unsaved: str = "") -> Response:
        if request.state.user:
            return RedirectResponse("/", 303)
        return _sign_in_page(request, next, unsaved=bool(unsaved))

    @routes.post("/sign-in", dependencies=[Depends(check_csrf)])
    def sign_in(
        request: Request,
        name: Annotated[str, Form()] = "",
        password: Annotated[str, Form()] = "",
        next: Annotated[str, Form()] = "/",
        unsaved: Annotated[str, Form()] = "",
    ) -> Response:
        address, name = request.client.host if request.client else "", name.strip()[:65]
        again = partial(_sign_in_page, request, next, unsaved=bool(unsaved), name=name)
        if not attempts.admit(address, name):
            return again(status=429, error="Too many attempts. Try again in ten minutes.")
        account = users.check(name, password)
        if account is None:
            return again(status=401, error="That name and password do not match.")
        attempts.forgive(address, name)
        request.session.update(
            name=name,
            stamp=account.stamp,
            csrf=secrets.token_urlsafe(24),
            sign_outs=users.sign_outs(name).total,
        )
        takes_counts = any(study.daily_count for study in request.app.state.centre.config.studies)
        counters_page = "/counts" if takes_counts else "/log"
        home = counters_page if account.role == "counter" else "/"
        return RedirectResponse(_page_at(request, next) or home, 303)

    @routes.post("/sign-out", dependencies=[Depends(check_csrf)])
    def sign_out(request: Request) -> Response:
        name, session = request.state.user.name, request.state.csrf
        request.session.clear()
        try:
            if name:
                users.sign_out(name, session)
        except OSError as error:
            logger.error("could not record that %s signed out: %s", name, error)
            request.state.user = None
            raise HTTPException(
                500,
                f"This browser is signed out, but the centre could not record it: {error.strerror}."
                " A copy of its cookie would still work, until you are given a new password.",
            ) from None
        return RedirectResponse("/sign-in", 303)

    return routes
