"""Where the two UIs are, or will be once `censreg up` runs, for the links between them."""

import os
from urllib.parse import quote, urlsplit

from .folder import Home, read_json

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8750
OFFSETS = {"scoring": 0, "mlflow": 1, "prefect": 2}


def http_address(host: str, port: int) -> str:
    """At which this machine reaches a server that listens there."""
    shown = {"0.0.0.0": LOOPBACK, "::": "[::1]"}.get(host) or (f"[{host}]" if ":" in host else host)
    return f"http://{shown}:{port}"


def mlflow_ui(home: Home) -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    return without_login(uri) if uri.startswith("http") else _own(home, "mlflow")


def mlflow_page(ui: str, page: str) -> str:
    """Without the parameter, MLflow opens on its view for language models."""
    return f"{ui}/#/{page}?workflowType=machine_learning"


def version_page(home: Home, name: str, number: int) -> str:
    return mlflow_page(mlflow_ui(home), f"models/{quote(name)}/versions/{number}")


def prefect_ui(home: Home) -> str:
    """That of the server to which this process sends its runs. Empty if that server has none."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.home.resolve() == home.prefect:
        return f"{_own(home, 'prefect')}/v2"
    if not (url := without_login(settings.ui_url or "")):
        return ""
    is_cloud = (settings.api.url or "").startswith(settings.cloud.api_url)
    return url if is_cloud else f"{url.removesuffix('/v2')}/v2"


def _own(home: Home, service: str) -> str:
    port = read_json(home.services_file).get(service) or DEFAULT_PORT + OFFSETS[service]
    return f"http://{LOOPBACK}:{port}"


def without_login(url: str) -> str:
    parts = urlsplit(url.rstrip("/"))
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
