"""Signal handlers, threads and forks: each works, or raises in words."""

import re

import pytest

from tests.programs.launching import launched

STUCK = """
        with join() as me:
            if me.name != "1":
                until(Path("over").exists)  # so agent 1 waits in its call
                sys.exit()
"""


@pytest.mark.parametrize("then", ["sys.exit(0)", "None"])
def test_a_signal_handler_may_close_during_a_call(tmp_path, then):
    script = f"""{STUCK}
            signal.signal(signal.SIGALRM, lambda *_: (me.close(), {then}))
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            try:
                me.mix(1.0)
            except BaseException as error:
                say(repr(error))
            until(lambda: "lost agent '1'" in Path("net/logs/coordinator.log").read_text())
            Path("over").touch()
    """
    ((said,),) = launched(tmp_path, script, "--out=net").said["1"]
    assert ("has left the network" if then == "None" else "SystemExit(0)") in said


def test_a_call_that_a_timeout_has_left_behind_hangs_nothing(tmp_path):
    script = f"""{STUCK}
            import asyncio

            async def main():
                call = asyncio.ensure_future(asyncio.to_thread(me.mix, 1.0))
                while not me._door.is_waited_at:
                    await asyncio.wait([call], timeout=0.05)
                me.log(waits=1)
                for attempt in (lambda: me.mix(1.0), lambda: next(me.iterations())):
                    try:
                        attempt()
                    except RuntimeError as error:
                        say(error)
                me.close()
                say(*await asyncio.gather(call, return_exceptions=True))

            asyncio.run(main())
            Path("over").touch()
    """
    first, second, last = (text for (text,) in launched(tmp_path, script).said["1"])
    assert "on another thread" in first == second and "has left" in last


def test_threads_may_take_turns_and_log_at_any_time(tmp_path):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        with join() as me, ThreadPoolExecutor(2) as pool:
            x, logging = float(me.index), pool.submit(lambda: [me.log(n=n) for n in range(500)])
            for k in me.iterations(60):
                x = pool.submit(me.mix, x).result()
            say(x, me.exact, len(logging.result()))
    """
    for (line,) in launched(tmp_path, script).said.values():
        assert line == [pytest.approx(2), True, 500]


def test_calls_on_a_thread_beside_iterations_are_refused(tmp_path):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        with join() as me, ThreadPoolExecutor(1) as pool:
            mixing = pool.submit(lambda: [me.mix(1.0) for _ in range(10**4)])
            try:
                for k in me.iterations():
                    time.sleep(0.001 * me.index)
                    if mixing.done():
                        sys.exit(mixing.result() and 0)  # the others have left it alone
            except RuntimeError as error:
                say(error)
                me.close()
    """
    said = launched(tmp_path, script).said
    assert said and all(re.search("thread.*start_mix", x) for ((x,),) in said.values())


def test_a_forked_child_is_refused_and_harms_nothing(tmp_path):
    script = """
        with join() as me:
            if not (child := os.fork()):
                try:
                    me.mix(1.0)
                except RuntimeError as error:
                    say(error)
                sys.exit()
            os.waitpid(child, 0)
            say(me.mean(me.index))
    """
    for (refusal,), (mean,) in launched(tmp_path, script).said.values():
        assert "forked child" in refusal and mean == pytest.approx(2)
