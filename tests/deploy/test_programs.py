"""What travels with a program. Its requirements come from wheels that the tests make."""

import os
import shutil
import subprocess
import tarfile
import zipfile

import pytest

from equipoise.errors import InputError
from tests.deploy import rigs
from tests.deploy.rigs import FIVE, contents, docker, invoke, project_in, sh
from tests.deploy.testbed import ARM_PYTHON, ARM_ROOT, install, read_unit
from tests.support import EXAMPLES, require

BACKEND = """
import shutil
def build_wheel(folder, *_, **__):
    return shutil.copy("built-1-py3-none-any.whl", folder).rpartition("/")[2]
"""


def wheel(folder, name, tag="py3-none-any", version=1, requires=()):
    """Its module says which wheel it came from."""
    folder.mkdir(parents=True, exist_ok=True)
    info, needs = f"{name}-{version}.dist-info", "".join(f"Requires-Dist: {x}\n" for x in requires)
    with zipfile.ZipFile(folder / f"{name}-{version}-{tag}.whl", "w") as archive:
        archive.writestr(f"{name}.py", f"WHICH = '{version} {tag}'")
        about = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}"
        archive.writestr(f"{info}/METADATA", about)
        archive.writestr(
            f"{info}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n"
        )
        archive.writestr(f"{info}/RECORD", "")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def index(tmp_path, monkeypatch):
    """The only place where pip looks."""
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder := tmp_path / "index"))
    wheel(folder, "plain")
    for machine in ("aarch64", "armv7l", "x86_64"):
        wheel(folder, "fast", f"cp311-cp311-manylinux2014_{machine}", requires=["plain"])
    wheel(folder, "desktop", "cp311-cp311-manylinux2014_x86_64")
    return folder


def deploy(program, out, *options, kind="systemd"):
    where = [] if kind == "compose" else ["--broker-host=127.0.0.1"]
    return invoke("deploy", kind, FIVE, "--out", out, "--program", program, *where, *options)


def run_on(card, python=("/usr/bin/python3",)):
    """As agent 1's unit would."""
    settings, variables = read_unit(next(card.glob("etc/systemd/system/*.service")))
    own = {"PYTHONPATH": variables["PYTHONPATH"].replace("/opt/", f"{card}/opt/")}
    script, folder = (f"{card}{settings[x].split()[-1]}" for x in ("ExecStart", "WorkingDirectory"))
    os.makedirs(folder, exist_ok=True)
    return sh(*python, "-S", script, env=own, cwd=folder).stdout.strip()


def test_what_must_not_travel_stays_behind(tmp_path):
    travels = {
        "src/go.py": "import pkg.deep\nprint(open('data/x y.csv').read())",
        "pkg/deep.py": "",
    }
    travels |= {"data/x y.csv": "7", "data/deployment.json": "{}", "env/prod.toml": ""}
    stays = [".git/config", "pkg/.hg/x", ".env", "v/pyvenv.cfg", "v/lib/x.py", "c/conda-meta/x"]
    stays += ["pkg/__pycache__/deep.pyc", "sent/agent-1.secret"]
    top = write(tmp_path / "top", travels | dict.fromkeys(stays, ""))
    inventory = shutil.copy(EXAMPLES / "programs/dispatch.toml", top)
    invoke("deploy", "compose", FIVE, "--serve", "--out", top / "older")
    write(tmp_path, {"shared/tool.py": ""})
    links = {"key": "older/credentials/lab", "lib": "v/lib", "loop": ".", "broken": "absent"}
    for name, end in (links | {"shared": "../shared"}).items():
        (top / name).symlink_to(end)
    os.mkfifo(top / "pipe")
    for _ in range(2):  # the second time, its own folder is there too
        found = deploy(top, top / "out", "--main=src/go.py", "--inventory", inventory)
        assert {*contents(top / "out/hosts/agent-1/code/program")} == {*travels, "shared/tool.py"}
    assert "stay behind" in found["notes"]
    install(top / "out/hosts/agent-1", tmp_path / "card")
    assert run_on(tmp_path / "card") == "7"


