"""Standing networks as they are deployed: the guide's building, Compose, and a cluster."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from equipoise_deploy.authority import certificates
from tests.deploy import rigs
from tests.deploy.rigs import FIVE, deploy, docker, eventually, project_in, sh
from tests.deploy.testbed import Laptop, Machines, install
from tests.standing.served import Deployed
from tests.support import EXAMPLES, ROOT, cli

BLOCKS = re.findall(
    r"^```(\w+)\n(.*?)^```", (ROOT / "docs/guides/testbed.md").read_text(), re.M | re.S
)
SIX = "".join(f"{n + 1} {(n + step) % 6 + 1}\n" for step in (1, 2) for n in range(6))
ROOMS = {  # area, temperature, humidity, power
    "hall": (20, 18, None, None),
    "kitchen": (15, 30, 70, 400),
    "office": (25, 22, 40, None),
    "lab": (40, 20, 35, 400),
    "library": (50, 21, 45, None),
    "lounge": (35, 23, None, None),
    "studio": (30, 19, 50, None),
    "workshop": (45, 16, None, 400),
    "store": (None, None, 55, None),
    "attic": (10, -5, None, None),
    "stairs": (None, None, None, None),
    "garage": (None, None, None, 400),
    "cellar": (30, 12, 80, None),
}
PROBES = {"kitchen": "28-01", "workshop": "28-02", "attic": "28-03"}


def set_sensors(folder, room, temperature, humidity):
    """As the kernel shows them."""
    chip = folder / f"pi-{room}/sys/bus/iio/devices/iio:device0"
    chip.mkdir(parents=True, exist_ok=True)
    if humidity:
        (chip / "in_humidityrelative_input").write_text(f"{humidity}000\n")
    if room in PROBES:
        probe = folder / f"pi-{room}/sys/bus/w1/devices" / PROBES[room]
        probe.mkdir(parents=True, exist_ok=True)
        (probe / "w1_slave").write_text(rigs.W1_SLAVE.replace("30000", f"{temperature}000"))
    elif temperature:
        (chip / "in_temp_input").write_text(f"{temperature}000\n")


def figures_without(*missing):
    """The true weighted mean, total power and greatest humidity."""
    rows = [row for room, row in ROOMS.items() if room not in missing]
    areas, temperatures, humidities, powers = ([*filter(None, x)] for x in zip(*rows, strict=True))
    mean = sum(a * t for a, t in zip(areas, temperatures, strict=True)) / sum(areas)
    return pytest.approx([mean, mean, mean, sum(powers), max(humidities)], abs=1e-3)


def figures_of(agent):
    wanted = ["temperature low", "temperature estimate", "temperature high"]
    wanted += ["power sum", "humidity max"]
    known = agent.get("quantities") or {}
    return [known.get(quantity, {}).get(key) for quantity, key in map(str.split, wanted)]


def test_the_guide_leads_from_bare_pis_to_the_figures_of_a_building(tmp_path):
    shutil.copytree(EXAMPLES / "building", tmp_path, dirs_exist_ok=True)
    (excerpt,) = (text for language, text in BLOCKS if language == "toml")
    assert {*excerpt.splitlines()} <= {*(tmp_path / "inventory.toml").read_text().splitlines()}
    send, wake, status, listen, apply = (text for language, text in BLOCKS if language == "sh")
    table, remarks = (text for language, text in BLOCKS if language == "text")
    battery = "".join(line for line in wake.splitlines(True) if "temperature" not in line)
    rigs.make_demanding(tmp_path / "meter.py")
    agents = [room for room in ROOMS if room != "cellar"]
    with Machines(tmp_path) as machines:
        for host in ("laptop", "hub", *(f"pi-{room}" for room in agents)):
            machines.add(host)
        for room in agents:
            set_sensors(tmp_path, room, *ROOMS[room][1:3])
        laptop = Laptop(machines, "testbed")
        laptop(send.replace("--stale 3600", "--stale 8"))

        def all_know_without(*missing, meanwhile=battery):
            def is_right():
                laptop(meanwhile, check=False)
                found = laptop.status()["agents"]
                known = [figures_of(found.get(room, {})) for room in agents if room not in missing]
                return all(each == figures_without(*missing) for each in known) and found

            return eventually(is_right)

        def shows(text, script):
            """Whatever the columns' widths and the durations."""
            printed = " ".join(laptop(script, check=False).split())
            parts = re.split(r"\n|…|\d+ (?:s|min)\b", text)
            return all(" ".join(part.split()) in printed for part in parts)

        all_know_without(meanwhile=wake)
        eventually(lambda: shows(table, wake + status))
        said = json.loads(laptop(wake + listen))
        assert (said["sum"], said["count"]) == (pytest.approx(1600), 4)

        set_sensors(tmp_path, "attic", 85, None)
        all_know_without("cellar", "attic")
        assert shows(remarks, status)
        machines.plug("pi-kitchen", "down")
        assert "silent" in all_know_without("cellar", "attic", "kitchen")["kitchen"]["lost"]
        machines.plug("pi-kitchen", "up")
        all_know_without("attic", meanwhile=wake)

        laptop(apply)
        all_know_without("attic", "garage", meanwhile=wake)
        (tmp_path / "more.edges").write_text("hall kitchen\nkitchen hall\n")
        refusal = laptop("equipoise apply more.edges --deployment testbed 2>&1", check=False)
        assert "lacks edge kitchen→hall" in refusal and "equipoise redeploy testbed" in refusal

        process = Path(f"/proc/{machines.processes['agent-kitchen'].pid}/status").read_text()
        peak = int(re.search(r"VmHWM:\s+(\d+) kB", process)[1])
        print(f"peak resident memory: {peak} KiB")
        assert peak * 1024 < 35e6


