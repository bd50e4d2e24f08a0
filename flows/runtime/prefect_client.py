"""A Prefect client for questions that must not hold up their asker."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS = 5


@contextmanager
def impatient_client(server: str | None = None) -> Iterator[Any]:
    """Of that server, or else of the one in Prefect's settings."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    settings: dict[Any, Any] = {PREFECT_CLIENT_MAX_RETRIES: 0}
    settings |= {PREFECT_API_URL: server} if server else {}
    with (
        temporary_settings(settings),
        get_client({"timeout": _SECONDS}, sync_client=True) as client,
    ):
        yield client
