"""A classifier for scikit-learn's digits, though each agent sees only its own few classes.

equipoise launch examples/five-agents.edges -- python examples/programs/digits.py

It needs PyTorch and scikit-learn. With --central, one process trains on all the data instead.
"""

import sys

import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from equipoise_node import join

STEPS, RATE, BATCH = 3000, 0.2, 32

images, labels = load_digits(return_X_y=True)
parts = train_test_split((images / 16).astype("float32"), labels, random_state=0, stratify=labels)
train_x, test_x, train_y, test_y = map(torch.from_numpy, parts)
torch.manual_seed(0)  # so that every copy starts from the same model
model = torch.nn.Sequential(torch.nn.Linear(64, 32), torch.nn.ReLU(), torch.nn.Linear(32, 10))


def descend(x, y, step):
    batch = torch.randint(len(y), (BATCH,))
    model.zero_grad()
    torch.nn.functional.cross_entropy(model(x[batch]), y[batch]).backward()
    with torch.no_grad():
        for parameter in model.parameters():
            parameter -= RATE * (1 - step / STEPS) * parameter.grad


if "--central" in sys.argv:
    for k in range(STEPS):
        descend(train_x, train_y, k)
else:
    with join() as me:
        mine = train_y % me.size == me.index
        for k in me.iterations(STEPS):
            descend(train_x[mine], train_y[mine], k)
            model.load_state_dict(me.mix(model.state_dict()))
        model.load_state_dict(me.mean(model.state_dict()))
print(f"accuracy {(model(test_x).argmax(1) == test_y).float().mean():.1%}")
