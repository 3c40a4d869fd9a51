"""The text of systemd units. A user's text reaches them only inside quoted variables."""

from collections.abc import Mapping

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


def python_unit(name: str, *, program: str, secret: str, variables: Mapping[str, str]) -> str:
    """It runs as a user of its own, to whom systemd hands the secret that only root can read."""
    return _unit(
        name,
        f"ExecStart=/usr/bin/python3 -I {program}",
        "DynamicUser=yes",
        f"StateDirectory={name}",
        f"LoadCredential=secret:{secret}",
        f"Environment=EQUIPOISE_SECRET_FILE=%d/secret EQUIPOISE_JOURNAL=%S/{name}",
        *(f'Environment="{key}={_escaped(text)}"' for key, text in variables.items()),
    )


def broker_unit(name: str, *, folder: str) -> str:
    return _unit(
        name,
        "ExecStart=/usr/sbin/mosquitto -c mosquitto.conf",
        f"WorkingDirectory={folder}",
        "User=mosquitto",
        "LimitNOFILE=65536",
    )


def _unit(name: str, *service: str) -> str:
    lines = [
        "[Unit]",
        f"Description={name}",
        "# Not network-online.target: a service waits for its broker by itself.",
        "After=network.target",
        "StartLimitIntervalSec=0",
        "",
        "[Service]",
        *service,
        "Restart=always",
        "RestartSec=2",
        "",
        _HARDENING,
        "",
        "[Install]",
        "WantedBy=multi-user.target",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """`%` starts a specifier, and `\\` an escape. `$` means nothing in `Environment=`."""
    return "".join(
        chr(byte) if 32 <= byte < 127 and chr(byte) not in "\"'\\" else f"\\x{byte:02x}"
        for byte in text.replace("%", "%%").encode()
    )
