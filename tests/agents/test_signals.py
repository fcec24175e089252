"""SIGTERM in a user's script, which signals itself from a callback."""

import subprocess
import sys

LOOP = """
import multiprocessing, signal, sys, ndp_agents

def search(seed, callback=lambda *_: [signal.raise_signal(signal.SIGTERM) for _ in "twice"]):
    result = ndp_agents.solve("braess", "random", seed=seed, evaluations=2, callback=lambda *_: callback() and None)
    print(seed, result.stopped_by)

if __name__ == "__main__":
    {before}
    for seed in range(3):
        try:
            search(seed)
        except Exception:
            pass
"""


def run_loop(tmp_path, before="pass"):
    (tmp_path / "loop.py").write_text(LOOP.format(before=before))
    return subprocess.run([sys.executable, tmp_path / "loop.py"], capture_output=True, text=True, timeout=300)


def test_sigterm_returns_one_result_with_a_warning_and_then_ends_the_script(tmp_path):
    ended = run_loop(tmp_path)
    assert (ended.returncode, ended.stdout) == (143, "0 interrupt\n")
    assert "loop.py:5: RuntimeWarning: SIGTERM cut the search short" in ended.stderr


def test_a_scripts_own_handler_hears_of_sigterm(tmp_path):
    ended = run_loop(tmp_path, "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))")
    assert (ended.returncode, ended.stdout) == (7, "")


def test_sigterm_still_ends_a_worker_of_a_pool(tmp_path):
    before = (
        "w = multiprocessing.Process(target=search, args=[0]); w.start(); w.join(); sys.exit(-w.exitcode)"
    )
    assert run_loop(tmp_path, before).returncode == 15