def test_a_program_runs_on_pis(tmp_path):
    with Machines(tmp_path) as machines:
        for host in ("lab-server", "pi-1", "pi-2", "pi-3"):
            machines.add(host)
        options = "--inventory", EXAMPLES / "inventory.toml", "--broker-host=lab-server.local"
        program = EXAMPLES / "programs/rendezvous.py"
        deploy("systemd", FIVE, out := tmp_path / "out", "--program", program, *options)
        verdict = sh("systemd-analyze", "verify", *out.rglob("*.service"))
        assert "equipoise" not in verdict.stdout + verdict.stderr
        for host in ("pi-1", "pi-2", "pi-3"):
            machines.boot(host, out / "hosts" / host)
        machines.boot("lab-server", out / "broker")
        for name in "12345":
            assert machines.processes[f"agent-{name}"].wait(300) == 0
            assert "I am at (20.000, 6.000)" in machines.log(f"agent-{name}")


def test_a_cluster_reloads_its_accounts_and_outlives_a_server_whose_cable_is_pulled(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} {name}\n" for name in "1234"))
    private, other = (certificates(["laptop.local"], lambda _, new: new) for _ in range(2))
    (tmp_path / "private.pem").write_text(private.authority)
    (tmp_path / "other.pem").write_text(other.authority)
    source = '{ topic = "t", broker = "mqtts://laptop.local", ca_file = "%s.pem" }'
    servers = {"10.77.0.3": "a", "10.77.0.4": "b", "10.77.0.5": "c"}
    (tmp_path / "inventory.toml").write_text(
        f"cluster = {list(servers)}\n[agents]\n"
        + "".join(f'{name} = "pi"\n' for name in "12345")
        + f"[readings]\n5 = [{source % 'other'}, {source % 'private'}]"
    )
    options = "--serve", "--values", tmp_path / "values", "--inventory", tmp_path / "inventory.toml"
    deploy("systemd", FIVE, out := tmp_path / "out", *options, "--period=0.02")
    with Machines(tmp_path) as machines:
        for host in ("laptop", "pi", "a", "b", "c"):
            machines.add(host)
        for address, host in servers.items():
            machines.boot(host, out / "servers" / address)
        machines.boot("pi", out / "hosts/pi")
        machines.boot("laptop", out / "broker")
        machines.start_sensors_broker("laptop", private.broker)
        laptop = Laptop(machines, out)
        publish = "mosquitto_pub -h laptop.local -p 8883 --cafile private.pem -t t -m 5 --retain"
        eventually(lambda: laptop(f"{publish} && echo sent", check=False))
        eventually(lambda: "not trusted" in laptop.holds("12345", 3)["agents"]["5"]["problem"])

        def server_of(service):
            return servers[re.findall(r"connected to mqtts://(.*):", machines.log(service))[-1]]

        before = dict(machines.processes)
        steps = rigs.redeploy(out, "--rotate=agent-4")["next"]
        for step in steps[1:]:
            laptop(
                f"cd {out}; "
                + re.sub(r"(?<= )10\.77\.0\.\d(?=[: ])", lambda x: servers[x[0]], step)
            )
        laptop.holds("12345", 3)
        assert [x for x, old in before.items() if old.poll() is not None] == ["agent-4"]

        machines.plug(victim := server_of("agent-1"), "down")
        eventually(lambda: server_of("agent-1") != victim)
        laptop.holds("12345", 3)


