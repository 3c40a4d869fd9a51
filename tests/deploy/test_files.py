"""What `equipoise deploy` writes and refuses. Nothing here needs a container."""

import json
import os
import shutil
import stat
import sys
import zipfile

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from equipoise.backends.catalogue import completed
from equipoise.errors import InputError
from equipoise.graphs.load import load_graph
from equipoise.jobs.settings import Settings
from equipoise_deploy.composefile import dump
from tests.deploy import rigs
from tests.deploy.rigs import FIVE, HOSTILE, contents, invoke, sh
from tests.deploy.testbed import install, read_unit
from tests.support import EXAMPLES, cli, require

KINDS = ["compose", "swarm", "systemd"]


def deploy(kind, graph, out, *options):
    return invoke("deploy", kind, graph, "--out", out, *options)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@given(st.text() | st.text("aNy01:/.-=_$# "))
def test_any_text_comes_back_from_yaml(text):
    document = {"x-a": {"one": text, "few": [text, 1], "many": [{"key": text}]}}
    written = dump("", document)
    assert "$" not in written.replace("$$", "")
    assert yaml.safe_load(written.replace("$$", "$")) == document


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_names_reach_no_path_and_no_access_list(kind, tmp_path):
    graph, out = rigs.ring_file(tmp_path / "ring.json", HOSTILE), tmp_path / "out"
    deploy(kind, graph, out)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "ring.json"]
    files = contents(out)
    assert len({name.lower() for name in files}) == len(files)
    assert all(
        set(name) <= set("abcdefghijklmnopqrstuvwxyz0123456789-_./")
        for name in map(str.lower, files)
    )
    for name, content in files.items():
        if name.endswith("/access") or name.startswith("secrets/access"):
            assert not set(content.decode()) & set("#$%\"'\\{*")
        if "graph.json" in name:
            assert load_graph(out / name) == load_graph(graph)


def test_compose_itself_reads_awkward_names_as_text(tmp_path):
    deploy("compose", rigs.ring_file(tmp_path / "ring.json", HOSTILE), tmp_path / "out")
    read = yaml.safe_load(sh(*rigs.compose_command(), "config", cwd=tmp_path / "out").stdout)
    agents = [each for name, each in read["services"].items() if name.startswith("agent-")]
    names = [agent["environment"]["EQUIPOISE_NAME"].replace("$$", "$") for agent in agents]
    assert sorted(names) == sorted(HOSTILE)


def test_systemd_accepts_the_units_and_reads_awkward_names_as_text(tmp_path):
    for program in ("systemd-analyze", "/usr/sbin/mosquitto"):
        require(shutil.which(program), program)
    deploy("systemd", rigs.ring_file(tmp_path / "ring.json", HOSTILE), tmp_path / "out")
    units = list(tmp_path.rglob("*.service"))
    assert len(units) == len(HOSTILE) + 2
    verdict = sh("systemd-analyze", "verify", *units)
    assert "equipoise" not in verdict.stdout + verdict.stderr
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    parsed = sh("systemd-analyze", "verify", *units, env=debug).stdout
    for name in HOSTILE:
        assert f"Environment: EQUIPOISE_NAME={name}\n" in parsed


def test_a_host_gets_its_own_secrets_and_no_graph(tmp_path):
    deploy("systemd", FIVE, tmp_path, "--inventory", EXAMPLES / "inventory.toml")
    assert sorted(contents(tmp_path / "hosts/pi-3")) == [
        "agent-5.secret", "ca.pem", "equipoise-default-agent-5.service", "equipoise-node.pyz",
        "install.sh",
    ]  # fmt: skip
    _, variables = read_unit(tmp_path / "hosts/pi-3/equipoise-default-agent-5.service")
    assert variables["EQUIPOISE_BROKER"] == "mqtts://lab-server:8883"
    passwords = [file.read_bytes().strip() for file in tmp_path.glob("credentials/*")]
    for name, content in contents(tmp_path).items():
        if any(password in content for password in passwords):
            assert mode(tmp_path / name) == 0o600, name


def test_the_single_file_needs_nothing_installed(tmp_path):
    deploy("systemd", FIVE, tmp_path)
    for program in (tmp_path / "hosts/agent-1/equipoise-node.pyz", *tmp_path.glob("broker/*.pyz")):
        assert "--secret-file" in sh(sys.executable, "-IS", program, "--help").stdout
    names = zipfile.ZipFile(tmp_path / "hosts/agent-1/equipoise-node.pyz").namelist()
    tops = {name.split("/")[0].removesuffix(".pyc").removesuffix(".py") for name in names}
    assert tops == {"__main__", "equipoise_node", "paho", "msgpack", "licences"}
    licensed = {name.split("/")[1] for name in names if name.startswith("licences/")}
    assert licensed == {"equipoise", "paho-mqtt", "msgpack"}


