"""Where a broker is, who we are to it, and what to say when it will not have us."""

import math
import re
import ssl
from dataclasses import dataclass, field, replace
from random import Random
from urllib.parse import quote, unquote, urlsplit

from equipoise_node.protocol.names import escape

KEEP_ALIVE_SECONDS = 20
DEFAULT_DEPLOYMENT = "default"


def account(deployment: str, role: str, agent: str = "") -> str:
    """The user name of `agent`, of the `coordinator` or of the `lab`."""
    return "-".join(escape(part) for part in (deployment, role, agent) if part)


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    deployment: str = DEFAULT_DEPLOYMENT
    tls: bool = False
    ca_file: str | None = None
    username: str | None = None
    secret: str | None = field(default=None, repr=False)
    prefix: str = ""
    """Goes before every topic. It is empty, or ends with a slash."""
    others: tuple[tuple[str, int], ...] = ()
    """The further servers of a cluster."""

    @classmethod
    def from_url(cls, url: str, deployment: str = DEFAULT_DEPLOYMENT) -> "Endpoint":
        """A cluster's URLs are joined by commas. Raises ValueError, which shows no password."""
        first, *rest = (cls._one(each, deployment) for each in re.split(r",\s*(?=mqtts?://)", url))
        for each in rest:
            given = {name: getattr(each, name) for name in ("username", "secret", "prefix")}
            differs = any(text and text != getattr(first, name) for name, text in given.items())
            if differs or each.tls != first.tls:
                raise ValueError(
                    "a cluster's servers share one scheme, and the first URL's account and path"
                )
        return replace(first, others=tuple((each.host, each.port) for each in rest))

    @classmethod
    def _one(cls, url: str, deployment: str) -> "Endpoint":
        if re.search(r"://.*[/?#].*@", url, re.DOTALL):
            raise ValueError(
                "the broker's URL has a #, / or ? before its @; percent-encode those in the "
                "password (%23, %2F and %3F), or use --secret-file"
            )
        try:
            parts = urlsplit(url)
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise ValueError("the broker's URL has no valid host and port") from None
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or port == 0:
            raise ValueError("the broker's URL must look like mqtt://HOST:PORT or mqtts://HOST")
        path = unquote(parts.path).strip("/")
        if "#" in url or {*path} & {*"+#"} or not path.isprintable():
            raise ValueError("the path in the broker's URL is a prefix for topics, with no + or #")
        tls = parts.scheme == "mqtts"
        return cls(
            parts.hostname,
            port or (8883 if tls else 1883),
            deployment,
            tls,
            username=unquote(parts.username) if parts.username else None,
            secret=unquote(parts.password) if parts.password else None,
            prefix=path and f"{path}/",
        )

    @property
    def servers(self) -> list["Endpoint"]:
        everyone = ((self.host, self.port), *self.others)
        return [replace(self, host=host, port=port, others=()) for host, port in everyone]

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        """Without the credentials."""
        scheme, path = "mqtts" if self.tls else "mqtt", quote(f"/{self.prefix}").rstrip("/")
        return ",".join(f"{scheme}://{each.address}{path}" for each in self.servers)

    def tls_context(self) -> ssl.SSLContext | None:
        return ssl.create_default_context(cafile=self.ca_file) if self.tls else None

    def unreachable(self, error: BaseException) -> "Unreachable":
        if isinstance(error, ssl.SSLCertVerificationError):
            return Unreachable(
                f"the certificate of the broker at {self.address} is not trusted "
                f"({error.verify_message.rstrip('.')}); check --ca-file and the host's name",
                final=True,
            )
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        cause = cause.lower()
        if isinstance(error, TimeoutError) and not error.args:
            cause = "it does not answer as MQTT; check the port, and mqtt:// or mqtts://"
        return Unreachable(f"cannot reach the broker at {self.address}: {cause}")

    def rejected(self, code: int, name: str) -> "Unreachable":
        """`code` is paho's reason code for the CONNACK, which uses MQTT 5's numbers."""
        if code in (134, 135):
            who = (
                f"the password of {self.username}" if self.username else "a client with no account"
            )
            return Unreachable(f"the broker at {self.address} does not accept {who}", final=True)
        return Unreachable(f"the broker at {self.address} refused the connection: {name.lower()}")


class Unreachable(Exception):
    """No connection. If `final`, trying again will not help."""

    def __init__(self, message: str, *, final: bool = False) -> None:
        super().__init__(message)
        self.final = final


class BackOff:
    """The wait between tries. Its jitter keeps a whole testbed from knocking at once."""

    def __init__(self) -> None:
        self._jitter = Random()
        self._failures = 0
        self._stable_at = math.inf

    def connected(self, now: float) -> None:
        """Only a connection that lasts counts: a broker may accept us and then drop us."""
        self._stable_at = now + 1

    def failed(self, now: float) -> float:
        """Seconds until the next try."""
        self._failures = 0 if now > self._stable_at else min(self._failures + 1, 20)
        self._stable_at = math.inf
        return min(0.02 * 1.5**self._failures, 2.0) * self._jitter.uniform(0.5, 1.0)
