"""Compare the speed of the working tree with a git revision, and fail on a slowdown.

python -m tests.benchmarks.compare [REVISION] [--threshold 1.2] [--only REGEX]
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SUITE = "tests/benchmarks/test_speed.py"
RETRIES = 5


def run(command, folder):
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed in {folder}:\n{done.stdout}{done.stderr}")
    return done.stdout


def check_out(revision, scratch):
    archive, tree = scratch / "revision.zip", scratch / "revision"
    run(["git", "archive", "--output", str(archive), revision], ROOT)
    with zipfile.ZipFile(archive) as files:
        files.extractall(tree)
    if not (tree / SUITE).exists():
        raise SystemExit(f"{revision} has no {SUITE} to compare with")
    return tree


def names_in(tree):
    script = "from tests.benchmarks.workloads import WORKLOADS; print(*WORKLOADS)"
    return run([sys.executable, "-c", script], tree).split()


def best_times(tree, names, scratch):
    """The best time of each benchmark, from the tree's own suite."""
    report = scratch / "report.json"
    options = ["--benchmark-enable", "--benchmark-max-time=0.3", "--benchmark-min-rounds=3"]
    tests = [f"{SUITE}::test_speed[{name}]" for name in names]
    run([sys.executable, "-m", "pytest", *options, f"--benchmark-json={report}", *tests], tree)
    benchmarks = json.loads(report.read_text())["benchmarks"]
    return {benchmark["param"]: benchmark["stats"]["min"] for benchmark in benchmarks}


def compare(time_before, time_after, names, threshold):
    """The best times before and after, and the names of the benchmarks that got slower.

    Noise only ever adds time. So a suspect is timed again on both sides, and is guilty only if its
    best time stays past the threshold.
    """
    before, after, suspects = time_before(names), time_after(names), names
    for retry in range(RETRIES + 1):
        suspects = [name for name in suspects if after[name] > threshold * before[name]]
        if not suspects or retry == RETRIES:
            break
        for best, measure in ((after, time_after), (before, time_before)):
            best.update({name: min(best[name], time) for name, time in measure(suspects).items()})
    return before, after, suspects


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("revision", nargs="?", default="HEAD")
    parser.add_argument("--threshold", type=float, default=1.2, help="the most time after / before")
    parser.add_argument("--only", default="", help="run the benchmarks that match this pattern")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        old = check_out(options.revision, scratch)
        for tree in (old, ROOT):
            run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], tree)
        known = names_in(old)
        names = [name for name in names_in(ROOT) if name in known and re.search(options.only, name)]
        if not names:
            raise SystemExit(f"no benchmark of both trees matches {options.only!r}")
        before, after, slower = compare(
            lambda some: best_times(old, some, scratch),
            lambda some: best_times(ROOT, some, scratch),
            names,
            options.threshold,
        )
    print(f"{'benchmark':20} {'before, ms':>12} {'after, ms':>12} {'ratio':>6}")
    for name in names:
        times = f"{1e3 * before[name]:12.3f} {1e3 * after[name]:12.3f}"
        print(f"{name:20} {times} {after[name] / before[name]:6.2f}", "SLOWER" * (name in slower))
    return 1 if slower else 0


if __name__ == "__main__":
    sys.exit(main())