def test_installing_again_replaces_what_was_there(tmp_path):
    out, card, inventory = tmp_path / "out", tmp_path / "card", tmp_path / "inventory.toml"
    deploy("systemd", FIVE, out, "--inventory", EXAMPLES / "inventory.toml")
    (out / "hosts/pi-1/agent-1.secret").chmod(0o777)  # as after a FAT memory stick
    assert len(install(out / "hosts/pi-1", card)) == 2
    assert [mode(path) for path in card.rglob("*.secret")] == [0o600, 0o600]
    sent = shutil.copytree(out / "hosts/pi-1", tmp_path / "sent")

    text = (EXAMPLES / "inventory.toml").read_text()
    inventory.write_text(text.replace('2 = "pi-1"', '2 = "pi-2"'))
    deploy("systemd", FIVE, out, "--inventory", inventory)
    install(shutil.copytree(out / "hosts/pi-1", sent, dirs_exist_ok=True), card)
    assert len(list(card.rglob("*agent-1*"))) == 4
    assert not list(card.rglob("*agent-2*"))

    sh("sh", out / "hosts/pi-1/install.sh", "--remove", env=os.environ | {"DESTDIR": str(card)})
    assert not list(card.rglob("*agent*"))


@pytest.mark.parametrize("year", [1970, 2037, 2200])
def test_the_certificate_holds_whatever_a_device_takes_the_year_to_be(tmp_path, year):
    require(shutil.which("openssl"), "openssl")
    deploy("systemd", FIVE, tmp_path, "--broker-host", "Lab.local")
    check = ("openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", "ca.pem")
    check += ("-attime", (year - 1970) * 31_557_600 + 1, "-verify_hostname")
    certificate = "broker/mosquitto/broker.pem"
    assert sh(*check, "lab.local", certificate, cwd=tmp_path).stdout.endswith("OK\n")
    assert sh(*check, "other.local", certificate, cwd=tmp_path, check=False).returncode


def test_one_way_leaves_out_the_reverse_topics(tmp_path):
    access = tmp_path / "broker/mosquitto/access"
    deploy("systemd", FIVE, tmp_path, "--no-tls")
    assert access.read_text().count("/reverse") == 2 * 8
    assert not list(tmp_path.rglob("*.pem"))
    deploy("systemd", FIVE, tmp_path, "--one-way", "--algorithm", "topology-flooding")
    assert "/reverse" not in access.read_text()
    assert access.read_text().count("/forward") == 2 * 8
    done = cli("run", FIVE, "--backend=attach", "--deployment", tmp_path, cwd=tmp_path)
    assert (done.returncode, "--one-way deployment forbids" in done.stderr) == (2, True)


def test_any_edge_lets_an_agent_write_to_all_but_only_as_itself(tmp_path):
    deploy("systemd", FIVE, tmp_path, "--any-edge")
    rights = (tmp_path / "broker/mosquitto/access").read_text().split("user default-agent-2\n")[1]
    on_edges = {line for line in rights.split("\n\n")[0].splitlines() if "/edge/" in line}
    assert on_edges == {
        "topic write equipoise/default/+/edge/2/+/forward",
        "topic write equipoise/default/+/edge/+/2/reverse",
        "topic read equipoise/default/+/edge/+/2/forward",
        "topic read equipoise/default/+/edge/2/+/reverse",
    }


@pytest.mark.parametrize("kind", ["swarm", "systemd"])
def test_deploying_again_keeps_the_credentials(kind, tmp_path):
    graph, out = rigs.ring_file(tmp_path / "ring.json", ["a", "b", "gone"]), tmp_path / "out"
    deploy(kind, graph, out)
    (out / "notes.txt").write_text("mine")
    first = contents(out)
    deploy(kind, graph, out)
    assert {name for name, content in contents(out).items() if first.get(name) != content} == set()

    deploy(kind, rigs.ring_file(graph, ["a", "b", "new"]), out)
    second = contents(out)
    kept = [name for name in first if name.startswith("credentials/") and "gone" not in name]
    assert len(kept) == 6
    assert all(first[name] == second[name] for name in [*kept, "notes.txt"])
    assert "credentials/agent-new" in second
    assert not list(out.rglob("*gone*"))


def test_a_port_is_opened_only_when_asked(tmp_path):
    def ports(*options):
        deploy("compose", FIVE, tmp_path, *options)
        services = yaml.safe_load((tmp_path / "docker-compose.yml").read_text())["services"]
        return [port for service in services.values() for port in service.get("ports", ())]

    assert ports() == []
    assert ports("--publish", "1884") == ["127.0.0.1:1884:1883"]
    assert ports("--publish", "127.0.0.2:1884") == ["127.0.0.2:1884:1883"]