def test_an_earlier_graph_or_inventory_stays_behind_too(tmp_path):
    graphs = dict.fromkeys(["a.edges", "graphs/b.edges", "c.edges"], FIVE.read_text())
    top = write(tmp_path / "here/top", {"main.py": "", "pis.toml": 'broker = "hub"\n[agents]'})
    first = write(top, {"a.edges": graphs.pop("a.edges")}) / "a.edges"
    options = "--program", top, "--inventory", top / "pis.toml"
    invoke("deploy", "compose", first, "--out", top.with_name("out"), *options)
    for name, text in graphs.items():
        moved = top.parent.rename(tmp_path / rigs.unique())
        top = write(moved / "top", {name: text})
        found = invoke("redeploy", moved / "out", top / name, "--without=inventory")
        assert found["changed"] == [] and "a.edges" in found["notes"]
        assert {*contents(moved / "out/code/program")} == {"main.py"}


def test_a_script_takes_its_package_and_warns_of_what_it_cannot_take(tmp_path):
    write(
        tmp_path, {"go.py": "from pkg import x\nprint(x)", "pkg/__init__.py": "x = 4", "no.py": ""}
    )
    assert "warning" not in deploy(tmp_path / "go.py", tmp_path / "out")["notes"]
    install(tmp_path / "out/hosts/agent-1", card := tmp_path / "card")
    assert run_on(card) == "4" and not list(card.rglob("no.py"))
    found = deploy(EXAMPLES / "programs/digits.py", tmp_path / "digits", kind="compose")
    assert "imports sklearn and torch" in found["notes"] and "--base-image" in found["notes"]


def test_a_file_and_a_folder_can_take_each_others_place(tmp_path):
    for files in ({"a": "1", "b/c/d": "2"}, {"a/x": "3", "b": "4"}):
        shutil.rmtree(tmp_path / "top", ignore_errors=True)
        deploy(write(tmp_path / "top", files | {"main.py": ""}), tmp_path / "out")
        install(tmp_path / "out/hosts/agent-1", tmp_path / "card")
        assert contents(next(tmp_path.glob("card/**/program"))) == contents(tmp_path / "top")


def test_each_machine_unpacks_the_requirements_for_its_own_python(tmp_path, index):
    require(ARM_ROOT.exists(), "Debian's Python for ARM")
    wheel(index, "gpio")
    main = "import fast, plain, importlib.util as u\nprint(fast.WHICH, bool(u.find_spec('gpio')))"
    wanted = "equipoise\nfast  # compiled\ngpio; platform_machine == 'armv7l'\n"
    top = write(tmp_path / "top", {"main.py": main, "requirements.txt": wanted})
    notes = deploy(top, out := tmp_path / "out")["notes"]
    assert "requirements.txt, line 2: fast cannot be had for aarch64-3.13" in notes
    install(out / "hosts/agent-1", pc := tmp_path / "pc")
    assert run_on(pc) == "1 cp311-cp311-manylinux2014_x86_64 False"
    (pi := tmp_path / "pi").mkdir()
    (pi / "usr").symlink_to(ARM_ROOT / "usr")
    install(out / "hosts/agent-1", pi)
    assert run_on(pi, ARM_PYTHON) == "1 cp311-cp311-manylinux2014_armv7l True"

    invoke("redeploy", out, "--platform=aarch64-3.11")
    with pytest.raises(AssertionError, match="not fetched for cpython-311-x86_64"):
        install(out / "hosts/agent-1", pc)
    assert run_on(pc).endswith("False")


def test_a_wheel_for_several_pythons_is_still_for_one_processor(tmp_path, index):
    wheel(index, "stable", "cp311-abi3-manylinux2014_aarch64")
    top = write(tmp_path / "top", {"main.py": "", "requirements.txt": "stable"})
    deploy(top, out := tmp_path / "out", "--platform=aarch64-3.11,aarch64-3.13")
    with pytest.raises(AssertionError, match="not fetched for cpython-311-x86_64"):
        install(out / "hosts/agent-1", tmp_path / "pc")


