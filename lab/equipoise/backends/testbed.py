"""The lab's way to a broker that runs already, from flags or from a deployment's folder."""

import os
from dataclasses import replace

from equipoise.errors import InputError
from equipoise.jobs.settings import Settings
from equipoise_deploy.attaching import Testbed, read_testbed
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import MANIFEST
from equipoise_node.link.endpoint import Endpoint, account
from equipoise_node.link.options import with_credentials

_WHICH_FOLDER = "; name the folder that `serve` or `deploy` wrote"


def testbed_in(folder: str) -> Testbed:
    try:
        return read_testbed(folder)
    except DeployError as error:
        hint = "" if os.path.exists(os.path.join(folder, MANIFEST)) else _WHICH_FOLDER
        raise InputError(f"--deployment: {error}{hint}") from None


def require_standing(testbed: Testbed, folder: str | os.PathLike[str]) -> None:
    if not testbed.standing:
        raise InputError(f"{folder} is no standing network; deploy it with --serve")


def filled_in(settings: Settings) -> Settings:
    """A folder supplies what was not given. With a broker, `--deployment` may be a mere name."""
    place = settings.deployment
    if not place or (settings.broker and not os.path.isfile(os.path.join(place, MANIFEST))):
        return settings
    testbed = testbed_in(place)
    return replace(
        settings,
        deployment=testbed.name,
        broker=settings.broker or testbed.broker,
        username=settings.username or testbed.username,
        secret_file=settings.secret_file or testbed.secret_file,
        ca_file=settings.ca_file or testbed.ca_file,
        one_way=settings.one_way or testbed.one_way,
    )


def named_endpoint(settings: Settings, deployment: str) -> Endpoint:
    try:
        return with_credentials(
            Endpoint.from_url(settings.broker or "", deployment),
            account(deployment, "lab"),
            secret_file=settings.secret_file,
            username=settings.username,
            ca_file=settings.ca_file,
        )
    except ValueError as error:
        raise InputError(f"--broker: {error}") from None
