"""What `redeploy` remembers, changes and refuses. Nothing here needs a container."""

import errno
import json
import os
import shutil
import subprocess

import pytest

from equipoise.errors import InputError
from tests.deploy import rigs
from tests.deploy.rigs import FIVE, HOSTILE, contents, invoke, sh
from tests.deploy.testbed import install
from tests.disks import fill, small_disk
from tests.released import FORMAT_1, STANDING_1, released_python, stored, unpacked
from tests.support import EXAMPLES, cli

KINDS = ["compose", "swarm", "systemd"]
WHERE = {
    "compose": [],
    "swarm": ["--broker-host=127.0.0.1"],
    "systemd": ["--broker-host=127.0.0.1"],
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The working folder, with a graph, values and an inventory."""
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    shutil.copy(FIVE, "net.edges")
    shutil.copy(EXAMPLES / "five-agents.csv", "values.csv")
    (folder / "read.py").write_text("print(1)")
    source = '{ command = ["python3", "read.py"] }'
    hosts = (EXAMPLES / "inventory.toml").read_text().replace("lab-server", "localhost")
    (folder / "inventory.toml").write_text(f"readings.2 = {source}\n{hosts}")
    return folder


def deploy(kind, *options):
    files = "--inventory=inventory.toml", "--values=values.csv"
    return invoke("deploy", kind, "net.edges", "--out=net", "--serve", *files, *options)


def append(file, text):
    with open(file, "a") as opened:
        opened.write(text)


def of_services(found):
    return {name: change for name, change in found["changes"].items() if name != "credentials"}


@pytest.mark.parametrize("kind", KINDS)
def test_it_remembers_from_any_folder_and_after_a_move(kind, project, tmp_path, monkeypatch):
    options = "--algorithm=load-pushing", "--self-loops", "--period=0.5", "--packet-limit=4096"
    deploy(kind, *options, "--coordinators=2", "--stale=9", "--name=lab", "--fsync", "--any-edge")
    before = contents(project / "net")
    monkeypatch.chdir("/")
    assert rigs.redeploy(project / "net")["next"] == []
    assert contents(project / "net") == before
    moved = project.rename(tmp_path / "moved")
    assert invoke("redeploy", moved / "net")["changed"] == []
    assert invoke("redeploy", (moved / "net").rename(tmp_path / "alone"))["changed"] == []


def test_a_folder_that_moves_alone_never_takes_other_files_of_the_same_names(project, tmp_path):
    deploy("compose")
    other = shutil.copytree(project, tmp_path / "other")
    assert invoke("redeploy", shutil.copytree(project, tmp_path / "same") / "net")["changed"] == []
    append(other / "net.edges", "1 5\n")
    with pytest.raises(InputError, match=r"is a copy, and .*other/net.edges differs"):
        invoke("redeploy", other / "net")
    assert invoke("redeploy", (project / "net").rename(other / "alone"))["changed"] == []


def test_a_folder_that_has_lost_its_manifest_keeps_its_passwords_and_its_project(project):
    name, secrets = deploy("compose")["project"], contents(project / "net/credentials")
    (manifest := project / "net/deployment.json").write_text('{"format": 1, "ki')
    with pytest.raises(InputError, match="delete it and run `deploy` again"):
        invoke("redeploy", "net")
    manifest.unlink()
    assert (deploy("compose")["project"], contents(project / "net/credentials")) == (name, secrets)


def test_copies_of_a_program_that_have_ended_are_left_alone(project):
    invoke("deploy", "compose", FIVE, "--out=net", "--program=read.py")
    up = invoke("redeploy", "net", "--rotate=4")["next"][1]
    assert up.endswith("--detach credentials broker agent-4")


@pytest.mark.parametrize("kind", KINDS)
def test_only_what_a_change_concerns_is_listed(kind, project):
    broker = {"broker": "restarted" if kind == "swarm" else "reloaded"}
    graph = broker | {"coordinator": "restarted"}
    deploy(kind, "--algorithm=load-pushing", "--self-loops", "--packet-limit=2000")
    append("net.edges", "1 3\n5 sixteen-letters\nsixteen-letters 2\n")
    append("inventory.toml", 'sixteen-letters = "pi-1"\n')
    added = of_services(invoke("redeploy", "net"))
    (new,) = (name for name in added if name.startswith("agent-sixteen"))
    assert added == graph | {new: "added"}

    (project / "read.py").write_text("print(2)")
    assert of_services(invoke("redeploy", "net")) == {"agent-2": "restarted"}
    for spelling in ("4", "agent-4", "default-agent-4"):
        found = invoke("redeploy", "net", "--rotate", spelling)
        assert of_services(found) == broker | {"agent-4": "restarted"}
    found = invoke("redeploy", "net", "--rotate=sensor")
    assert of_services(found) == broker and "credentials/sensor" in found["next"][-1]

    secret = (project / "net/credentials/agent-5").read_bytes().strip()
    found = invoke("redeploy", "net", EXAMPLES / "four-agents.edges")
    assert of_services(found) == graph | {new: "removed", "agent-5": "removed"}
    assert not [name for name, data in contents(project / "net").items() if secret in data]
    assert invoke("redeploy", "net")["changed"] == [], (
        "the files may still name those that are gone"
    )


def test_an_option_is_replaced_even_by_its_default_or_forgotten(project):
    def config():
        return json.loads((project / "net/private/agent-1/serve.json").read_text())

    deploy("compose", "--period=0.5", "--stale=9")
    invoke("redeploy", "net", "--period=0.1", "--without=values")
    invoke("redeploy", "net")
    assert [config()[key] for key in ("period", "stale", "first_reading")] == [0.1, 9, None]


def test_a_graph_that_cannot_be_read_again_stays_as_it_was_deployed(project):
    rigs.ring_file(project / "ring.json", HOSTILE)
    invoke("deploy", "systemd", "ring.json", "--out=net", "--serve", *WHERE["systemd"])
    (project / "ring.json").unlink()
    found = invoke("redeploy", "net", "--rotate", HOSTILE[2])
    assert "no longer there" in found["notes"] and len(found["changed"]) == 2
    piped = cli("deploy", "compose", "-", "--out=piped", "--serve", input=FIVE.read_text())
    assert piped.returncode == 0 and invoke("redeploy", "piped")["changed"] == []


def test_the_steps_on_pis_let_newcomers_wait_and_stop_what_moves_first(project):
    deploy("systemd")
    text = (project / "inventory.toml").read_text()
    (project / "inventory.toml").write_text(text.replace('5 = "pi-3"', '5 = "pi-1"\n6 = "pi-9"'))
    append("net.edges", "5 6\n6 1\n")
    steps = invoke("redeploy", "net")["next"][1:-1]
    assert [step.split()[2] for step in steps] == ["hosts/pi-9", "broker", "pi-3", "hosts/pi-1"]


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (["--rotate=agent-7"], "no account 'agent-7'"),
        (["--rotate=../deployment.json"], "no account"),
        (["--rotate=5", EXAMPLES / "four-agents.edges"], "agent-5 is no longer part"),
        (["--rotate=5", "absent.edges"], "absent.edges"),
        (["--rotate=5", "--period=-1"], "--period must be"),
        (["--without=valus"], "did you mean 'values'"),
        (["--publish=1883"], "not for systemd"),
        (["--watch", "--forward=mqtt://a:b@c"], "cannot hold --forward"),
    ],
)
def test_a_refusal_changes_nothing(project, words, refusal):
    deploy("systemd")
    before = contents(project)
    with pytest.raises(InputError, match=refusal):
        invoke("redeploy", "net", *words)
    assert contents(project) == before


def test_it_names_a_file_or_a_folder_that_will_not_do(project):
    deploy("compose")
    os.remove("values.csv")
    with pytest.raises(InputError, match=r"values.csv was given as --values.*--without values"):
        invoke("redeploy", "net")
    manifest = json.loads((path := project / "net/deployment.json").read_text())
    for options in ({"period": "soon"}, {"newer": True}, {"inventory": 7}, []):
        path.write_text(json.dumps(manifest | {"order": manifest["order"] | {"options": options}}))
        with pytest.raises(InputError, match=r"deployment.json: its `order` is damaged"):
            invoke("redeploy", "net")
    with pytest.raises(InputError, match=r"has no deployment.json"):
        invoke("redeploy", ".")
    with pytest.raises(InputError, match="folder of `serve`"):
        invoke("redeploy", stored("serve", project, STANDING_1))
    invoke("deploy", "compose", FIVE, "--out=runs")
    with pytest.raises(InputError, match="passwords in volumes"):
        invoke("redeploy", "runs", "--rotate=lab")


@pytest.mark.parametrize("kind", KINDS)
def test_on_a_full_disk_it_changes_all_or_nothing(kind, project):
    with small_disk(disk := project / "disk"):
        deploy(kind, "--out=disk/net")
        append("net.edges", "5 6\n6 1\n")
        append("inventory.toml", '6 = "pi-4"\n')
        before, failures = contents(disk / "net"), 0
        folders = sorted(disk.glob("net/**/"))
        for pages in (0, 1, 2, 4, 8, 12, 16, 1000):
            fill(disk, pages)
            try:
                found = invoke("redeploy", disk / "net", "--rotate=agent-1")
                break
            except InputError as error:
                assert "No space left on device; nothing was changed" in str(error)
                assert (contents(disk / "net"), sorted(disk.glob("net/**/"))) == (before, folders)
                failures += 1
        assert failures >= 4 and {"agent-1", "agent-6"} <= {*found["changed"]}


@pytest.mark.parametrize("error", [OSError(errno.EIO, "it is broken"), KeyboardInterrupt()])
def test_a_failure_at_any_rename_is_undone(project, monkeypatch, error):
    deploy("systemd")
    before, replace, calls = contents(project), os.replace, []

    def failing(*paths):
        calls.append(paths)
        if len(calls) == fails_at:
            raise error
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    for fails_at in range(1, 100):
        calls.clear()
        words = ["redeploy", "net", str(EXAMPLES / "four-agents.edges"), "--rotate=1"]
        if rigs.CliRunner().invoke(rigs.app, words).exit_code == 0:
            break
        assert contents(project) == before, fails_at
    assert 15 < fails_at < 99


def test_an_installer_that_fails_leaves_what_was_installed(project):
    deploy("systemd")
    install(bundle := project / "net/hosts/pi-1", card := project / "card")
    before = contents(card)
    invoke("redeploy", "net", "--rotate=1")
    archive = bundle / "equipoise-node.pyz"
    for damage in (archive.unlink, archive.touch):
        damage()
        done = sh("sh", bundle / "install.sh", env=os.environ | {"DESTDIR": str(card)}, check=False)
        assert (done.returncode, contents(card)) == (2, before)


def test_a_file_that_was_edited_by_hand_restarts_its_service(project):
    deploy("systemd")
    (unit,) = install(bundle := project / "net/hosts/pi-3", card := project / "card")
    editions = [unit.read_text()]
    for secret in ("one", "two", "two"):
        (bundle / "agent-5.secret").write_text(secret)
        editions.append(install(bundle, card)[0].read_text())
    assert len({*editions}) == 3 and editions[2] == editions[3]


def test_a_server_takes_the_place_of_mosquitto_on_its_machine(project):
    deploy("systemd")
    install(
        old := shutil.copytree(project / "net/broker", project / "old"), card := project / "card"
    )
    text = (project / "inventory.toml").read_text()
    (project / "inventory.toml").write_text(f'cluster = ["localhost", "b", "c"]\n{text}')
    invoke("redeploy", "net")
    install(project / "net/servers/localhost", card)
    sh("sh", old / "install.sh", "--remove", env=os.environ | {"DESTDIR": str(card)})
    (unit,) = card.glob("etc/systemd/system/*.service")
    assert "ExecStart=nats-server" in unit.read_text()


@pytest.mark.parametrize(
    ("version", "words"),
    [("2.10.9", "2.10.10 or later"), ("2.9.25", "2.10.10 or later"), ("2.12.4", "others' messages"),
     ("2.10.10", ""), ("2.15.1", "")],
)  # fmt: skip
def test_a_cluster_needs_addresses_and_a_nats_that_will_do(project, version, words):
    text = (project / "inventory.toml").read_text()
    (project / "inventory.toml").write_text(f'cluster = ["a.local", "b", "c"]\n{text}')
    assert "cannot look up .local names" in deploy("systemd")["notes"]
    (server := project / "nats-server").write_text(f"#!/bin/sh\necho nats-server: v{version}")
    server.chmod(0o755)
    script = (project / "net/servers/b/install.sh").read_text().partition("\ncase ${1:-}")[0]
    own = os.environ | {"PATH": f"{project}:{os.environ['PATH']}"}
    done = sh("sh", "-c", f"{script}\ncheck_machine", env=own, check=False)
    assert words in done.stderr and done.returncode == (2 if words else 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("purpose", ["serve", "program"])
def test_a_stored_folder_of_the_last_release_needs_no_options(purpose, kind, tmp_path):
    folder = stored(f"{purpose}-{kind}", tmp_path, STANDING_1)
    kept = contents(folder / "credentials")
    found = invoke("redeploy", folder)
    assert {*found["changes"].values()} == {"restarted"} and len(found["changed"]) >= 7
    assert kept.items() <= contents(folder / "credentials").items()
    assert ("loses its retained readings" in found["notes"]) == (purpose == "serve")
    assert invoke("redeploy", folder)["changed"] == []


@pytest.mark.parametrize(
    ("kind", "more", "asked"),
    [
        ("compose", ["--watch", "--port=9000", "--publish=127.0.0.2:2000", "--name=lab"], []),
        ("swarm", [*WHERE["swarm"], "--image=registry/mine:1", "--broker-port=9999"], []),
        ("systemd", [*WHERE["systemd"], "--no-tls", "--fsync"], []),
        ("compose", ["--publish=2000"], ["--inventory=inventory.toml"]),
        (
            "swarm",
            [],
            ["--inventory=inventory.toml", f"--faults={EXAMPLES}/faults/lossy-radio.toml"],
        ),
        ("systemd", [], ["--inventory=inventory.toml"]),
    ],
)
def test_the_options_of_the_last_release_are_recovered_or_asked_for(kind, more, asked, project):
    options = ["--serve", "--values=values.csv", "--algorithm=load-pushing", "--self-loops", *more]
    options += ["--seed=7", "--ties=random", "--regularity=9", "--period=0", "--publish-every=2"]
    options += ["--stale=50", "--patience=3", "--max-rounds=77", "--packet-limit=2050", *asked]
    words = "deploy", kind, "net.edges", "--out=net", *options
    subprocess.run([*released_python("equipoise.cli.main"), *words], check=True)
    if asked:
        flags = " and ".join(each.partition("=")[0] for each in asked)
        with pytest.raises(InputError, match=f"all but {flags}"):
            invoke("redeploy", "net")
    recovered = invoke("redeploy", "net", *asked)["services"]
    assert invoke(*words)["services"] == recovered


def test_an_earlier_folder_that_serves_runs_tells_its_options(tmp_path):
    manifests = list(unpacked(FORMAT_1).glob("**/deployment.json"))
    assert len(manifests) >= 3
    for manifest in manifests:
        with pytest.raises(InputError, match=r"once more, with your own files and: --algorithm="):
            invoke("redeploy", shutil.copytree(manifest.parent, tmp_path / rigs.unique()))
