"""The options of `deploy`, `serve` and `launch`. Importing this module must stay cheap."""

import ipaddress
import re
from dataclasses import dataclass
from functools import partial

from equipoise.errors import InputError
from equipoise.options import Options, option, positive_number, whole_number

_where = partial(option, panel="The deployment")
_task = partial(option, panel="After the weights")
_standing = partial(option, panel="A standing network")


def _pause(flag: str, seconds: float) -> float:
    return 0.0 if seconds == 0 else positive_number(flag, seconds)


def _address(flag: str, text: str) -> str:
    address, _, port = text.rpartition(":")
    try:
        if port.isascii() and port.isdigit() and 0 < int(port) < 65536:
            return f"{ipaddress.IPv4Address(address or '127.0.0.1')}:{int(port)}"
    except ValueError:
        pass
    raise InputError(f"{flag} must be a port, or an IPv4 ADDRESS:PORT, not {text!r}")


def _image(flag: str, text: str) -> str:
    if not re.fullmatch(r"\w[\w.:/@-]*", text, re.ASCII):
        raise InputError(f"{flag} must look like HOST/NAME:TAG, not {text!r}")
    return text


def _name(flag: str, text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9]{0,23}", text):
        raise InputError(f"{flag} takes up to 24 lower-case letters and digits, not {text!r}")
    return text


def _quantities(flag: str, text: str) -> str:
    from equipoise_node.protocol.names import quantity_name

    try:
        return ",".join(quantity_name(each.strip()) for each in text.split(","))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _platforms(flag: str, text: str) -> str:
    one = r"(aarch64|armv7l|x86_64)-3\.(1[1-9]|[2-9][0-9])"
    if not re.fullmatch(rf"{one}(,{one})*", text):
        raise InputError(
            f"{flag} takes aarch64, armv7l or x86_64, each with a Python from 3.11 on, as in "
            f"aarch64-3.11,armv7l-3.13; not {text!r}"
        )
    return text


def _port(flag: str, port: int) -> int:
    if not 1024 <= port < 65536:
        raise InputError(f"{flag} must be from 1024 to 65535, not {port}")
    return port


@dataclass(frozen=True, kw_only=True)
class Target(Options):
    """Where the services go."""

    inventory: str | None = _where(None, "Each agent's host, sensor and settings.", "FILE.toml")
    publish: str | None = _where(
        None, "compose: open the broker's port to the host.", "[ADDRESS:]PORT", check=_address
    )
    image: str | None = _where(
        None, "swarm: the image's name in your registry.", "NAME", check=_image
    )
    name: str | None = _where(
        None, "Names the topics, and tells deployments on one host apart.", "NAME", check=_name
    )
    broker_host: str | None = _where(None, "systemd, swarm: how others reach the broker.", "HOST")
    broker_port: int | None = _where(
        None, "systemd, swarm: default 8883, or 1883.", "PORT", kinds=(int,), check=_port
    )
    no_tls: bool = _where(False, "systemd: plain MQTT.")
    any_edge: bool = _where(False, "Let each agent write to any other, for graphs that move.")
    base_image: str | None = _where(
        None, "compose, swarm: build on this, for programs that need more.", "IMAGE", check=_image
    )


@dataclass(frozen=True, kw_only=True)
class Collecting(Options):
    """What the collector does, besides finding weights."""

    values: str | None = _task(None, "Average these. With --serve: the first readings.", "FILE")
    gradient: str | None = _task(
        None, "Agents load it, for equipoise.minimise.", "FILE.py:function"
    )
    report: bool = _task(False, "Write report.html in the run folder.")


@dataclass(frozen=True, kw_only=True)
class Purpose(Options):
    """With neither, a deployment serves runs."""

    serve: bool = _standing(False, "Stay up, and track the mean of the readings.")
    program: str | None = _standing(
        None, "Run a copy of this script or folder for each agent.", "FILE.py|DIR"
    )
    main: str | None = _standing(None, "The folder's file to run. Default: main.py.", "FILE")
    platform: str | None = _standing(
        None, "Fetch its requirements for just these.", "aarch64-3.11,…", check=_platforms
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.serve and self.program:
            raise InputError("give --serve or --program, not both")
        if not self.program and (self.main or self.platform):
            raise InputError("--main and --platform need --program")


@dataclass(frozen=True, kw_only=True)
class Standing(Options):
    length: int | None = _standing(
        None,
        "Numbers in a reading. Default: as in --values, else 1.",
        "N",
        kinds=(int,),
        check=whole_number(1),
    )
    quantities: str | None = _standing(
        None, "Track these too, besides those in the inventory.", "NAME,…", check=_quantities
    )
    period: float = _standing(0.1, "Between the tracker's steps.", "SECONDS", check=_pause)
    publish_every: float = _standing(
        1.0, "Between an agent's estimates.", "SECONDS", check=positive_number
    )
    stale: float | None = _standing(
        None, "An older reading leaves the mean.", "SECONDS", kinds=(float,), check=positive_number
    )
    patience: float = _standing(
        5.0,
        "Of silence, before an agent or an edge counts as lost.",
        "SECONDS",
        check=positive_number,
    )
    coordinators: int | None = _standing(
        None,
        "One acts, and the others stand by. Default: as in the inventory, else 1.",
        "N",
        kinds=(int,),
        check=whole_number(1),
    )
    packet_limit: int | None = _standing(
        None,
        "The largest packet that the broker takes.",
        "BYTES",
        kinds=(int,),
        check=whole_number(1024),
    )


OF_ESTIMATES = ("publish_every",)
"""The options of `Standing` that a program has no use for."""
