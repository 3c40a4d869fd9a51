"""Machines made of network namespaces, which install a bundle and run its units' commands.

They hang on a bridge in a namespace of its own, so no packet can leave. Each has its own /opt,
/run, /var/lib and /sys/bus, and knows the others as NAME and NAME.local.
"""

import ctypes
import json
import os
import pwd
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from tests.deploy.rigs import CACHE, docker, eventually, sh, unique
from tests.support import BIN, require

ARM_ROOT = CACHE / "armhf"
ARM_PYTHON = ["qemu-arm-static", "-L", str(ARM_ROOT), str(ARM_ROOT / "usr/bin/python3")]
REMOTELY = r"""
scp() {
    local card=$MACHINES/$(basename "${3%:}" .local)
    mkdir -p "$card/home" && cp -r "$2" "$card/home"
}
ssh() {
    local card=$MACHINES/${2%.local}
    shift 2
    mkdir -p "$card"/{home,opt,bin,etc/systemd/system}
    printf '#!/bin/sh\nexec "$@"\n' >"$card/bin/sudo"
    printf '#!/bin/sh\necho "$*" >>%s\n' "$card/systemctl.log" >"$card/bin/systemctl"
    ln -sf /bin/true "$card/bin/sleep"
    ln -sf /bin/true "$card/bin/apt"
    chmod +x "$card"/bin/{sudo,systemctl}
    PATH=$card/bin:$PATH unshare --mount sh -ec '
        for own in opt etc/systemd/system; do mount --bind "$0/$own" "/$own"; done
        cd "$0/home"; exec sh -c "$*"' "$card" "$@"
}
"""
"""For bash. A machine is a folder in $MACHINES, which notes what its systemd is told."""


def read_unit(path):
    """A unit's settings, and its variables with their specifiers still in place."""
    lines = [line.split("=", 1) for line in path.read_text().splitlines() if "=" in line]
    words = []
    for text in (value for key, value in lines if key == "Environment"):
        words += [text[1:-1]] if text.startswith('"') else text.split()
    plain = (re.sub(rb"\\x(..)", lambda x: bytes.fromhex(x[1].decode()), w.encode()) for w in words)
    repeated = "LoadCredential", "ExecStartPre", "ExecReload"
    settings = dict(lines) | {key: [v for k, v in lines if k == key] for key in repeated}
    return settings, dict(word.decode().split("=", 1) for word in plain)


def install(bundle, root):
    """As onto a mounted SD card, whose system has Mosquitto."""
    (root / "etc").mkdir(parents=True, exist_ok=True)
    shutil.copy("/etc/passwd", root / "etc")
    sh("sh", bundle / "install.sh", env=os.environ | {"DESTDIR": str(root)})
    return sorted(root.glob("etc/systemd/system/*.service"))


