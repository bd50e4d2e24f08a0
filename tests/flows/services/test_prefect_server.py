import json
from dataclasses import replace
from pathlib import Path

import pytest

from censreg.flows.home.folder import Home
from censreg.flows.services import prefect_server
from censreg.flows.services.processes import Service
from flow_lab import eventually

USERS_FILES = {
    "prefect.toml": 'server.database.connection_url = "sqlite+aiosqlite:///theirs.db"',
    "pyproject.toml": '[tool.prefect]\nresults.default_storage_block = "local-file-system/theirs"',
    ".env": "PREFECT_SERVER_API_BASE_PATH=/theirs",
    "profiles.toml": 'active = "a"\n[profiles.a]\nPREFECT_MEMO_STORE_PATH = "theirs.toml"',
}
USERS_VARIABLES = {
    "prefect_api_database_connection_url": "sqlite+aiosqlite:///theirs.db",
    "PREFECT_SERVER_DATABASE_NAME": "theirs",
    "PREFECT_MESSAGING_BROKER": "theirs",
    "UVICORN_ROOT_PATH": "/theirs",
}
REPORT = """
import json, os, prefect.context, censreg.flows
settings = prefect.context.get_settings_context().settings.to_environment_variables()
print(json.dumps([os.getcwd(), settings | dict(os.environ)]))
"""
COMMAND = """
from censreg.flows.services import prefect_server as server
server.Service.start = server.Service.wait_until_ready = lambda self: None
with server.for_one_command(server.Home.at("mlruns"), lambda: None):
    pass
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name, text in USERS_FILES.items():
        (tmp_path / name).write_text(text)
    for name, value in USERS_VARIABLES.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.chdir(tmp_path)
    (home := Home.at(tmp_path / "mlruns")).prefect.mkdir()
    return home


def folder_of(service, home, first=""):
    """Where the service's process works. It must have none of the user's settings."""
    service = replace(service, arguments=["-c", first + REPORT], grace=0)
    service.start()
    eventually(lambda: not service.running)
    service.stop()
    folder, settings = json.loads(service.log.read_text())
    assert not [name for name, value in settings.items() if "theirs" in value]
    assert settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"].endswith(f"{home.prefect}/prefect.db")
    assert settings["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
    return folder


def test_our_server_has_none_of_the_users_settings(home):
    folder_of(prefect_server.service(home, 1, lasting=True), home)


def test_nor_has_a_scheduled_run_though_it_works_in_the_users_folder(home):
    scheduler = prefect_server.as_client(Service("scheduler", [], home.log("scheduler")), home, 1)
    assert folder_of(scheduler, home) == str(Path.cwd())


def test_nor_has_a_command(home):
    assert folder_of(Service("command", [], home.log("command")), home, COMMAND) == str(Path.cwd())