def test_requirements_are_fetched_again_only_when_they_change(tmp_path, index):
    files = {"main.py": "import plain\nprint(plain.WHICH)", "old.py": ""}
    top = write(tmp_path / "t p", files | {"requirements.txt": "-r ../a.txt", "../a.txt": "plain"})
    deploy(top, out := tmp_path / "out", "--platform=x86_64-3.11,aarch64-3.13")
    assert [x.name for x in out.glob("hosts/agent-1/libraries/*")] == ["any.tar.gz"]
    install(sent := shutil.copytree(out / "hosts/agent-1", tmp_path / "sent"), tmp_path / "card")
    wheel(index, "plain", version=2)
    assert invoke("redeploy", out)["changed"] == []
    (top / "../a.txt").write_text("plain>1")
    (top / "old.py").unlink()
    assert invoke("redeploy", out)["changed"] == [f"agent-{n}" for n in "12345"]
    install(shutil.copytree(out / "hosts/agent-1", sent, dirs_exist_ok=True), tmp_path / "card")
    assert run_on(tmp_path / "card") == "2 py3-none-any"
    assert not [*tmp_path.glob("card/**/old.py"), *tmp_path.glob("card/**/plain-1*")]


def test_plain_python_is_built_from_its_source(tmp_path, index):
    system = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    source = write(tmp_path / "built-1", {"pyproject.toml": system, "backend.py": BACKEND})
    wheel(source, "built")
    with tarfile.open(index / "built-1.tar.gz", "w:gz") as archive:
        archive.add(source, source.name)
    for number, line in enumerate(["built", "../built-1"]):
        files = {"main.py": "import built\nprint(built.WHICH)", "requirements.txt": line}
        deploy(write(tmp_path / "top", files), tmp_path / "out", "--platform=x86_64-3.11")
        install(tmp_path / "out/hosts/agent-1", card := tmp_path / f"card-{number}")
        assert run_on(card) == "1 py3-none-any"


@pytest.mark.parametrize(
    ("kind", "files", "options", "words"),
    [
        ("systemd", {"requirements.txt": "plain\ndesktop"}, [], "line 2: desktop .* aarch64-3.11"),
        ("compose", {"requirements.txt": "No_Such==1"}, [], "line 1: No_Such==1 cannot be had"),
        ("swarm", {"requirements.txt": "plain>1"}, [], "line 1: plain>1 cannot be had"),
        ("compose", {"requirements.txt": "plain\n-e ."}, [], "line 2: -e . cannot travel"),
        ("compose", {"requirements.txt": "plain = 1"}, [], "requirements.txt: .*plain = 1"),
        ("compose", {"main.py": "\nif"}, [], "main.py, line 2"),
        ("compose", {}, ["--main=../x.py"], "has no ../x.py"),
        ("compose", {"a $b.py": ""}, ["--main=a $b.py"], "only letters"),
        ("systemd", {"a\nb": ""}, [], "rename it"),
        ("systemd", {}, ["--platform=pi"], "--platform takes"),
        ("systemd", {}, ["--base-image=x"], "not for systemd"),
    ],
)
def test_what_cannot_run_is_refused_by_name(tmp_path, index, kind, files, options, words):
    top = write(tmp_path / "top", {"main.py": ""} | files)
    with pytest.raises(InputError, match=words):
        deploy(top, tmp_path / "out", *options, kind=kind)
    assert not (tmp_path / "out").exists()


def test_a_base_image_supplies_what_it_has(tmp_path, index):
    rigs.require_docker()
    wheel(tmp_path / "base", "heavy")
    recipe = "FROM equipoise:checkout\nUSER root\nCOPY *.whl /\nRUN pip install /heavy*\nUSER 7\n"
    write(tmp_path / "base", {"Dockerfile": recipe + 'ENTRYPOINT ["false"]'})
    docker("build", "--tag", base := f"{rigs.unique()}:1", tmp_path / "base")
    main = "import fast, heavy\nfrom equipoise_node import join\nwith join() as me: print(me.size)"
    top = write(tmp_path / "top", {"main.py": main, "requirements.txt": "heavy>=1\nfast"})
    try:
        deploy(top, tmp_path / "out", "--base-image", base, kind="compose")
        with project_in(tmp_path / "out") as compose:
            compose("up", "--detach")
            container = compose.containers()["agent-1"]["Id"]
            assert (docker("wait", container), docker("logs", container)) == ("0", "5")
    finally:
        subprocess.run(["docker", "rmi", base], capture_output=True)
