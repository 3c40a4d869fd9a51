"""The text of systemd units. A user's text reaches them only inside quoted variables."""

from collections.abc import Mapping, Sequence

from equipoise_node.libraries import python_path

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


def python_unit(
    name: str,
    *,
    archive: str,
    script: str | None,
    secrets: Mapping[str, str],
    variables: Mapping[str, str],
    changes: Mapping[str, Sequence[str]],
) -> str:
    """It runs as a user of its own, to whom systemd hands the `secrets` that only root can read.

    A user's `script` imports from the archive, and may come to an end. `changes` has lines
    to put in the place of others.
    """
    files = {"secret": "EQUIPOISE_SECRET_FILE", "serve": "EQUIPOISE_SERVE"}
    handed = " ".join(f"{files[key]}=%d/{key}" for key in secrets)
    if script:
        variables = {**variables, "PYTHONPATH": python_path(archive), "PYTHONUNBUFFERED": "1"}
    unit = _unit(
        name,
        f"ExecStart=/usr/bin/python3 {script or f'-I {archive}'}",
        "DynamicUser=yes",
        f"StateDirectory={name}",
        f"WorkingDirectory=/var/lib/{name}",
        *(f"LoadCredential={key}:{path}" for key, path in secrets.items()),
        f"Environment={handed} EQUIPOISE_JOURNAL=%S/{name}",
        *(f'Environment="{key}={_escaped(text)}"' for key, text in variables.items()),
    )
    if script:
        changes = {**changes, "Restart=always": ["Restart=on-failure"]}
    return "".join(f"{new}\n" for line in unit.splitlines() for new in changes.get(line, [line]))


def broker_unit(name: str, *, folder: str) -> str:
    return _unit(
        name,
        "ExecStart=/usr/sbin/mosquitto -c mosquitto.conf",
        f"WorkingDirectory={folder}",
        "User=mosquitto",
        "LimitNOFILE=65536",
    )


def server_unit(name: str, *, secrets: Mapping[str, str]) -> str:
    """A server of a NATS cluster. systemd looks for it in /usr/local/bin and /usr/sbin too."""
    return _unit(
        name,
        "ExecStart=nats-server -c %d/nats",
        "DynamicUser=yes",
        f"StateDirectory={name}",
        *(f"LoadCredential={key}:{path}" for key, path in secrets.items()),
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
