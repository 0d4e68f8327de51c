"""Each release's data opens whole, and what was written for its API and its files keeps working."""

import json
from datetime import UTC, datetime

import pytest
from releases import (
    RELEASED,
    RELEASES,
    ROOT,
    Release,
    Restored,
    Visitor,
    digest,
    keeping_refusal,
    migration_hashes,
)
from schema_changes import api_changes, file_changes, is_part_of
from standardwebhooks import Webhook

from peers.keys import KeyPair
from peers.webhook_receiver import Receiver
from waiting import eventually

KEPT = {folder.name: Release(folder) for folder in sorted(RELEASES.iterdir())}
STEPS = [(version, name) for version, release in KEPT.items() for name in release.facts["steps"]]

VERSIONS = [name for name, release in KEPT.items() if release.database == "sqlite"]

each_database = pytest.mark.parametrize("release", KEPT.values(), ids=list(KEPT))
each_release = pytest.mark.parametrize("release", [KEPT[name] for name in VERSIONS], ids=VERSIONS)


@pytest.fixture
def server(release, server_for):
    return server_for(release.database)


@pytest.fixture(scope="module")
def restored(request, server_for):
    """Shared by the steps of a release, each of which has flow state of its own."""
    release = KEPT[request.param]
    with Restored(release, server_for(release.database)) as gateway:
        yield gateway


@pytest.mark.parametrize("version", RELEASED)
def test_what_is_kept_of_a_released_version_is_unchanged(version):
    assert digest(version) == RELEASED[version]["digest"]


@pytest.mark.parametrize("version", RELEASED)
def test_keep_release_does_not_replace_a_released_version(version):
    assert keeping_refusal(version, may_replace=True).startswith(f"{version} is released")
    assert keeping_refusal("999.0.0", may_replace=False) is None


@each_release
def test_no_released_migration_is_edited(release):
    now = migration_hashes()
    edited = [name for name, hash in release.facts["migrations"].items() if now.get(name) != hash]
    assert edited == [], "put the change into a new migration"


@each_release
@pytest.mark.parametrize(
    ("name", "changes"), [("admin.json", api_changes), ("configuration.schema.json", file_changes)]
)
def test_openapi_has_no_breaking_change(release, name, changes):
    now = json.loads((ROOT / "openapi" / name).read_text("utf-8"))
    assert changes(release.read(name), now) == []


@each_database
def test_the_admin_api_shows_all_that_the_release_showed(release, server):
    with Restored(release, server) as gateway:
        admin = gateway.admin_as(release.facts["api_key"])
        for path, then in release.read("answers.json").items():
            now = admin.get(path)
            # The second comparison is there to show the difference.
            assert is_part_of(then, now) or now == then, path


@pytest.mark.parametrize(
    ("restored", "step"),
    [(version, KEPT[version].facts["steps"][name]) for version, name in STEPS],
    ids=[f"{version}: {name}" for version, name in STEPS],
    indirect=["restored"],
    scope="module",
)
def test_what_the_release_left_open_goes_on(restored, step):
    with Visitor(restored) as visitor:
        assert step["expected"] in visitor.resume(step)


@each_database
def test_queued_events_are_delivered_under_the_same_secret(release, server):
    webhook = release.facts["webhook"]
    path = f"/webhooks/{webhook['id']}"
    queued = {
        item["id"]: item for item in release.read("answers.json")[f"{path}/deliveries"]["items"]
    }
    assert queued
    with Receiver() as receiver, Restored(release, server) as gateway:
        gateway.admin.patch(path, url=receiver.url, enabled=True)
        eventually(lambda: {post.headers["webhook-id"] for post in receiver.posts} == queued.keys())
    for post in receiver.posts:
        event = post.headers["webhook-id"]
        sent_at = datetime.fromtimestamp(int(post.headers["webhook-timestamp"]), UTC)
        signature = Webhook(webhook["secret"]).sign(event, sent_at, post.body.decode())
        assert post.headers["webhook-signature"] == signature
        assert post.json() == queued[event]["payload"]


@each_database
def test_a_watched_file_is_still_watched(release, server):
    keys = KeyPair.generate("Renewed", "p256")
    with Restored(release, server, watched_file=keys.certificate_pem + keys.key_pem) as gateway:
        eventually(
            lambda: gateway.admin.get("/tenants/group/certificates", subject="Renewed")["items"]
        )


@each_database
def test_every_sealed_secret_opens_and_moves_to_a_new_master_key(release, server):
    with Restored(release, server) as gateway:
        gateway.stop()
        [count] = gateway.column("SELECT count(secret) FROM resources")
        keys = {"SAMLGATE_OTHER_MASTER_KEYS": release.facts["master_key"]}
        result = gateway.run("rotate-master-key", SAMLGATE_MASTER_KEY="B" * 42 + "A=", **keys)
    assert f"Moved {count} secrets" in result.stdout, result.stderr
