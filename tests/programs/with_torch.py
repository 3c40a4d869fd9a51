"""PyTorch is no dependency, so only `make test-torch` runs this file."""

import csv
import os
import re
import subprocess

import pytest

from tests.programs.launching import launched
from tests.services import FIVE
from tests.support import EXAMPLES, cli

PYTHON = os.environ["EQUIPOISE_TORCH_PYTHON"]
DIGITS = EXAMPLES / "programs/digits.py"


def accuracies(text):
    return [float(x) for x in re.findall(r"accuracy ([\d.]+)%", text)]


@pytest.fixture(scope="module")
def central():
    alone = {"OMP_NUM_THREADS": "1"}
    script = DIGITS.read_text().replace("from equipoise_node import join", "")
    command = [PYTHON, "-c", script, "--central"]
    return accuracies(subprocess.check_output(command, text=True, env=os.environ | alone))[0]


def test_a_killed_copy_comes_back_trained_and_all_match_central_training(central, tmp_path):
    options = "--faults", EXAMPLES / "faults/comeback.toml", "--out", tmp_path, "--timeout=300"
    done = cli("launch", FIVE, *options, "--", PYTHON, DIGITS)
    found = accuracies(done.stdout)
    print(central, found)
    assert len(found) == 5 and central > 95 and min(found) > central - 2, done
    with (tmp_path / "log.csv").open() as file:
        own = [float(row["accuracy"]) for row in csv.DictReader(file) if row["agent"] == "5"]
    assert min(own[500 // 25 :]) > 0.6 and (tmp_path / "log.png").exists()  # chance is 0.1


def test_it_finishes_when_an_agent_is_killed_halfway(tmp_path):
    (faults := tmp_path / "faults.toml").write_text(
        'fault = [{kind = "leave", agent = "5", call = 3000}]'
    )
    done = cli("launch", FIVE, "--faults", faults, "--timeout=300", "--", PYTHON, DIGITS)
    found = accuracies(done.stdout)
    print(found)
    assert (done.returncode, len(found)) == (0, 4) and min(found) > 75, done


def test_tensors_come_back_as_they_went(tmp_path):
    script = """
        import torch
        with join() as me:
            kinds = torch.float32, torch.float16, torch.bfloat16, torch.float64, torch.int64
            given = [torch.full((2, 3), me.index, dtype=kind).T for kind in kinds]
            given[0].requires_grad_()
            mixed, mean = me.mix(given), me.mean(given)
            assert [x.dtype for x in mixed] == [*kinds[:4], torch.float64]
            assert all(x.shape == (3, 2) and not x.requires_grad for x in mixed)
            for name, heard in me.exchange(given).items():
                assert [x.dtype for x in heard] == list(kinds) and heard[2][0, 0] == int(name) - 1
            say(*(float(x[0, 0]) for x in mean))
    """
    said = launched(tmp_path, script, "--timeout=300", python=PYTHON).said
    assert list(said.values()) == [[pytest.approx([2] * 5, abs=1e-6)]] * 5


def test_an_optimiser_and_missing_gradients_can_be_mixed(tmp_path):
    script = """
        import torch
        with join() as me:
            model = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.BatchNorm1d(2))
            model[0].bias.requires_grad_(False)
            adam = torch.optim.Adam(model.parameters())
            for k in me.iterations(5):
                model(torch.randn(4, 3)).square().sum().backward()
                assert me.mix([p.grad for p in model.parameters()])[1] is None
                adam.step()
                adam.load_state_dict(me.mix(adam.state_dict(), bits=8))
                model.load_state_dict(me.mix(model.state_dict(), bits=8))
            steps = [float(each["step"]) for each in adam.state.values()]
            say(int(model[1].num_batches_tracked), steps, adam.param_groups[0]["lr"])
    """
    said = launched(tmp_path, script, "--timeout=300", python=PYTHON).said
    assert list(said.values()) == [[[5, [5, 5, 5], 0.001]]] * 5
