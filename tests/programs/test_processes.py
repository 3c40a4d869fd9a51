"""A copy as a process: the packages that it imports, where it prints, and what it starts."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import msgpack
import paho.mqtt
import pytest

from equipoise_node.libraries import LIBRARIES, folder_of, python_path
from tests.deploy.testbed import read_unit
from tests.services import alive, descendants, until
from tests.support import BIN, cli

IMPORTS = "import msgpack, paho.mqtt.client\n", "from equipoise_node import join\n"
VERSIONS = """
import json, sys
print(json.dumps([paho.mqtt.__version__, msgpack.__version__]))
"""
TALK = """
if paho.mqtt.__version__ == "1.6.1":
    paho.mqtt.client.Client("id")
if hasattr(msgpack, "packb"):
    extension = msgpack.ExtType(1, b"x")
    assert msgpack.packb(extension) == b"\\xd4\\1x"
    assert type(msgpack.unpackb(b"\\xd4\\1x")) is msgpack.ExtType
with join() as me:
    assert list(me.exchange((2**70, 1j)).values()) == [(2**70, 1j)]
    assert abs(me.mean(me.index) - 0.5) < 1e-3
"""
OURS = [paho.mqtt.__version__, msgpack.__version__]
ORDERS = pytest.mark.parametrize("order", [1, -1], ids=["libraries first", "equipoise first"])


@pytest.fixture(scope="module")
def own_python(tmp_path_factory):
    """It has paho 1.6, and a msgpack that an agent could do nothing with."""
    folder = tmp_path_factory.mktemp("python")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (site,) = folder.glob("lib/*/site-packages")
    install = "install", "--quiet", "--target", site, "paho-mqtt==1.6.1"
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (site / "msgpack.py").write_text("__version__ = 'own'")
    return folder / "bin/python"


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "pair").write_text("a b\nb a\n")
    return tmp_path / "pair"


def versions_in_copies(pair, order, *python, **options):
    script = "".join(IMPORTS[::order]) + TALK + VERSIONS
    done = cli("launch", pair, "--", *python, "-c", script, cwd=pair.parent, **options)
    assert done.returncode == 0, done.stderr
    first, second = (json.loads(line[4:]) for line in done.stdout.splitlines())
    assert first == second
    return first


@ORDERS
def test_a_program_gets_its_own_libraries(pair, own_python, order):
    assert versions_in_copies(pair, order, own_python) == ["1.6.1", "own"]


@ORDERS
@pytest.mark.parametrize("flags", [[], ["-S"]], ids=["our Python", "no packages"])
def test_a_program_with_no_others_gets_ours(pair, flags, order):
    assert versions_in_copies(pair, order, sys.executable, *flags) == OURS


@ORDERS
def test_a_program_may_have_a_compiled_msgpack_on_its_path(pair, tmp_path, order):
    own = shutil.copytree(Path(msgpack.__file__).parent, tmp_path / "own/msgpack")
    with (own / "__init__.py").open("a") as file:
        file.write("__version__ = 'own'\n")
    path = os.pathsep.join(filter(None, [str(own.parent), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    assert versions_in_copies(pair, order, sys.executable, env=environment) == [OURS[0], "own"]


def test_a_launch_works_where_there_are_stand_ins_already(pair, own_python, tmp_path):
    """As there are in the image."""
    (site := tmp_path / "site").mkdir()
    for package in "equipoise_node", *LIBRARIES:
        (site / package).symlink_to(folder_of(package))
    path = os.pathsep.join(filter(None, [python_path(str(site)), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    assert versions_in_copies(pair, 1, own_python, env=environment) == ["1.6.1", "own"]


def test_a_program_on_a_pi_gets_its_own_libraries_and_the_agent_ours(pair, own_python, tmp_path):
    (program := tmp_path / "program.py").write_text("")
    options = "--program", program, "--out", tmp_path / "out", "--broker-host=localhost"
    assert cli("deploy", "systemd", pair, *options).returncode == 0
    (unit,) = (tmp_path / "out/hosts/agent-a").glob("*.service")
    settings, variables = read_unit(unit)
    home = settings["ExecStart"].split()[1].removesuffix("/code/program/main.py")
    path = variables["PYTHONPATH"].replace(home, str(unit.parent))
    agent = """
