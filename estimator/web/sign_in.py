"""Signing in and out."""

import re
import secrets
import threading
import time
from collections import deque
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse

from estimator.access.users import Users
from estimator.web.guard import check_csrf
from estimator.web.rendering import page

_WINDOW_SECONDS = 600
_MOST_FOR_PAIR, _MOST_FOR_EITHER = 5, 30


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


def router(users: Users) -> APIRouter:
    routes, attempts = APIRouter(include_in_schema=False), _Attempts()

    @routes.get("/sign-in")
    def form(request: Request, next: str = "/") -> Response:
        if request.state.user:
            return RedirectResponse("/", 303)
        return page(request, "web/sign_in.html", next=next, error="")

    @routes.post("/sign-in", dependencies=[Depends(check_csrf)])
    def sign_in(
        request: Request,
        name: Annotated[str, Form()] = "",
        password: Annotated[str, Form()] = "",
        next: Annotated[str, Form()] = "/",
    ) -> Response:
        who = (request.client.host if request.client else "", name.strip()[:65])
        if not attempts.admit(*who):
            error = "Too many attempts. Try again in ten minutes."
            return page(request, "web/sign_in.html", status=429, next=next, error=error)
        account = users.check(who[1], password)
        if account is None:
            error = "That name and password do not match."
            return page(request, "web/sign_in.html", status=401, next=next, error=error)
        attempts.forgive(*who)
        request.session.update(name=who[1], stamp=account.stamp, csrf=secrets.token_urlsafe(24))
        return RedirectResponse(next if re.fullmatch(r"/\w[\w./?=&%-]*", next) else "/", 303)

    @routes.post("/sign-out", dependencies=[Depends(check_csrf)])
    def sign_out(request: Request) -> Response:
        request.session.clear()
        return RedirectResponse("/sign-in", 303)

    return routes
