"""A systemd bundle at work: one network namespace for each host, TLS, and one ARM agent."""

import importlib.metadata
import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.deploy import rigs
from tests.deploy.rigs import FIVE, answer, deploy, eventually, sh, simulated
from tests.deploy.testbed import ARM_PYTHON, ARM_ROOT, Machines
from tests.support import BIN, EXAMPLES, require

HOSTS = {"1": "pi-1", "2": "pi-1", "3": "pi-2", "4": "pi-2", "5": "pi-3"}


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    require(ARM_ROOT.exists(), "the 32-bit ARM Python that .ci/prepare-deployment unpacks")
    folder = tmp_path_factory.mktemp("testbed")
    out, own, gradient = folder / "bundle", rigs.own_algorithm(folder), folder / "gradient.py"
    gradient.write_text(rigs.GRADIENT)
    with Machines(folder) as machines:
        address = machines.add("lab-server")
        for host in ("laptop", "pi-1", "pi-2", "pi-3"):
            machines.add(host)
        options = ("--inventory", EXAMPLES / "inventory.toml", "--broker-host", address)
        options += ("--algorithm", own, "--gradient", f"{gradient}:pull", "--timeout", 200)
        deploy("systemd", FIVE, out, *options)
        for host in ("pi-1", "pi-2", "pi-3"):  # before their broker is up
            machines.boot(host, out / "hosts" / host, python=ARM_PYTHON if host == "pi-3" else None)
        machines.boot("lab-server", out / "broker")

        def laptop(*command):
            path = {"PATH": f"{BIN}:{os.environ['PATH']}"}
            return sh(
                *machines.on("laptop"), *command, check=False, cwd=folder, env=os.environ | path
            )

        def run(*more):
            attach = ("--backend=attach", "--deployment", out, "--timeout=200", "--json")
            return json.loads(laptop("equipoise", "run", FIVE, *attach, *more).stdout)

        def status(*more):
            return laptop("equipoise", "status", "--deployment", out, *more)

        ready = status("--timeout", 200)
        assert ready.returncode == 0, [ready, *map(machines.log, machines.processes)]
        yield SimpleNamespace(
            machines=machines, out=out, own=own, gradient=gradient, address=address,
            laptop=laptop, run=run, status=status,
        )  # fmt: skip


def test_status_shows_each_host_and_version(bed):
    version = importlib.metadata.version("equipoise")
    assert json.loads(bed.status("--json", "--timeout=60").stdout)["agents"] == {
        name: {"state": "online", "host": host, "version": version, "protocol": 1}
        for name, host in HOSTS.items()
    }
    assert re.search(rf"^agent 5 +online +pi-3 +{version}", bed.status("--timeout=60").stdout, re.M)


@pytest.mark.parametrize("algorithm", ["self-loop-addition", "fast-mixing"])
def test_standing_agents_give_the_simulators_weights(bed, tmp_path, algorithm):
    result = bed.run("--algorithm", algorithm)
    assert answer(result) == simulated(tmp_path, FIVE, "--algorithm", algorithm)
    assert {name: agent["host"] for name, agent in result["agents"].items()} == HOSTS
    mapped = Path(f"/proc/{result['agents']['5']['pid']}/maps").read_text()
    assert "arm-linux-gnueabihf/libssl" in mapped


def test_the_weights_are_the_same_when_packets_are_lost(bed, tmp_path):
    hosts = ("lab-server", "pi-1", "pi-2", "pi-3")
    for host in hosts:
        bed.machines.lose_packets(host, 10)
    try:
        result = bed.run("--algorithm=self-loop-addition")
    finally:
        lost = sum(map(bed.machines.stop_losing, hosts))
    assert lost > 10
    assert answer(result) == simulated(tmp_path, FIVE, "--algorithm=self-loop-addition")


def test_the_collect_script_runs_the_users_algorithm(bed, tmp_path):
    done = bed.laptop(bed.out / "collect.sh", "--json")
    assert answer(json.loads(done.stdout)) == simulated(tmp_path, FIVE, "--algorithm", bed.own)


