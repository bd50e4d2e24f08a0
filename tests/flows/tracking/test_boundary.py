from pathlib import Path

FLOWS = Path(__file__).parents[3] / "flows"


def test_only_tracking_uses_the_store_s_client():
    """The import rules cannot see this way round them."""
    users = {path.parent.name for path in FLOWS.rglob("*.py") if "store.client" in path.read_text()}
    assert users == {"tracking"}
