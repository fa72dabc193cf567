import os
import pickle
import platform
import signal
import socket
import subprocess
import sys
import textwrap
import time

import psutil
import pytest

from calib.base.errors import Fault, InputError, refusal
from calib.base.voices import Option, on_command_line, speaking, worded
from calib.studies import executor
from calib.studies.executor import Failure, run_tasks


def script(folder, text):
    path = folder / "script.py"
    path.write_text(
        "from calib.studies.executor import run_tasks\n" + textwrap.dedent(text), encoding="utf-8"
    )
    return [sys.executable, str(path)]


@pytest.mark.parametrize("cores", [1, 2])
def test_a_failed_task_costs_only_itself(cores):
    def invert(number):
        if number < 0:
            raise InputError("is negative.", "cases.csv")
        return 1 / number

    seen = []
    answers = dict(
        run_tasks(invert, [2, 0, -1, 4], cores=cores, progress=lambda *step: seen.append(step[1:]))
    )
    division, negative = answers.pop(1), answers.pop(2)
    assert answers == {0: 0.5, 3: 0.25}
    assert division.message == "ZeroDivisionError: division by zero"
    assert negative == Failure(InputError("is negative.", "cases.csv").finding)
    assert negative.message == "cases.csv: is negative."
    assert seen == [(done, 4) for done in range(5)]


def test_workers_speak_in_the_callers_voice_and_fail_with_data():
    def work(task):
        if task == "fail":
            raise refusal(Fault.MISSING, "is needed.", place=Option("until"), rows=3)
        return worded(Option("until"))

    with speaking(on_command_line):
        answers = dict(run_tasks(work, ["speak", "fail"], cores=2))
        assert (answers[0], answers[1].message) == ("--until", "--until: is needed.")
    assert answers[1].finding.evidence == {"rows": 3} and answers[1].message == "`until`: is needed."


def test_one_core_or_one_task_stays_in_this_process():
    assert dict(run_tasks(lambda _: os.getpid(), "ab", cores=1)) == {0: os.getpid(), 1: os.getpid()}
    assert dict(run_tasks(lambda _: os.getpid(), "a", cores=2)) == {0: os.getpid()}


def test_a_lost_workers_task_is_tried_again_but_not_forever(tmp_path):
    def work(task):
        if task == "always" or (task == "once" and not (tmp_path / task).exists()):
            (tmp_path / task).touch()
            os._exit(1)
        return task

    answers = dict(run_tasks(work, ["once", "always", "a", "b"], cores=2))
    assert "lost" in answers.pop(1).message
    assert answers == {0: "once", 2: "a", 3: "b"}


def test_a_script_needs_no_main_guard_and_shows_no_warnings(tmp_path):
    text = """
        import warnings
        def square(x):
            warnings.warn("for programmers")
            return x * x
        print(sorted(run_tasks(square, range(3), cores=2)))
    """
    done = subprocess.run(script(tmp_path, text), capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[(0, 0), (1, 1), (2, 4)]\n", "")


@pytest.mark.skipif(os.name == "nt", reason="sends Ctrl-C to a process group")
def test_ctrl_c_leaves_nothing_running(tmp_path):
    text = """
        import os, signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def sleep(_):
            os.write(1, b"begun\\n")
            time.sleep(600)
        try:
            list(run_tasks(sleep, range(4), cores=2))
        except KeyboardInterrupt:
            print("stopped")
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(script(tmp_path, text), start_new_session=True, **pipes) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == ["begun\n"] * 2
        children = psutil.Process(parent.pid).children(recursive=True)
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60) == ("stopped\n", "")

    def running(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(running, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(children) >= 2
    assert not any(map(running, children))


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(executor, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="`scheduler`: no Dask scheduler answers"):
            list(run_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"))


def test_a_task_travels_with_no_bytecode():
    """The standard library's pickle refuses whatever would need it."""
    assert pickle.loads(pickle.dumps(executor._bound(abs, -2)))() == 2


@pytest.mark.parametrize("late", [False, True])
def test_a_worker_on_another_python_is_named(tmp_path, late):
    import distributed

    other = tmp_path / "other_python.py"
    other.write_text("import platform\nplatform.python_version = lambda: '3.99.1'\n", encoding="utf-8")
    workers = []

    def join(*_):
        if not workers:
            command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
            options = ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--preload", other]
            workers.append(subprocess.Popen([*command, *options], stderr=subprocess.DEVNULL))

    ours = ".".join(platform.python_version_tuple()[:2])
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        try:
            if not late:
                join()
                cluster.wait_for_workers(1, timeout=120)
            progress = lambda stage, *_: stage.startswith("Waiting") and join()  # noqa: E731
            with pytest.raises(InputError, match=rf"has Python 3\.99\. Install Python {ours} everywhere"):
                list(run_tasks(time.sleep, [60], scheduler=cluster.scheduler_address, progress=progress))
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        list(run_tasks(abs, [1], scheduler="unused"))
