"""What the deployment tests share: commands, the simulator's answer, and awkward graphs."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from typer.testing import CliRunner

from equipoise.cli.main import app
from tests.services import until
from tests.support import BIN, EXAMPLES, cli, require

FIVE = EXAMPLES / "five-agents.edges"
CACHE = Path(os.environ.get("EQUIPOISE_CACHE", "/var/cache/equipoise"))
HOSTILE = [
    'a"b', "it's", "$(touch pwned)", "${HOME}", "$X", "%i %%", "../up", "line\nbreak", "Ab", "aB",
    "{{.Node.ID}}", "--", "back\\slash\\", "é😀\u2028", "no", "*x: #y",
]  # fmt: skip

GRADIENT = "def pull(x, target):\n    return [a - target for a in x]\n"
W1_SLAVE = "e0 01 4b 46 7f ff 0c 10 5a : crc=5a YES\ne0 01 4b 46 7f ff 0c 10 5a t=30000\n"


def sh(*command, check=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def bash(script, folder):
    own = {"PATH": f"{BIN}:{os.environ['PATH']}", "COMPOSE_HTTP_TIMEOUT": "300"}
    return sh("bash", "-ec", script, cwd=folder, env=os.environ | own).stdout


def docker(*arguments):
    return sh("docker", *arguments).stdout.strip()


def inspect(*names):
    return json.loads(docker("inspect", *names))


def require_docker():
    works = shutil.which("docker") and sh("docker", "info", check=False).returncode == 0
    require(works, "a running Docker engine")


@cache
def compose_command(*, oldest=False):
    """The current Compose that .ci/prepare-deployment fetches, or else the system's."""
    if not oldest and (current := CACHE / "compose/bin/docker-compose").exists():
        return (current,)
    if shutil.which("docker-compose"):
        return ("docker-compose",)
    require(sh("docker", "compose", "version", check=False).returncode == 0, "Docker Compose")
    return ("docker", "compose")


class Project:
    def __init__(self, folder, *, named=True, oldest=False):
        """Unless it is `named` here, it has the name that `deploy` gave it."""
        self.folder, self.command = folder, compose_command(oldest=oldest)
        self.name = unique() if named else (folder / ".env").read_text().split("=")[1].strip()
        self.command += ("--project-name", self.name) * named

    def __call__(self, *arguments, check=True):
        command = (*self.command, *arguments)
        patient = os.environ | {"COMPOSE_HTTP_TIMEOUT": "300"}
        return sh(*command, cwd=self.folder, check=check, env=patient)

    def containers(self):
        ids = docker("ps", "-aq", "--filter", f"label=com.docker.compose.project={self.name}")
        found = inspect(*ids.split())
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def results(self):
        files = sorted(self.folder.glob("runs/*/result.json"))
        return [json.loads(file.read_text()) for file in files]


@contextmanager
def project_in(folder, **options):
    require_docker()
    project = Project(folder, **options)
    try:
        yield project
    finally:
        down = project("down", "--volumes", "--remove-orphans", check=False)
        ours = f"label=com.docker.compose.project={project.name}"
        # When many containers go at once, Docker may miscount and keep their empty network.
        assert down.returncode == 0 or "has active endpoints" in down.stderr, down.stderr
        assert not docker("ps", "-aq", "--filter", ours)
        for volume in docker("volume", "ls", "-q", "--filter", ours).split():  # of removed agents
            docker("volume", "rm", volume)


def unique():
    return f"eq{secrets.token_hex(3)}"


def eventually(condition, seconds=300):
    """The condition's first true value. It is asked seldom, since asking runs a command."""
    return until(condition, seconds, every=0.25)


def deploy(kind, graph, out, *options):
    done = cli("deploy", kind, graph, "--out", out, "--json", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def redeploy(out, *options, **how):
    done = cli("redeploy", out, "--json", *options, **how)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def invoke(*arguments):
    """In this process, which is quicker. A refusal is raised, and the `notes` are a further key."""
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout) | {"notes": done.stderr}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def answer(result):
    """What must be the same wherever the agents run."""
    assert result["verified"], result["reason"]
    return [result.get(key) for key in ("status", "weights", "values", "rounds", "messages")]


def simulated(tmp_path, graph, *options, command="run"):
    out = tmp_path / unique()
    done = cli(command, graph, "--backend", "simulate", "--json", "--out", out, *options)
    return answer(json.loads(done.stdout))


def ring_file(path, names):
    """A ring with one chord, in a format that can hold any name."""
    pairs = [*zip(names, [*names[1:], names[0]], strict=True), (names[0], names[2])]
    edges = [{"source": u, "target": v} for u, v in pairs]
    nodes = [{"id": name} for name in names]
    path.write_text(json.dumps({"directed": True, "nodes": nodes, "edges": edges}))
    return path


def own_algorithm(folder):
    """A user's file, under a name that a shell, Compose or systemd would like to expand."""
    path = folder / "my $HOME %i {{x}}.py"
    shutil.copyfile(EXAMPLES / "repeating_balancer.py", path)
    return f"{path}:RepeatingBalancer"


def make_demanding(script):
    """Have it import a module from beside it, which writes to the working folder as lgpio does."""
    script.write_text(script.read_text() + "import pins\n")
    script.with_name("pins.py").write_text("open('.lgd-nfy0', 'w').close()\n")


def demanding_source(folder, number):
    """An entry for an inventory in that folder, with such a script and a pattern."""
    (folder / "read.py").write_text(f"print('t={number}')\n")
    make_demanding(folder / "read.py")
    return """{ command = ["python3", "read.py"], pattern = 't=(.+)' }"""


def slow_links(folder, seconds):
    """A fault file that makes a run last long enough to interfere with."""
    path = folder / "slow.toml"
    path.write_text(f'[[fault]]\nkind = "delay"\nseconds = {seconds}\n')
    return path