def test_the_collector_is_given_the_runs_options(tmp_path):
    options = ("--algorithm=load-pushing", "--regularity=least", "--self-loops", "--seed=7")
    deploy("compose", FIVE, tmp_path, *options, "--report")
    services = yaml.safe_load((tmp_path / "docker-compose.yml").read_text())["services"]
    assert {*options, "--report"} <= set(services["collector"]["command"])


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("helm", [], "compose, swarm or systemd"),
        ("compose", ["--broker-host", "x"], "--broker-host is not for compose"),
        ("compose", ["--publish", "70000"], "--publish must be a port"),
        ("compose", ["--one-way"], "--one-way deployment forbids"),
        ("compose", ["--algorithm", "nope"], "no algorithm is named"),
        ("compose", ["--publish", "300.1.1.1:1883"], "--publish must be a port"),
        ("compose", ["--iterations", "3"], "need --values"),
        ("compose", ["--faults", EXAMPLES / "faults/crashes.toml"], "needs processes"),
        ("swarm", ["--image", "a b"], "--image must look like"),
        ("swarm", ["--gradient", "absent.py:f"], "cannot read absent.py"),
        ("systemd", ["--broker-host", "lab:8883"], "is no host"),
        ("systemd", ["--broker-port", "0"], "from 1024"),
        ("systemd", ["--name", "../x"], "--name takes"),
        ("systemd", ["--coordinators", "2"], "--serve"),
        ("swarm", ["--serve", "--coordinators", "0"], "coordinators"),
        ("compose", ["--serve", "--coordinators", "10"], "at most 9 coordinators"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, kind, options, words):
    with pytest.raises(InputError, match=words):
        deploy(kind, FIVE, tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('5 = "pi-3"', '6 = "pi-3"', "line 10: the graph has no agent '6'"),
        ('5 = "pi-3"', "", "line 5: no host is given for '5'"),
        ('"pi-3"', '"../pi"', "line 10: '../pi' is no host"),
        ('"pi-3"', "3", "line 10: 3 is no host"),
        ("5 =", "5.1 =", "line 10: an agent's name that holds a dot"),
        ("[agents]", "[agent]", "line 5: unknown key 'agent'"),
        ("format = 1", "format = 2", "line 2: this release reads format 1"),
        ("broker =", "broker", "not valid TOML"),
        ("format = 1", 'coordinators = "hub"', "line 2: expected a list of hosts"),
        ("format = 1", 'coordinators = ["hub", "../x"]', "line 2: expected a list of hosts"),
    ],
)
def test_a_bad_inventory_is_refused_by_line(tmp_path, old, new, words):
    file = tmp_path / "inventory.toml"
    file.write_text((EXAMPLES / "inventory.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"inventory.toml.*{words}"):
        deploy("swarm", FIVE, tmp_path / "out", "--inventory", file)


def test_each_coordinator_goes_to_the_host_that_the_inventory_names(tmp_path):
    file = tmp_path / "inventory.toml"
    hosts = 'coordinators = ["lab-server", "pi-1", "spare"]'
    file.write_text((EXAMPLES / "inventory.toml").read_text().replace("format = 1", hosts))
    deploy("systemd", FIVE, out := tmp_path / "pis", "--serve", "--inventory", file)
    configs = out.rglob("coordinator*.serve.secret")
    ranks = {x.parent.name: json.loads(x.read_text()).get("rank", 0) for x in configs}
    assert ranks == {"broker": 0, "pi-1": 1, "spare": 2}
    assert not (out / "hosts/spare/equipoise-node.pyz").exists()

    deploy("swarm", FIVE, out := tmp_path / "stack", "--serve", "--inventory", file)
    services = yaml.safe_load((out / "stack.yml").read_text())["services"]
    placement = services["coordinator-3"]["deploy"]["placement"]
    assert placement["constraints"] == ["node.hostname == spare"]

    with pytest.raises(InputError, match="--coordinators is 2, but the inventory names 3"):
        deploy("swarm", FIVE, out, "--serve", "--inventory", file, "--coordinators=2")
    with pytest.raises(InputError, match="need --serve or --program"):
        deploy("swarm", FIVE, out, "--inventory", file)


def test_a_name_with_a_nul_is_refused_by_name(tmp_path):
    graph = rigs.ring_file(tmp_path / "ring.json", ["a", "b", "c\0d"])
    with pytest.raises(InputError, match=r"'c\\x00d'"):
        deploy("systemd", graph, tmp_path / "out")


def test_other_folders_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="neither empty nor a deployment"):
        deploy("compose", FIVE, tmp_path)
    with pytest.raises(InputError, match="cannot use it as a folder"):
        deploy("compose", FIVE, tmp_path / "thesis.tex")
    deploy("compose", FIVE, tmp_path / "out")
    with pytest.raises(InputError, match="holds a compose deployment"):
        deploy("swarm", FIVE, tmp_path / "out")
    with pytest.raises(InputError, match="started by its own collector"):
        completed(Settings(backend="attach", deployment=str(tmp_path / "out")))

    manifest = tmp_path / "out/deployment.json"
    manifest.write_text(manifest.read_text().replace('"docker-compose.yml"', '"../thesis.tex"'))
    with pytest.raises(InputError, match="no deployment of format 1"):
        deploy("compose", FIVE, tmp_path / "out")
    assert (tmp_path / "thesis.tex").read_text() == "mine"
