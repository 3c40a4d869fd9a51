"""`redeploy`: what a folder was deployed with, and what the user now asks for on top of that."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from equipoise.deploying import earlier
from equipoise.deploying.order import Order, followed, is_lasting, remembered
from equipoise.errors import InputError
from equipoise.graphs.load import Note
from equipoise.options import Option
from equipoise.wording import listing, suggestion
from equipoise_deploy.deployment import service_name
from equipoise_deploy.folder import MANIFEST, Folder, read_manifest
from equipoise_node.link.endpoint import account


def reopened(path: Path, accounts: Iterable[str]) -> Folder:
    """These `accounts` are to get new passwords."""
    if not (path / MANIFEST).exists():
        raise InputError(f"{path} has no {MANIFEST}; name the folder that `deploy` wrote")
    if (kind := read_manifest(path)["kind"]) not in ("compose", "swarm", "systemd"):
        raise InputError(
            f"{path} is not from `deploy`; for a folder of `serve`, use `equipoise apply`"
        )
    folder = Folder(path.absolute(), kind)
    folder.rotated = {_credential(folder, name) for name in accounts}
    return folder


def _credential(folder: Folder, given: str) -> str:
    """An account goes by its file in credentials/, by its user name, or by its agent's name."""
    manifest = folder.earlier
    files = [x.split("/")[1] for x in manifest["files"] if x.startswith("credentials/")]
    files = [name for name in files if not name.startswith("broker-")]
    if not files:
        raise InputError(
            "this deployment keeps its passwords in volumes; "
            "`docker compose down --volumes` has them all made anew"
        )
    known: dict[str, str] = {}
    for agent in map(str, manifest.get("agents", ())):
        names = agent, f"agent-{agent}", account(manifest["name"], "agent", agent)
        known |= dict.fromkeys(names, service_name("agent", agent))
    for file in files:
        known |= dict.fromkeys(
            (file, file.removesuffix(".pem"), f"{manifest['name']}-{file}"), file
        )
    if given not in known:
        near = suggestion(given, files) if len(files) < 20 else "see the files in credentials/"
        raise InputError(f"--rotate: there is no account {given!r}; {near}")
    return known[given]


@contextmanager
def recalled(
    folder: Folder,
    typed: Order,
    without: Collection[str],
    declared: Mapping[str, Option],
    note: Note,
) -> Iterator[Order]:
    """Inside, the working folder is the one that `deploy` had."""
    by_flag = {each.flag.removeprefix("--"): name for name, each in declared.items()}
    if unknown := [word for word in without if word.removeprefix("--") not in by_flag]:
        raise InputError(
            f"--without: there is no {unknown[0]!r}; {suggestion(unknown[0], by_flag)}"
        )
    decided = {by_flag[word.removeprefix("--")] for word in without} | typed.options.keys()
    with ExitStack() as stack:
        if "order" in folder.earlier:
            order = remembered(folder, declared)
        else:
            order = _recovered(folder, decided, declared, stack, note)
        kept = {name: value for name, value in order.options.items() if name not in decided}
        order = order._replace(graph=None if typed.graph else order.graph, options=kept)
        order = followed(order, folder.path)
        for name, file in order.files.items():
            if not is_lasting(file):
                raise InputError(
                    f"{file} was given as --{name}, and is no longer there; "
                    f"give --{name} again, or --without {name}"
                )
        if order.graph and not is_lasting(order.graph):
            note(f"warning: {order.graph} is no longer there, so the graph stays as deployed")
            order = order._replace(graph=None)
        typed = typed.absolute()
        if os.path.isdir(order.working_folder):
            stack.enter_context(chdir(order.working_folder))
        yield order._replace(
            graph=typed.graph or order.graph,
            options={**order.options, **typed.options},
            retired=(*order.retired, *map(str, folder.earlier.get("agents", ()))),
        )


def _recovered(
    folder: Folder, decided: set[str], declared: Mapping[str, Option], stack: ExitStack, note: Note
) -> Order:
    options, files, lacking = earlier.recovered(folder)
    if flags := [f"--{name}" for name in lacking if name not in decided]:
        raise InputError(
            f"{folder.path} is from an earlier release, which remembered no options. Its files "
            f"tell all but {listing(flags)}: give {'those' if flags[1:] else 'that'} again, as then"
        )
    options = {k: v for k, v in options.items() if v is not None and v != declared[k].default}
    try:  # the folder must not change before all is well, so they are read from elsewhere
        scratch = stack.enter_context(TemporaryDirectory(prefix="equipoise-"))
        files = {option: file for option, file in files.items() if option not in decided}
        for option, (name, content) in files.items():
            options[option] = os.path.join(scratch, name)
            Path(options[option]).write_bytes(content)
            folder.gifts[f"recovered/{name}"] = content
            note(f"--{option} is recovered as {folder.path}/recovered/{name}")
    except OSError as error:
        raise InputError(f"cannot write a temporary file: {error.strerror}") from None
    stand_ins = {
        options[option]: f"{folder.path}/recovered/{x}" for option, (x, _) in files.items()
    }
    return Order(None, options, os.getcwd(), stand_ins=stand_ins)