def test_a_standby_on_a_pi_takes_over_when_the_coordinators_cable_is_pulled(tmp_path):
    (tmp_path / "pis.edges").write_text(SIX)
    (tmp_path / "values").write_text("".join(f"{name} {name}\n" for name in "123456"))
    (tmp_path / "inventory.toml").write_text(
        'broker = "hub.local"\ncoordinators = ["first", "pi"]\n[agents]\n'
        + "".join(f'{name} = "pi"\n' for name in "123456")
    )
    options = "--serve", "--values", tmp_path / "values", "--inventory", tmp_path / "inventory.toml"
    deploy("systemd", tmp_path / "pis.edges", out := tmp_path / "out", *options, "--patience=2")
    with Machines(tmp_path) as machines:
        for host in ("laptop", "hub", "first", "pi"):
            machines.add(host)
        machines.boot("hub", out / "broker")
        machines.boot("first", out / "hosts/first")
        laptop = Laptop(machines, out)
        eventually(lambda: laptop.status()["coordinator"]["state"] == "online")
        machines.boot("pi", out / "hosts/pi")
        eventually(lambda: laptop.status()["ready"])
        laptop(f"grep -v 6 pis.edges > five.edges; equipoise apply five.edges --deployment {out}")
        assert laptop.holds("12345", 3)["coordinator"]["host"] == "first"

        machines.plug("first", "down")
        machines.kill("agent-3")
        status = laptop.holds("1245", 3)
        assert status["components"] == [list("1245")], "the applied graph is not forgotten"
        assert [each["acting"] for each in status["coordinators"]] == [False, True]
        assert "a password that the broker does not accept" in status["reason"]
        machines.plug("first", "up")
        machines.start("pi", "agent-3")
        status = eventually(lambda: (found := laptop.status())["ready"] and found)
        assert status["components"] == [list("12345")]
        assert sum(each["acting"] for each in status["coordinators"]) == 1


def test_compose_outlives_docker_kill(tmp_path, in_shared_memory):
    (tmp_path / "pis.edges").write_text(SIX)
    (tmp_path / "values").write_text("".join(f"{name} {name}\n" for name in "236"))
    options = "--serve", "--values", tmp_path / "values", "--inventory", tmp_path / "inventory.toml"
    (tmp_path / "inventory.toml").write_text(
        f"""[readings]
        1 = {rigs.demanding_source(tmp_path, 7)}
        4 = {{ file = "{in_shared_memory(4)}", groups = ["no-such-group"] }}
        5 = [{{ file = "{tmp_path}/not/there" }}, {{ command = ["echo", "5"] }}]
        """
    )
    options += "--period=0.02", "--coordinators=2"
    deploy("compose", tmp_path / "pis.edges", out := tmp_path / "実験", *options)
    with project_in(out, named=False) as compose:
        compose("up", "--detach")
        network = Deployed(out)
        try:
            network.listen().holds("123456", 4.5)
            victim = compose.containers()["agent-2"]["Id"]
            acting = network.ready()["coordinator"]["name"]
            docker("kill", compose.containers()[acting]["Id"], victim)
            network.holds("13456", 5)
            status = network.verified()
            assert status["components"] == [list("13456")]
            assert status["coordinator"]["name"] != acting
            docker("start", victim)
            network.read("3", "9", retain=True)
            network.holds("123456", 5.5)
        finally:
            network.close()


def test_a_program_runs_in_compose(tmp_path):
    (graph := tmp_path / "ring").write_text("a b\nb c\nc a\n")
    deploy("compose", graph, tmp_path / "out", "--program", EXAMPLES / "programs/rendezvous.py")
    with project_in(tmp_path / "out") as compose:
        compose("up", "--detach")
        for name in "abc":
            container = compose.containers()[f"agent-{name}"]["Id"]
            assert docker("wait", container) == "0"
            assert docker("logs", container) == "I am at (10.000, 1.667)"


