"""The text of systemd units. A user's text reaches them only inside quoted variables."""

from collections.abc import Mapping

from equipoise_deploy.plan import Role, Service
from equipoise_deploy.sensors import unit_changes
from equipoise_deploy.site import Paths

_WITH_SPECIFIERS = ("EQUIPOISE_SECRET_FILE", "EQUIPOISE_SERVE", "EQUIPOISE_JOURNAL")
_UNTIL_DONE = ["Restart=on-failure", "RemainAfterExit=yes"]
_RELOAD = "ExecReload=/bin/kill -HUP $MAINPID"
_HARDENING = """\
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=strict
ProtectHome=yes
PrivateTmp=yes
PrivateDevices=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallFilter=@system-service
SystemCallErrorNumber=EPERM
UMask=0077"""


def unit(name: str, service: Service, paths: Paths, private: Mapping[str, str]) -> str:
    """`private` has the name in its home of each private file."""
    own = {Role.MOSQUITTO: _mosquitto, Role.NATS: _nats}.get(service.role, _python)
    lines = [
        "[Unit]",
        f"Description={name}",
        "# Not network-online.target: a service waits for its broker by itself.",
        "After=network.target",
        "StartLimitIntervalSec=0",
        "",
        "[Service]",
        *own(name, service, paths, {key: f"{paths.home}/{x}" for key, x in private.items()}),
        f"StateDirectory={name}",
        *(_UNTIL_DONE if service.role is Role.PROGRAM else ["Restart=always"]),
        "RestartSec=2",
        "",
        *_HARDENING.splitlines(),
        "",
        "[Install]",
        "WantedBy=multi-user.target",
    ]
    changes = unit_changes(service.sources, service.files)
    return "".join(f"{new}\n" for line in lines for new in changes.get(line, [line]))


def _python(name: str, service: Service, paths: Paths, private: dict[str, str]) -> list[str]:
    """It runs as a user of its own, to whom systemd hands the files that only root can read."""
    variables = (
        f"{key}={text if key in _WITH_SPECIFIERS else _escaped(text)}"
        for key, text in service.variables.items()
    )
    return [
        f"ExecStart=/usr/bin/python3 {' '.join(service.arguments or ['-I', paths.code])}",
        "DynamicUser=yes",
        f"WorkingDirectory={service.folder or f'/var/lib/{name}'}",
        *(f"LoadCredential={key}:{path}" for key, path in private.items()),
        *(f'Environment="{each}"' for each in variables),
    ]


def _mosquitto(name: str, service: Service, paths: Paths, private: dict[str, str]) -> list[str]:
    return [
        f"ExecStart={' '.join(service.command)}",
        _RELOAD,
        f"WorkingDirectory={paths.home}/mosquitto",
        "User=mosquitto",
        "LimitNOFILE=65536",
    ]


def _nats(name: str, service: Service, paths: Paths, private: dict[str, str]) -> list[str]:
    """A credential cannot change while its service runs, so root copies the files in."""
    copies = [f"+/usr/bin/install -m 444 {x} {paths.private}{key}" for key, x in private.items()]
    return [
        *(f"ExecStartPre={each}" for each in copies),
        f"ExecStart={' '.join(service.command)}",  # looked for in /usr/local/bin and /usr/sbin too
        *(f"ExecReload={each}" for each in copies),
        _RELOAD,
        "DynamicUser=yes",
        f"RuntimeDirectory={name}",
        "RuntimeDirectoryMode=0700",
        "LimitNOFILE=65536",
    ]


def _escaped(text: str) -> str:
    """`%` starts a specifier, and `\\` an escape. `$` means nothing in `Environment=`."""
    return "".join(
        chr(byte) if 32 <= byte < 127 and chr(byte) not in "\"'\\" else f"\\x{byte:02x}"
        for byte in text.replace("%", "%%").encode()
    )
