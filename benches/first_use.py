"""In each of many new processes, eight threads make eight different first calls at once.

python benches/first_use.py [processes]
"""

import random
import subprocess
import sys

SETUP = """
import io, pickle, sys, threading, warnings
import isocone as ic
warnings.simplefilter("ignore")
sys.setswitchinterval(1e-5)
table = {"dose": [0, 0, 0, 1, 1, 1, 3, 3, 3], "y": [9, 10, 12, 9.5, 11, 12, 14, 15, 17]}
data = lambda: ic.Groups.from_frame(table, "y", "dose")
"""
RUN = """
start, done = threading.Barrier(len(calls)), []

def run(call):
    start.wait()
    exec(call, dict(globals()))
    done.append(call)

threads = [threading.Thread(target=run, args=[call]) for call in calls]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
sys.exit(len(done) < len(calls))
"""
CALLS = [
    "ic.Groups",
    "ic.analyse_study(table, 'dose').to_html(plots=False)",
    "ic.analyse_study(table, 'dose').to_xlsx()",
    "ic.Groups.from_file(io.StringIO('g,y\\n1,2\\n1,3\\n2,5'), 'y', 'g')",
    "ic.step_down('jonckheere', ic.datasets.load('toothgrowth')).summary()",
    "ic.project([2, 1], [[-1, 1]], cov=[[1, 0], [0, 1]])",
    "ic.ChiBarSquare([0.25, 0.5, 0.25]).isf(0.05)",
    "ic.power('ebar', [0, 1, 2], 5, sd=1, n_resamples=999)",
    "ic.ebar_test(data(), ic.Dag([(0, 1), (0, 2)])).checks",
    "ic.isotonic_regression([1, 3, 2], order=ic.Shape('increasing') & 'concave')",
    "ic.screen([[y] for y in table['y']], table['dose'])",
    "ic.confidence_band(data())",
    "pickle.loads(pickle.dumps(ic.williams_test(data())))",
    "from isocone import Tree; Tree() & 'increasing'",
    "from isocone.datasets import load; load('skulls')",
    "from isocone.cli import main",
]


def failure(seed: int) -> str:
    """Returns what went wrong in one process, or nothing."""
    script = f"{SETUP}calls = {random.Random(seed).sample(CALLS, 8)}{RUN}"
    try:
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return "it hung"
    return done.stderr.decode() or (f"status {done.returncode}" if done.returncode else "")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    failures = {seed: text for seed in range(count) if (text := failure(seed))}
    for seed, text in failures.items():
        print(f"Process {seed}: {text}")
    print(f"{len(failures)} of {count} processes failed.")
    sys.exit(bool(failures))
