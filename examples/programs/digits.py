"""A classifier for scikit-learn's digits, though each agent sees only its own few classes.

equipoise launch examples/five-agents.edges --faults examples/faults/comeback.toml --out digits \
    -- python examples/programs/digits.py

The faults kill one copy, which comes back with its neighbours' model. digits/log.png has the loss.
It needs PyTorch and scikit-learn. With --central, one process trains on all the data instead.
"""

import sys

import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from torch.nn.functional import cross_entropy

from equipoise_node import join

STEPS, RATE, BATCH = 6000, 0.2, 32

images, labels = load_digits(return_X_y=True)
parts = train_test_split((images / 16).astype("float32"), labels, random_state=0, stratify=labels)
train_x, test_x, train_y, test_y = map(torch.from_numpy, parts)
torch.manual_seed(0)  # so that every copy starts from the same model
model = torch.nn.Sequential(torch.nn.Linear(64, 32), torch.nn.ReLU(), torch.nn.Linear(32, 10))


def find_gradient(x, y):
    batch = torch.randint(len(y), (BATCH,))
    model.zero_grad()
    cross_entropy(model(x[batch]), y[batch]).backward()


@torch.no_grad()
def descend(step):
    for parameter in model.parameters():
        parameter -= RATE * (1 - step / STEPS) * parameter.grad


def accuracy():
    return (model(test_x).argmax(1) == test_y).float().mean()


if "--central" in sys.argv:
    for k in range(STEPS):
        find_gradient(train_x, train_y)
        descend(k)
else:
    with join() as me:
        mine = train_y % me.size == me.index
        own_x, own_y = train_x[mine], train_y[mine]
        for k in me.iterations(STEPS):
            mixing = me.start_mix(model.state_dict(), bits=8, adopt=True)
            find_gradient(own_x, own_y)  # while the models travel
            model.load_state_dict(mixing.result())
            descend(k)
            if k % 25 == 0:
                me.log(loss=cross_entropy(model(test_x), test_y), accuracy=accuracy())
        model.load_state_dict(me.mean(model.state_dict()))
print(f"accuracy {accuracy():.1%}")
