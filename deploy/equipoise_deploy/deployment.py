"""What is to be deployed, whatever it is deployed on."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from equipoise_deploy.access import Account, accounts, watcher, with_readings
from equipoise_deploy.errors import DeployError
from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig
from equipoise_node.protocol.names import slug
from equipoise_node.protocol.topics import ANY

PROGRAM_FOLDER = "code/program"


class Code(NamedTuple):
    """A user's file, which agents load when they start."""

    flag: str
    """`algorithm` or `gradient`."""
    file: str
    attribute: str
    source: bytes

    @classmethod
    def read(cls, flag: str, spec: str) -> "Code":
        file, colon, attribute = spec.rpartition(":")
        if not colon:
            raise DeployError(
                f"the plug-in {spec} is installed here, but not where the agents will run; "
                "name its file instead, as FILE.py:Class"
            )
        path = Path(file)
        if not path.name.isprintable():
            raise DeployError(f"the file name {path.name!r} has a control character; rename it")
        try:
            return cls(flag, path.name, attribute, path.read_bytes())
        except OSError as error:
            raise DeployError(f"{file}: cannot read it: {error.strerror}") from None

    @property
    def path(self) -> str:
        """The file keeps its name, since that is how a run asks for it."""
        return f"code/{self.flag}/{self.file}"

    def spec(self, root: str) -> str:
        return f"{root}/{self.path}:{self.attribute}"


class Program(NamedTuple):
    """A user's, which runs in the place of each agent. With no files, it does not travel."""

    files: Mapping[str, bytes] = MappingProxyType({})
    main: str = "main.py"
    is_folder: bool = False
    libraries: Mapping[str, bytes] = MappingProxyType({})
    """What it requires, as an archive for each kind of Python."""
    withheld: tuple[str, ...] = ()
    """The files in its folder that are or were the deployment's graph, inventory or faults."""


@dataclass(frozen=True, kw_only=True)
class Deployment:
    vertices: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    name: str = DEFAULT_DEPLOYMENT
    one_way: bool = False
    any_edge: bool = False
    """Whether each agent may write to any other."""
    fsync: bool = False
    base_image: str | None = None
    has_cluster: bool = False
    """Three NATS servers, in place of one Mosquitto."""
    code: tuple[Code, ...] = ()
    inputs: Mapping[str, bytes] = field(default_factory=dict)
    """The collector's files, by name. The first is the graph."""
    command: str = "run"
    options: tuple[str, ...] = ()
    """The collector's options, which name its files as `input/NAME`."""
    coordinator: CoordinatorConfig | None = None
    """Only a standing network has this and what follows, and it has no collector."""
    agents: Mapping[str, AgentConfig] = field(default_factory=dict)
    sensor_files: Mapping[str, Mapping[str, bytes]] = field(default_factory=dict)
    """By agent: the files that its sources need, by their path in a deployment's folder."""
    program: Program | None = None
    watch: str | None = None
    """The host's `ADDRESS:PORT` for the live page, if Compose is to serve that too."""
    is_scripted: bool = False
    """Whether the lab gives the readings, and records the estimates and the logs."""

    def __post_init__(self) -> None:
        for name in self.vertices:
            if "\0" in name:
                raise DeployError(f"no process can be given the name {name!r}: it holds a NUL")

    @property
    def coordinators(self) -> list[str]:
        """Their services, by rank. They share the first one's account."""
        seats = self.coordinator.seats if self.coordinator else 1
        return [coordinator_name(rank) for rank in range(seats)]

    @cached_property
    def members(self) -> dict[str, str]:
        """By service: the name of its agent. A coordinator is the agent named ""."""
        agents = {service_name("agent", name): name for name in self.vertices}
        return dict.fromkeys(self.coordinators, "") | agents

    def accounts(self, keep: Callable[[str, str], str]) -> dict[str, Account]:
        """By service. `keep` gets a service and a new secret, and returns the one to use."""
        links = self.links
        if self.any_edge:
            links = tuple(link for name in self.vertices for link in ((name, ANY), (ANY, name)))
        granted = accounts(self.name, self.vertices, links, mirror=not self.one_way)
        if self.coordinator:
            near = {
                agent: [x.topic for x in config.sources if x.topic and not x.broker]
                for agent, config in self.agents.items()
            }
            granted = with_readings(self.name, granted, near, lab_too=self.is_scripted)
            granted.append(watcher(self.name))
        named = {service_name(each.role, each.agent): each for each in granted}
        return {name: replace(each, secret=keep(name, each.secret)) for name, each in named.items()}

    @property
    def files(self) -> dict[str, bytes]:
        """The collector's inputs and the user's code, by their path in a deployment's folder."""
        inputs = {f"input/{name}": data for name, data in self.inputs.items()}
        return inputs | self.code_files

    @property
    def code_files(self) -> dict[str, bytes]:
        program = self.program.files if self.program else {}
        files = {f"{PROGRAM_FOLDER}/{path}": data for path, data in program.items()}
        return files | {each.path: each.source for each in self.code}

    @property
    def facts(self) -> dict[str, Any]:
        """What a manifest tells the commands that attach to it."""
        facts: dict[str, Any] = {"one_way": self.one_way, "agents": list(self.vertices)}
        standing = {"standing": True, "program": self.program is not None, "links": self.links}
        if quantities := next((each.quantities for each in self.agents.values()), ()):
            facts["quantities"] = quantities
        if self.any_edge:
            facts["any_edge"] = True
        return facts | (standing if self.coordinator else {})

    @property
    def graph(self) -> str:
        return f"input/{next(iter(self.inputs))}"

    def collector_arguments(self, *flags: str) -> list[str]:
        """For `equipoise`, in a folder that holds `files`."""
        return [self.command, self.graph, "--backend=attach", *self.options, *flags]


def service_name(role: str, agent: str = "") -> str:
    """Lower-case letters, digits and `-`: safe as a file, container, host or unit name."""
    return f"agent-{slug(agent)}" if agent else role


def coordinator_name(rank: int) -> str:
    return f"coordinator-{rank + 1}" if rank else "coordinator"


def holder_of(service: str) -> str:
    """The service whose account this one uses."""
    return "coordinator" if service.startswith("coordinator-") else service


def digest(files: Mapping[str, bytes], *more: object) -> str:
    """A short name for these files and plain values, which changes when any does."""
    listing = [(path, sha256_of(data)) for path, data in sorted(files.items())]
    return hashlib.sha256(ascii([*listing, *more]).encode()).hexdigest()[:12]


@cache
def sha256_of(data: bytes) -> bytes:
    """Once for each file: a program's may be large, and every agent has them."""
    return hashlib.sha256(data).digest()