for name, module in sys.modules.items():
    if name.startswith("equipoise_node"):
        assert ".pyz" in getattr(module, "msgpack", module).__file__, name
        assert hasattr(getattr(module, "Client", None), "callback_api_version") == (
            "Client" in vars(module)
        ), name
"""
    for flags, expected in ([], ["1.6.1", "own"]), (["-S"], OURS):
        for order in 1, -1:
            command = [own_python, *flags, "-c", "".join(IMPORTS[::order]) + VERSIONS + agent]
            said = subprocess.check_output(command, env={"PYTHONPATH": path})
            assert json.loads(said) == expected


@contextmanager
def started(pair, script, redirection="", **streams):
    launch = BIN / "equipoise", "launch", pair, "--", sys.executable, "-c", script
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *launch]
    with subprocess.Popen(command, cwd=pair.parent, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def pipe():
    reader, writer = os.pipe()
    with open(reader, "rb") as reading, open(writer, "wb") as writing:
        yield reading, writing


def is_full(writing):
    return not select.select([], [writing], [], 0)[1]


@pytest.mark.parametrize("redirection", [">&-", "2>&-", "<&- >&- 2>&-", ">/dev/full"])
def test_a_closed_stream_stops_nothing(pair, redirection):
    script = "import sys; print('out' * 50_000); print('error' * 50_000, file=sys.stderr)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(pair, script, redirection, text=True, **pipes) as process:
        out, errors = process.communicate(timeout=60)
    assert process.returncode == 0 and "Traceback" not in errors
    assert len(out.splitlines()) == (2 if redirection == "2>&-" else 0)
    assert errors.count("] error") == (0 if "2>&-" in redirection else 2)


@pytest.mark.parametrize(("status", "expected"), [(0, 0), (1, 3)])
def test_a_reader_that_has_left_changes_no_exit_status(pair, status, expected):
    with pipe() as (reading, writing):
        reading.close()
        with started(pair, f"print(1); exit({status})", "2>&1", stdout=writing) as process:
            assert process.wait(60) == expected


@pytest.mark.parametrize("redirection", ["", "2>&1"])
@pytest.mark.parametrize("ending", ["while True: print('x' * 99)", "exit(0)", "exit(1)"])
def test_one_ctrl_c_is_enough_if_nobody_reads(pair, ending, redirection):
    script = f"print('x\\n' * 20_000)\n{ending}"  # with its marks, more than a pipe holds
    with pipe() as (_, writing), started(pair, script, redirection, stdout=writing) as process:
        until(lambda: is_full(writing))
        family = descendants(process.pid)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) in ((0, 3) if ending == "exit(0)" else (3,))
    assert not any(map(alive, family))


@pytest.mark.parametrize("is_blocking", [True, False])
def test_a_slow_reader_misses_nothing(pair, is_blocking):
    with pipe() as (reading, writing):
        os.set_blocking(writing.fileno(), is_blocking)
        with started(pair, "for k in range(30_000): print(k)", stdout=writing) as process:
            until(lambda: is_full(writing))
            writing.close()
            lines = reading.read().decode().splitlines()
            assert process.wait(60) == 0
    assert sorted(lines) == sorted(f"[{name}] {k}" for name in "ab" for k in range(30_000))


@pytest.mark.parametrize("number", [None, signal.SIGINT, signal.SIGKILL])
def test_a_child_in_its_own_session_ends_with_the_launch(pair, tmp_path, number):
    script = """
import os, subprocess, time
subprocess.run("true &", shell=True)  # an orphan that ends by itself
subprocess.Popen("setsid sleep 100 & echo $$ $!; wait", shell=True, start_new_session=True)
while not os.path.exists("end"):
    time.sleep(0.01)
"""
    with started(pair, script, stdout=subprocess.PIPE) as process:
        family = [int(pid) for _ in "ab" for pid in process.stdout.readline().split()[1:]]
        assert len(family) == 4 and all(map(alive, family))
        if number:
            process.send_signal(number)
        else:
            (tmp_path / "end").touch()
        assert process.wait(60) == {None: 0, signal.SIGINT: 3, signal.SIGKILL: -9}[number]
    until(lambda: not any(map(alive, family)), 30)
