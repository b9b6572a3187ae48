"""Requests that are tried again when that is safe."""

import time
import uuid
from typing import Any

import requests

from owlrx.errors import Json, OwlrxError

TIMEOUT = (10, 330)
LONGEST_PAUSE = 10.0
# After these, nothing was done.
REFUSED_FOR_NOW = (429, 503)
OUTCOME_UNKNOWN = (408, 502, 504)


class Transport:
    def __init__(self, url: str, key: str, retries: int) -> None:
        self.url = url.rstrip("/")
        self.retries = retries
        self.session = requests.Session()
        self.session.headers["Authorization"] = f"Bearer {key.strip()}"

    def send(
        self, method: str, route: str, *, identity: str | None = None, is_repeatable: bool = True, **options: Any
    ) -> requests.Response:
        """Every try has the same `identity`, by which the server creates a dataset or a job only once."""
        headers = {"Idempotency-Key": identity or str(uuid.uuid4())}
        passing = REFUSED_FOR_NOW + (OUTCOME_UNKNOWN if is_repeatable else ())
        attempt = 0
        while True:
            pause = min(LONGEST_PAUSE, 0.25 * 2**attempt)
            try:
                reply = self.session.request(
                    method, f"{self.url}/v1/{route}", headers=headers, timeout=TIMEOUT, **options
                )
            except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError) as error:
                if attempt >= self.retries or not is_repeatable:
                    detail = f"{self.url} does not answer. Check the address, and that owlrx is running."
                    raise OwlrxError({"code": "unreachable", "detail": detail}) from error
            else:
                if reply.ok:
                    return reply
                if attempt >= self.retries or reply.status_code not in passing:
                    raise OwlrxError(problem(reply))
                asked = reply.headers.get("Retry-After", "")
                pause = max(pause, float(asked)) if asked.isdigit() else pause
            time.sleep(pause)
            attempt += 1

    def call(self, method: str, route: str, **options: Any) -> Json:
        answer: Json = self.send(method, route, **options).json()
        return answer


def problem(reply: requests.Response) -> Json:
    if reply.headers.get("Content-Type") == "application/problem+json":
        return dict(reply.json())
    detail = f"Something other than owlrx answered {reply.status_code}. Check the address and any proxy."
    return {"code": "unexpected_reply", "status": reply.status_code, "detail": detail}
