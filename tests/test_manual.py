"""The commands and programs in the README and the docs run as they are printed."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from equipoise.backends.brokers import free_port
from tests.services import broker_program, listening, until
from tests.support import BIN, EXAMPLES, ROOT
from tests.terminal import Command, Terminal, commands_in, is_as_shown

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|console|python|py)\n(.*?)^```", re.MULTILINE | re.DOTALL)
"""A `python` block is run. A `py` block is a program for `launch`, and is only saved."""

NEED_MACHINES = {
    "operating.md": "deploy/test_operating.py",
    "testbed.md": "deploy/test_standing.py",
    "deployment.md": "deploy/test_compose.py",  # and its neighbours, with commands of their own
}
"""Pages whose `sh` blocks need Docker or other hosts, and the tests that cover those."""
NOT_TYPED = {
    "make demo": "test_manual.py",  # it would make a .venv
    "make test": "test_manual.py",  # it is the suite itself
    "python3 -m venv ": "test_installation.py",  # these three change the reader's home
    "bin/activate": "test_installation.py",
    "pip install ": "test_installation.py",
    "examples/programs/digits.py": "programs/with_torch.py",  # it needs PyTorch
}
"""Parts of `console` commands that are left out, and the tests that cover those."""
READERS_FILES = {
    "equipoise analyze links.csv --min-weight 0.5": (
        "Source,Target,PDR\na,b,0.9\nb,c,0.8\nc,a,0.9\na,c,0.7\nb,a,0.2\n"
    ),
    "equipoise analyze links.csv": "0,1,2,0.9\n1,2,3,0.8\n2,3,1,0.7\n3,1,3,0.6\n4,3,2,0.5\n",
}
"""What `links.csv` holds, for commands that speak of a file which the reader has already."""


def blocks_of(page):
    blocks = BLOCK.findall(page.read_text())
    return [x for x in blocks if x[0] != "sh" or page.name not in NEED_MACHINES]


def commands_of(page):
    consoles = (code for language, code in blocks_of(page) if language == "console")
    return [command for code in consoles for command in commands_in(code)]


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "work/examples")
    return tmp_path / "work"


@pytest.fixture
def terminal(folder, tmp_path):
    with Terminal(folder, tmp_path) as terminal:
        yield terminal


RUNNABLE = [page for page in PAGES if blocks_of(page) and page.name != "home-assistant.md"]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_its_blocks_run(page, folder, terminal):
    if "Start in an empty folder" in page.read_text():
        shutil.rmtree(folder / "examples")
    if page.name == "testbed.md":
        shutil.copytree(EXAMPLES / "building", folder, dirs_exist_ok=True)
    for language, code in blocks_of(page):
        if language == "console":
            type_in(code, folder, terminal)
            continue
        if language == "py":
            (folder / "mine.py").write_text(code)
            continue
        script = code
        if language == "python":  # a page's programs build on each other, in one file
            with (folder / "mine.py").open("a") as file:
                file.write(code)
            script = shlex.join([sys.executable, "mine.py"])
        status, printed = terminal.run(script)
        assert status == 0, f"{code}\n{printed}"
    terminal.finish()


def type_in(block, folder, terminal):
    for command in commands_in(block):
        if command.line in READERS_FILES:
            (folder / "links.csv").write_text(READERS_FILES[command.line])
        if not any(part in command.line for part in NOT_TYPED):
            terminal.type(command)


def test_the_command_for_home_assistant_reaches_a_broker_with_a_password(folder, terminal):
    (command,) = commands_of(ROOT / "docs/home-assistant.md")
    assert "@hub.local " in command.line
    port = free_port()
    (folder / "hub.secret").write_text("sesame\n")
    (folder / "hub.conf").write_text(
        f"listener {port} 127.0.0.1\npassword_file {folder}/passwords\nlog_type all\nuser root\n"
    )
    mosquitto = broker_program("mosquitto")
    assert terminal.run("mosquitto_passwd -b -c passwords equipoise sesame")[0] == 0
    terminal.spawn("hub", [mosquitto, "-c", folder / "hub.conf"])
    until(lambda: listening(port))

    terminal.type(commands_of(ROOT / "docs/standing.md")[0])
    terminal.type(replace(command, line=command.line.replace("hub.local", f"127.0.0.1:{port}")))
    until(lambda: "'homeassistant/sensor/" in terminal.log("hub"))
    terminal.finish()


def test_the_deploy_commands_of_the_deployment_page_write_their_folders(terminal):
    text = (ROOT / "docs/deployment.md").read_text().replace("\\\n", " ")
    lines = re.findall(r"^equipoise deploy .*", text, re.MULTILINE)
    assert {line.split()[2] for line in lines} == {"compose", "swarm", "systemd"}
    for line in lines:
        terminal.type(Command(line, "Wrote …. Next:"))


def test_make_demo_prints_what_the_readme_shows(tmp_path):
    (demo,) = (x for x in commands_of(ROOT / "README.md") if x.line.startswith("make demo"))
    (tmp_path / "examples").symlink_to(EXAMPLES)
    command = ["make", "-f", ROOT / "Makefile", "-o", ".venv/installed", f"BIN={BIN}", "demo"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert demo.shown and is_as_shown(demo, printed.stdout), printed.stdout


def test_what_is_left_out_is_still_on_a_page_and_has_its_test():
    lines = "\n".join(command.line for page in PAGES for command in commands_of(page))
    assert [part for part in (*NOT_TYPED, *READERS_FILES) if part not in lines] == []
    for test in (*NOT_TYPED.values(), *NEED_MACHINES.values()):
        assert (ROOT / "tests" / test).exists()


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("$ echo 1.5\n1.6\n", "but the page shows"),
        ("$ printf 'a\\nb\\nc\\n'\na\nc\n", "but the page shows"),
        ("$ false\n", "it exits with 1"),
        ("$ true\n$ echo $?\n1\n", "it exits with 0"),
        ("$ equipoise watch --deployment nowhere\n", "it did not come up"),
    ],
)
def test_a_wrong_block_fails(block, complaint, folder, terminal):
    with pytest.raises(AssertionError, match=complaint):
        type_in(block, folder, terminal)


def test_a_command_that_does_not_stay_up_fails(terminal):
    terminal.type(Command("equipoise serve examples/four-agents.edges --out net"))
    (serve,) = terminal.processes.values()
    serve.terminate()
    serve.wait()
    with pytest.raises(AssertionError, match="it did not stay up"):
        terminal.finish()


def test_only_estimates_ports_and_epochs_may_differ():
    status = Command("equipoise status .", "Epoch 1:  5 of 5 at 127.0.0.1:8765 have 20.1\n")
    assert is_as_shown(status, "Epoch 3: 5 of 5 at 127.0.0.1:40000 have 20")
    assert not is_as_shown(status, "Epoch 1: 4 of 5 at 127.0.0.1:8765 have 20.1")
    assert not is_as_shown(status, "Epoch 1: 5 of 5 at 0.0.0.0:8765 have 20.1")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles], file
