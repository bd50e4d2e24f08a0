"""What a person who browses the registry reads."""

from censreg.flows.lifecycle import promotion
from censreg.flows.tracking import decisions, registry


def as_browsed(lab):
    """Each version's description, and its run's name."""
    client, found = lab.store.client, {}
    for entry in client.search_model_versions("name = 'lab'"):
        text, run = " ".join(entry.description.split()), client.get_run(entry.run_id)
        assert text in " ".join(run.data.tags["mlflow.note.content"].split())
        assert run.info.run_name == f"v{entry.version} {entry.tags['standing']}"
        found[int(entry.version)] = entry.tags["standing"], text
    return found


def words(lab):
    return [word for _, (word, _) in sorted(as_browsed(lab).items())]


def test_every_decision_leaves_every_version_described_truly(lab):
    lab.train("data.covariates=['noise']")
    assert words(lab) == ["promoted", "refused"]
    promotion.promote(lab.store, 2, "It is simpler.")
    assert words(lab) == ["replaced", "promoted by hand"]
    assert as_browsed(lab)[2][1].startswith("Champion. Promoted by hand on")
    promotion.rollback(lab.store, "Too wide.")
    assert words(lab) == ["restored", "withdrawn"]
    assert "by a rollback to version 1. Too wide." in as_browsed(lab)[2][1]
    assert [n for n, (_, text) in as_browsed(lab).items() if "Champion" in text] == [1]
    assert lab.store.runs(suffix=decisions.SUFFIX)[0].info.run_name == "v2 rolled back to v1"

    registry.set_champion(lab.store, 2)
    runs = lab.status()["recent_runs"]
    assert [(run["gate"], run["standing"]) for run in runs] == [
        ("refused", "promoted by hand"),
        ("promoted", "replaced"),
    ]
    lab.store.client.delete_registered_model_alias("lab", "champion")
    lab.invoke("history")
    assert words(lab) == ["replaced", "removed"]


def test_what_the_first_release_wrote_is_put_right(lab, add_version):
    add_version()
    promotion.rollback(lab.store)
    client, [rollback, *_] = lab.store.client, lab.store.runs(suffix=decisions.SUFFIX)
    client.update_run(rollback.info.run_id, name="v1 rolled back")
    client.delete_model_version_tag("lab", "2", "standing")
    client.update_model_version("lab", "2", "Promoted.")
    assert lab.retrain()["skipped"] and words(lab) == ["restored", "withdrawn"]
    assert client.get_run(rollback.info.run_id).info.run_name == "v2 rolled back to v1"
