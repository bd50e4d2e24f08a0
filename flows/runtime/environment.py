"""Settings that Prefect and MLflow read from the environment, so they must precede the imports."""

import os
import re
import sys
from urllib.parse import unquote

# At Python's default of 700, collections take a fifth of the time spent on importing the two.
GC_THRESHOLD = 100_000
# Names the folder in which a deployment's run works, once Prefect has read its settings elsewhere.
RUN_FOLDER = "_CENSREG_RUN_FOLDER"

_PRIVATE = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_MLFLOW = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",
    "MLFLOW_LOG_UV_FILES": "false",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    # Its own default retries a dead server for four minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
}
_PREFECT = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "200",
}
_QUIET = {
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the server still gets a run's logs
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "DASK_LOGGING__DISTRIBUTED": "critical",
}


def set_defaults() -> None:
    for name, value in (_PRIVATE | _MLFLOW | _PREFECT).items():
        os.environ.setdefault(name, value)
    take_login_from_address()
    # A company proxy must not be asked for our own services.
    for name in ("NO_PROXY", "no_proxy"):
        hosts = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if "127.0.0.1" not in hosts and hosts != "*":
            os.environ[name] = f"{hosts},127.0.0.1".lstrip(",")
    if "prefect" in sys.modules and RUN_FOLDER in os.environ:
        os.chdir(os.environ.pop(RUN_FOLDER))


def take_login_from_address() -> None:
    """MLflow's errors quote its address, and go into logs, runs and notifications."""
    logins = set()
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        if found := re.fullmatch(r"(https?://)([^/:]*):([^/]*)@(.*)", os.environ.get(name, "")):
            logins.add(login := (unquote(found[2]), unquote(found[3])))
            if len(logins) == 1:  # MLflow has one pair of variables for both
                os.environ[name] = found[1] + found[4]
                os.environ["MLFLOW_TRACKING_USERNAME"], os.environ["MLFLOW_TRACKING_PASSWORD"] = (
                    login
                )


def meant_for_other_servers() -> list[str]:
    """The variables that set up Prefect or its web server, but for those that we give defaults."""
    prefixes, ours = ("PREFECT_", "UVICORN_", "WEB_CONCURRENCY"), _PRIVATE | _PREFECT | _QUIET
    return [name for name in os.environ if name.upper().startswith(prefixes) and name not in ours]


def be_quiet() -> None:
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