class Machines:
    def __init__(self, folder):
        require(os.geteuid() == 0, "root, to make network namespaces")
        for program in ("ip", "nft", "setpriv", "/usr/sbin/mosquitto", "/usr/bin/python3"):
            require(shutil.which(program), program)
        self.folder, self.prefix = folder, unique()
        self.namespaces, self.processes, self.names = [], {}, "127.0.0.1 localhost\n"
        self.hosts = {}
        """Where each service was last started."""

    def __enter__(self):
        switch = self._namespace("switch")
        sh("ip", "-n", switch, "link", "add", "name", "hub", "up", "type", "bridge")
        return self

    def __exit__(self, *error):
        for service in list(self.processes):
            self.kill(service)
        for namespace in self.namespaces:
            shutil.rmtree(f"/etc/netns/{namespace}", ignore_errors=True)
            sh("ip", "netns", "delete", namespace)

    def _namespace(self, host):
        sh("ip", "netns", "add", f"{self.prefix}-{host}")
        self.namespaces.append(f"{self.prefix}-{host}")
        return self.namespaces[-1]

    def add(self, host):
        """Returns its address."""
        number, switch = len(self.namespaces), self.namespaces[0]
        own, port, address = self._namespace(host), f"port{number}", f"10.77.0.{number}"
        sh("ip", "-n", switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", own)
        sh("ip", "-n", switch, "link", "set", port, "master", "hub", "up")
        sh("ip", "-n", own, "address", "add", f"{address}/24", "dev", "eth0")
        for device in ("eth0", "lo"):
            sh("ip", "-n", own, "link", "set", device, "up")
        self.names += f"{address} {host}.local {host}\n"
        for namespace in self.namespaces:
            Path("/etc/netns", namespace).mkdir(parents=True, exist_ok=True)
            Path("/etc/netns", namespace, "hosts").write_text(self.names)
        return address

    def on(self, host):
        return ["ip", "netns", "exec", f"{self.prefix}-{host}"]

    @contextmanager
    def inside(self, host):
        """Put this thread, and the threads that it starts, on that machine's network."""
        setns = ctypes.CDLL(None).setns
        with (
            open("/proc/thread-self/ns/net") as home,
            open(f"/run/netns/{self.prefix}-{host}") as there,
        ):
            assert setns(there.fileno(), 0) == 0
            try:
                yield
            finally:
                assert setns(home.fileno(), 0) == 0

    def boot(self, host, bundle, *, python=None):
        install(bundle, self.folder / host)
        self.start_all(host, python=python)

    def start_all(self, host, *, python=None):
        for unit in sorted((self.folder / host).glob("etc/systemd/system/*.service")):
            self.start(host, unit.stem.split("-", 2)[2], python=python)

    def start(self, host, service, *, python=None):
        """Do what systemd would: hand over the credential, change user, and run ExecStart."""
        root = self.folder / host
        (unit,) = root.glob(f"etc/systemd/system/*-{service}.service")
        settings, variables = read_unit(unit)
        user = pwd.getpwnam(settings.get("User", "nobody"))
        private, state = root / "run/credentials" / unit.name, root / "var/lib" / unit.stem
        for folder in (private, state, root / "run" / unit.stem):
            folder.mkdir(exist_ok=True, parents=True, mode=0o700)
            os.chown(folder, user.pw_uid, user.pw_gid)
        (root / "sys/bus").mkdir(parents=True, exist_ok=True)
        for name, source in (each.split(":") for each in settings["LoadCredential"]):
            shutil.copy(root / source[1:], private / name)
            os.chown(private / name, user.pw_uid, user.pw_gid)
        for command in settings["ExecStartPre"]:
            self._as_root(host, command)
        self.hosts[service] = host
        meanings = {"%": "%", "d": f"/run/credentials/{unit.name}", "S": "/var/lib"}
        variables = {k: re.sub("%(.)", lambda x: meanings[x[1]], v) for k, v in variables.items()}
        program, *arguments = settings["ExecStart"].replace("%d", meanings["d"]).split()
        if program == "nats-server":
            shutil.copy(BIN / program, root / "opt" / program)
            program = f"/opt/{program}"
        enter = (
            'for own in opt run var/lib sys/bus; do mount --bind "$1/$own" "/$own"; done'
            ' && cd "$2" && hostname "$3" && shift 3 && exec "$@"'
        )
        command = [
            *self.on(host), "unshare", "--uts", "sh", "-c", enter, "sh",
            root, settings.get("WorkingDirectory", "/"), host,
            "setpriv", "--reuid", str(user.pw_uid), "--regid", str(user.pw_gid), "--clear-groups",
            "--pdeathsig", "KILL", *(python or [program]), *arguments,
        ]  # fmt: skip
        with (self.folder / f"{service}.log").open("ab") as log:
            self.processes[service] = subprocess.Popen(
                command, env={"PATH": os.environ["PATH"], **variables}, stdout=log, stderr=log
            )

    def _as_root(self, host, command):
        """A unit's command, with the machine's own files."""
        here = self.folder / host
        sh(*re.sub(r" /(opt|run)/", rf" {here}/\1/", command.removeprefix("+")).split())

    def obey_systemctl(self):
        """Do what the commands of REMOTELY have asked of each machine's systemd."""
        for log in self.folder.glob("*/systemctl.log"):
            host, orders = log.parent.name, log.read_text().splitlines()
            log.unlink()
            for verb, unit in (order.split() for order in orders if order.count(" ") == 1):
                service = unit.removesuffix(".service").split("-", 2)[2]
                process = self.processes.get(service) if self.hosts.get(service) == host else None
                if verb == "stop" and process:
                    self.kill(service, signal.SIGTERM)
                elif verb != "stop" and (not process or process.poll() is not None):
                    assert self.hosts.get(service) == host or service not in self.processes
                    self.start(host, service)
                elif verb == "reload-or-restart":
                    settings, _ = read_unit(log.parent / "etc/systemd/system" / unit)
                    for command in settings["ExecReload"]:
                        self._as_root(host, command.replace("$MAINPID", str(process.pid)))
                elif verb == "restart":
                    self.kill(service, signal.SIGTERM)
                    self.start(host, service)

    def start_sensors_broker(self, host, identity):
        """Somebody else's Mosquitto, which speaks TLS on port 8883."""
        (pem := self.folder / "sensors.pem").write_text(identity)
        (config := self.folder / "sensors.conf").write_text(
            f"user root\nlistener 8883\nallow_anonymous true\ncertfile {pem}\nkeyfile {pem}\n"
        )
        command = [*self.on(host), "/usr/sbin/mosquitto", "-c", config]
        self.processes["sensors"] = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    @contextmanager
    def engine(self, host):
        """A Docker engine of this machine's own. It yields a `docker` command that talks to it."""
        root = self.folder / host
        root.mkdir()
        driver = sh("docker", "info", "--format", "{{.Driver}}").stdout.strip()
        config = {"data-root": f"{root}/docker", "storage-driver": driver}
        (root / "daemon.json").write_text(json.dumps(config))
        # `ip netns exec` would hide the cgroups. A new /run hides the real engine's sockets.
        enter = ["nsenter", f"--net=/run/netns/{self.prefix}-{host}", "unshare", "--uts", "--mount"]
        start = 'hostname "$1" && mount -t tmpfs none /run && exec dockerd --config-file "$2"'
        with (root / "dockerd.log").open("w") as log:
            command = [*enter, "sh", "-c", start, "sh", host, root / "daemon.json"]
            process = subprocess.Popen(command, stdout=log, stderr=log)
        there = f"--host=unix:///proc/{process.pid}/root/run/docker.sock"
        ask_name = "docker", there, "info", "--format", "{{.Name}}"
        try:
            eventually(lambda: sh(*ask_name, check=False).stdout.strip() == host)
            yield partial(docker, there)
        finally:
            process.terminate()
            process.wait()
            shutil.rmtree(root / "docker", ignore_errors=True)

    def kill(self, service, number=signal.SIGKILL):
        process = self.processes.pop(service)
        process.send_signal(number)
        process.wait()

    def log(self, service):
        return (self.folder / f"{service}.log").read_text()

    def plug(self, host, state):
        """`up` or `down`. Nobody is told: the other side just hears nothing more."""
        port = f"port{self.namespaces.index(f'{self.prefix}-{host}')}"
        sh("ip", "-n", self.namespaces[0], "link", "set", port, state)

    def lose_packets(self, host, percent):
        rule = f"numgen random mod 100 < {percent} counter drop"
        chain = f"chain arrivals {{ type filter hook input priority 0; iifname eth0 {rule}; }}"
        sh(*self.on(host), "nft", "-f", "-", input=f"table inet lossy {{\n{chain}\n}}\n")

    def stop_losing(self, host):
        """Returns how many packets were lost."""
        rules = sh(*self.on(host), "nft", "list table inet lossy").stdout
        sh(*self.on(host), "nft", "delete table inet lossy")
        return int(re.search(r"packets (\d+)", rules)[1])


class Laptop:
    def __init__(self, machines, out):
        self.machines, self.out = machines, out

    def __call__(self, script, check=True):
        folder = self.machines.folder
        own = {"PATH": f"{BIN}:{os.environ['PATH']}", "MACHINES": str(folder)}
        command = (*self.machines.on("laptop"), "bash", "-e", "-c", REMOTELY + script)
        done = sh(*command, cwd=folder, env=os.environ | own, check=check)
        self.machines.obey_systemctl()
        return done.stdout

    def status(self):
        return json.loads(self(f"equipoise status --deployment {self.out} --json", check=False))

    def holds(self, names, mean):
        def is_right():
            status = self.status()
            agents = [status["agents"].get(name, {}) for name in names]  # none, with no broker
            ends = [agent.get(end) for agent in agents for end in ("low", "high")]
            is_settled = status["verified"] and not any(agent.get("stale") for agent in agents)
            return is_settled and ends == [pytest.approx(mean, abs=1e-4)] * len(ends) and status

        return eventually(is_right)
