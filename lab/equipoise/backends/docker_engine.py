"""The Docker SDK's part in the docker back end. Every call here blocks."""

import contextlib
import io
import tarfile
from collections.abc import Iterator, Mapping
from typing import Any

import docker
import urllib3

from equipoise.errors import InputError
from equipoise_deploy import containers as c

# The SDK reads the streams of pulls and builds straight from urllib3, and passes its errors on.
EngineError = (docker.errors.DockerException, OSError, urllib3.exceptions.HTTPError)
WORKERS = 8


def connect() -> Any:
    try:
        client = docker.from_env(timeout=300, max_pool_size=2 * WORKERS)
        client.ping()
    except EngineError as error:
        cause = "is it running?"
        if "PermissionError" in str(error):
            cause = "you may not use its socket; join the group `docker`"
        raise InputError(f"--backend docker cannot reach Docker: {cause}") from None
    if client.api.base_url != "http+docker://localhost":
        raise InputError(
            "--backend docker needs an engine on this machine, as its broker listens on "
            "loopback; unset DOCKER_HOST, or use `equipoise deploy compose`"
        )
    return client


def explain(error: BaseException) -> str:
    return " ".join(str(getattr(error, "explanation", None) or error).split())


def has_image(client: Any, name: str) -> bool:
    return bool(client.api.images(name=name, quiet=True))


def fetch_images(client: Any, image: str, context: Mapping[str, bytes]) -> Iterator[None]:
    """Pull and build what is missing. It yields at each line of progress."""
    if not has_image(client, c.BROKER_IMAGE):
        yield from _follow(client.api.pull(c.BROKER_IMAGE, stream=True, decode=True))
    if not has_image(client, image):
        packed = io.BytesIO(archive(context, owner=0, mode=0o644))
        yield from _follow(
            client.api.build(
                fileobj=packed, custom_context=True, tag=image, forcerm=True, rm=True, decode=True
            )
        )


def _follow(events: Iterator[dict[str, Any]]) -> Iterator[None]:
    last_line = ""
    for event in events:
        if "error" in event:
            raise docker.errors.DockerException(f"{last_line} {event['error']}")
        line = event.get("stream", "").strip()
        last_line = line if "error" in line.lower() else last_line
        yield


def archive(files: Mapping[str, bytes], *, owner: int, mode: int) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for path, data in files.items():
            entry = tarfile.TarInfo(path)
            entry.size, entry.mode, entry.uid, entry.gid = len(data), mode, owner, owner
            tar.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def launch(
    client: Any, network: str, host: str, *, user: int, files: Mapping[str, bytes], **options: Any
) -> Any:
    """Start a container. Its `files` go by way of the engine, into a volume that goes with it."""
    container = client.containers.create(
        name=f"{network}-{host}",
        hostname=host,
        user=f"{user}:{user}",
        network=network,
        networking_config={network: client.api.create_endpoint_config(aliases=[host])},
        mounts=[docker.types.Mount(path, None) for path in (c.PRIVATE, c.JOURNAL)],
        security_opt=["no-new-privileges:true"],
        **c.CONFINED,
        **options,
    )
    container.put_archive(c.PRIVATE, archive(files, owner=user, mode=0o400))
    container.start()
    return container


def kill(container: Any) -> None:
    with contextlib.suppress(docker.errors.APIError):  # it is dead already, or `wait` will tell
        container.kill()
    container.wait()


def exit_status(container: Any) -> int | None:
    """None while it runs."""
    container.reload()
    state = container.attrs["State"]
    return None if state["Running"] else int(state["ExitCode"])


def last_words(container: Any) -> str:
    return str(container.logs(tail=1).decode(errors="replace").strip()) or "its log is empty"