def test_a_controller_has_its_settings_and_readings_in_compose(tmp_path):
    (graph := tmp_path / "ring").write_text("a b\nb c\nc a\n")
    (inventory := tmp_path / "inventory.toml").write_text(
        """[settings]\nb = { note = "$HOME '%s'" }\n[readings]\na = { command = ["./meter"] }\n"""
    )
    (meter := tmp_path / "meter").write_text("#!/bin/sh\necho 12\n")
    meter.chmod(0o755)
    (program := tmp_path / "program.py").write_text(
        "from equipoise_node import join\n"
        "with join() as me:\n"
        "    for k in me.iterations(period=0.05):\n"
        "        is_close = abs(me.track(me.reading or 0) - 4) < 1e-3\n"
        "        if me.mix(float(is_close)) == 1 or me.component_size < 3:\n"
        "            break\n"
        "    print(me.settings, me.reading)\n"
    )
    options = "--program", program, "--inventory", inventory, "--period=0.05"
    deploy("compose", graph, tmp_path / "out", *options)
    inventory.write_text('[readings]\na = { command = ["./meter"], groups = ["i2c"] }')
    deploy("systemd", graph, tmp_path / "pis", *options, "--broker-host=hub")
    (unit,) = (tmp_path / "pis/hosts").rglob("*agent-a.service")
    assert {"SupplementaryGroups=i2c", "Restart=on-failure"} <= {*unit.read_text().splitlines()}
    with project_in(tmp_path / "out") as compose:
        compose("up", "--detach")
        said = {"a": "{} 12.0", "b": """{'note': "$HOME '%s'"} None""", "c": "{} None"}
        for name, line in said.items():
            container = compose.containers()[f"agent-{name}"]["Id"]
            assert (docker("wait", container), docker("logs", container)) == ("0", line)


def test_two_folders_of_one_name_are_two_projects_and_keep_their_names(tmp_path):
    names = [deploy("compose", FIVE, tmp_path / side / "out")["project"] for side in "aba"]
    assert names[0] == names[2] != names[1]
    files = [(tmp_path / side / "out/docker-compose.yml").read_text() for side in "ab"]
    assert len({re.search(r"image: (equipoise.*)", text)[1] for text in files}) == 2
    done = cli("deploy", "compose", FIVE, "--out", tmp_path / "c", "--publish=300.1.1.1:1883")
    assert (done.returncode, "IPv4" in done.stderr) == (2, True)


def test_a_large_swarm_gets_a_subnet_that_holds_it(tmp_path):
    (graph := tmp_path / "ring").write_text(cli("generate", "ring", "300").stdout)
    deploy("swarm", graph, tmp_path / "out")
    assert "subnet: 10.128.0.0/22" in (tmp_path / "out/stack.yml").read_text().replace('"', "")


def test_the_installer_opens_apparmor_and_names_a_unit_that_fails(tmp_path):
    deploy("systemd", FIVE, tmp_path / "out", "--broker-host=hub")
    (local := tmp_path / "card/etc/apparmor.d/local").mkdir(parents=True)
    (local.parent / "mosquitto").touch()
    (local / "mosquitto").write_text("/srv/mine r,")
    for _ in range(2):
        install(tmp_path / "out/broker", tmp_path / "card")
    assert (local / "mosquitto").read_text().splitlines() == [
        "/srv/mine r,",
        "/opt/equipoise/default/broker/mosquitto/* r,",
        "/var/lib/equipoise-default-broker/* rwk,",
    ]

    fake = """
        sleep() { :; }; journalctl() { echo "its last words"; }; apparmor_parser() { :; }
        systemctl() { case $* in show*broker.service) echo SubState=auto-restart; esac; }
    """
    script = (
        (tmp_path / "out/broker/install.sh").read_text().replace('[ -n "$root" ] || "$@"', '"$@"')
    )
    done = subprocess.run(
        ["sh", "-c", fake + script, tmp_path / "out/broker/install.sh"],
        env=os.environ | {"DESTDIR": str(tmp_path / "card")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (
        2,
        "installed equipoise-default-coordinator.service\n",
    )
    assert "its last words\nerror: these did not come up: equipoise-default-broker" in done.stderr
