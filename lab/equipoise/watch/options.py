"""Where the page is served, and where estimates go. Importing this module must stay cheap."""

import ipaddress
import re
from dataclasses import dataclass
from functools import partial

from equipoise.errors import InputError
from equipoise.options import Options, option

USUAL_PORT = 8765

_page = partial(option, panel="The live page")
_forwarding = partial(option, panel="Home Assistant")


def _port(flag: str, port: int) -> int:
    if not 0 <= port < 65536:
        raise InputError(f"{flag} must be from 0 to 65535, not {port}")
    return port


def _address(flag: str, text: str) -> str:
    try:
        return str(ipaddress.ip_address("127.0.0.1" if text == "localhost" else text))
    except ValueError:
        raise InputError(f"{flag} must be an IP address, such as 0.0.0.0, not {text!r}") from None


def _names(flag: str, text: str) -> str:
    if not re.fullmatch(r"[\w.-]+(,[\w.-]+)*", text, re.ASCII):
        raise InputError(f"{flag} takes host names, with commas and without ports, not {text!r}")
    return text.lower()


def _topic(flag: str, text: str) -> str:
    if not re.fullmatch(r"[^+#]+", topic := text.strip("/")) or not topic.isprintable():
        raise InputError(f"{flag} must be a topic with no + or #, not {text!r}")
    return topic


@dataclass(frozen=True, kw_only=True)
class Forwarding(Options):
    forward: str | None = _forwarding(
        None, "Repeat the estimates on this broker, with discovery.", "URL", scope="credential"
    )
    forward_secret_file: str | None = _forwarding(None, "The password there.", "FILE")
    forward_ca_file: str | None = _forwarding(None, "The authority to trust there.", "FILE")
    discovery_prefix: str = _forwarding(
        "homeassistant", "As set in Home Assistant.", "TOPIC", check=_topic
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, declared in Forwarding.declared().items():
            if self.forward is None and name in self.changed():
                raise InputError(f"{declared.flag} needs --forward")


@dataclass(frozen=True, kw_only=True)
class Page(Options):
    port: int | None = _page(
        None, f"Default: {USUAL_PORT} if it is free. 0 is any.", "N", kinds=(int,), check=_port
    )
    host: str = _page("127.0.0.1", "The address to listen on.", "ADDRESS", check=_address)
    allow_host: str | None = _page(
        None, "Further names by which the page may be asked for.", "NAME,…", check=_names
    )


@dataclass(frozen=True, kw_only=True)
class Watching(Page, Forwarding):
    watch: bool = _page(False, "Also serve a live page, and metrics.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.watch and (flags := self.flags()):
            raise InputError(f"{flags[0][0]} needs --watch")

    def published(self, *, is_possible: bool) -> str | None:
        """The `ADDRESS:PORT` at which a deployment's host offers the page, if it does."""
        if not self.watch:
            return None
        if self.forward is not None:
            raise InputError(
                "a deployment cannot hold --forward; deploy without it, and run "
                "`equipoise watch --deployment DIR --forward URL` beside it"
            )
        if not is_possible:
            raise InputError(
                "--watch is for compose with --serve or --program; for any other standing "
                "network, run `equipoise watch --deployment DIR`"
            )
        if self.port == 0:
            raise InputError("a Compose file needs a --port other than 0")
        return f"{in_url(self.host)}:{self.port or USUAL_PORT}"


def in_url(address: str) -> str:
    return f"[{address}]" if ":" in address else address