def test_the_agents_minimise_with_the_users_gradient(bed):
    script = (
        "import equipoise, json, sys\n"
        "graph, gradient, folder = sys.argv[1:]\n"
        "result = equipoise.minimise(graph, gradient, {str(i): i for i in range(1, 6)}, start=[0],"
        " step_size=0.05, tolerance=1e-4, backend='attach', deployment=folder)\n"
        "print(json.dumps(list(result.values.values())))"
    )
    done = bed.laptop(sys.executable, "-c", script, FIVE, f"{bed.gradient}:pull", bed.out)
    assert json.loads(done.stdout) == pytest.approx([3] * 5, abs=0.01)


def test_an_agent_is_small_and_shows_no_secret(bed):
    assert bed.run()["verified"]
    process = Path(f"/proc/{bed.machines.processes['agent-1'].pid}")
    peak = int(re.search(r"VmHWM:\s+(\d+) kB", (process / "status").read_text())[1])
    print(f"peak resident memory: {peak} KiB")
    assert peak * 1024 < 30e6
    assert "-packages" not in (process / "maps").read_text()

    seen = [*bed.out.parent.glob("*.log"), *bed.out.parent.glob("runs/**/*.*")]
    for each in bed.machines.processes.values():
        seen += [Path(f"/proc/{each.pid}/{part}") for part in ("cmdline", "environ")]
    text = "".join(path.read_text() for path in seen)
    passwords = [f.read_text().strip() for f in bed.out.glob("credentials/*") if not f.suffix]
    assert len(passwords) == 7
    assert not [password for password in passwords if password in text]


def test_an_untrusted_certificate_is_called_that(bed, tmp_path):
    deploy("systemd", FIVE, tmp_path / "other", "--broker-host", bed.address)
    words = f"the certificate of the broker at {bed.address}:8883 is not trusted"
    assert words in bed.run("--ca-file", tmp_path / "other/ca.pem")["reason"]
    done = bed.laptop("equipoise", "status", "--deployment", tmp_path / "other")
    assert (done.returncode, words in done.stderr) == (3, True)

    agent = ("/usr/bin/python3", "-IS", bed.out / "hosts/pi-1/equipoise-node.pyz", "--name=1")
    agent += (f"--journal={tmp_path}", f"--broker=mqtts://{bed.address}")
    done = bed.laptop(*agent, "--ca-file", tmp_path / "other/ca.pem")
    assert (done.returncode, words in done.stderr) == (3, True)


def test_the_certificate_is_checked_against_the_brokers_host(bed):
    status = (BIN / "equipoise", "status", "--deployment", bed.out, "--broker=mqtts://127.0.0.1")
    done = sh(*bed.machines.on("lab-server"), *status, check=False)
    assert "127.0.0.1:8883 is not trusted (IP address mismatch" in done.stderr


def test_a_missing_agent_and_one_of_another_protocol_are_named(bed, tmp_path):
    machines = bed.machines
    (program,) = machines.folder.glob("pi-2/opt/**/equipoise-node.pyz")
    original = shutil.copy(program, tmp_path)
    machines.kill("agent-3")
    try:
        done = bed.status("--timeout=3")
        assert (done.returncode, "agent 3 (offline)" in done.stderr) == (3, True)
        reason = bed.run("--timeout=8")["reason"]
        assert re.search(r"agents? [^;]*\b3\b[^;]* gave the clock no answer", reason)

        newer = tmp_path / "newer.pyz"
        with zipfile.ZipFile(original) as old, zipfile.ZipFile(newer, "w") as new:
            for name in (name for name in old.namelist() if name.endswith(".py")):
                new.writestr(name, old.read(name).replace(b"\nVERSION = 1\n", b"\nVERSION = 2\n"))
        program.unlink()
        shutil.copy(newer, program)
        machines.start("pi-2", "agent-3")
        eventually(lambda: "agent 3 (other protocol)" in bed.status("--timeout=30").stderr)
        assert "agent 3 speaks protocol version 2" in bed.run()["reason"]
    finally:
        if "agent-3" in machines.processes:
            machines.kill("agent-3")
        shutil.copy(original, program)
        machines.start("pi-2", "agent-3")
    assert bed.run()["verified"]
