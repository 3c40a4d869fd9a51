"""torchft's side of `benchmarks.recovery`: a lighthouse, and replica groups of one process each.

It runs in an environment and a network namespace of its own, until it is stopped. The workers are
forked, so that PyTorch is imported once.
"""

import json
import multiprocessing
import os
import socket
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import torch
from torchft import Manager, ProcessGroupGloo

HOST, PORT = "127.0.0.1", 29510

workers, numbers, settings = map(json.loads, sys.argv[1:])


def work(me: int) -> None:
    torch.set_num_threads(1)
    x = torch.full((numbers,), float(me))
    timeout = [timedelta(seconds=settings["gloo_seconds"])] if settings else []
    store = torch.distributed.TCPStore(HOST, 0, is_master=True, wait_for_workers=False)
    manager = Manager(
        ProcessGroupGloo(*timeout),
        load_state_dict=x.copy_,
        state_dict=x.clone,
        min_replica_size=workers - 1,
        rank=0,
        world_size=1,
        store_addr=HOST,
        store_port=store.port,
        lighthouse_addr=f"http://{HOST}:{PORT}",
        replica_id=str(me),
        hostname=HOST,
    )
    while True:
        manager.start_quorum()
        mean = x.clone()
        manager.allreduce(mean).wait()
        if manager.should_commit():
            x.copy_(mean)
            with_victim = manager.num_participants() != workers - 1
            step = [manager.current_step(), me, os.getpid(), time.monotonic(), with_victim]
            os.write(1, f"finished {json.dumps(step)}\n".encode())  # one write: all share a pipe


def listening() -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, PORT)) == 0


def main() -> None:
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    options = {"bind": f"{HOST}:{PORT}", "min_replicas": workers - 1}
    flags = [f"--{k}={v}" for k, v in (options | settings.get("lighthouse", {})).items()]
    with subprocess.Popen([Path(sys.executable).parent / "torchft_lighthouse", *flags]) as server:
        while not listening():
            if server.poll() is not None:
                sys.exit("the lighthouse did not start")
            time.sleep(0.05)
        for me in range(workers):
            multiprocessing.get_context("fork").Process(target=work, args=(me,)).start()


if __name__ == "__main__":
    main()
