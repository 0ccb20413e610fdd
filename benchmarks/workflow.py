"""The whole workflow, the commands' start-up, and the cost of many studies.

`python benchmarks/workflow.py 5 25` runs that many small studies instead.
"""

import csv
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from measure import hardware, print_table, run

HIVFLOW = Path(sys.executable).with_name("hivflow")
SMALL_STUDY = """
  study_{index}:
    model: trucking_switch
    data: data/south_africa.csv
    priors:
      beta_drivers: {{dist: lognormal, median: 0.43, sigma: 0.8}}
      beta_sex_workers: {{dist: lognormal, median: 0.68, sigma: 1.0}}
    interventions: [condom]
"""


def jobs_by_rule(folder):
    jobs = defaultdict(list)
    for path in (folder / "results/benchmarks").rglob("*.tsv"):
        [row] = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
        jobs[path.stem.split("_")[0]].append((float(row["s"]), float(row["max_rss"])))
    return jobs


def default_workflow(folder):
    options = {"cwd": folder, "env": {**os.environ, "HIVFLOW_CACHE": str(folder / "kernels")}}
    seconds, peak = run(HIVFLOW, "run", "--cores", 2, **options)

    def best(*words):
        return f"{min(run(HIVFLOW, *words, **options)[0] for _ in range(3)):.2f} s"

    print_table(
        ["Work", "Measured"],
        [
            ["The default workflow on two cores, cold kernel cache", f"{seconds:.0f} s"],
            ["Its largest process", f"{peak:.0f} MB"],
            ["Its report", f"{(folder / 'results/report.html').stat().st_size / 1e6:.1f} MB"],
            ["A run with nothing to do", best("run")],
            ["`hivflow --help`", best("--help")],
            ["`hivflow analyze trucking_switch`", best("analyze", "trucking_switch")],
        ],
    )
    print_table(
        ["Rule", "Jobs", "Longest (s)", "Most memory (MB)"],
        [
            [rule, len(jobs), *(f"{max(column):.0f}" for column in zip(*jobs, strict=True))]
            for rule, jobs in sorted(jobs_by_rule(folder).items())
        ],
    )


def many_studies(folder, count):
    studies = "".join(SMALL_STUDY.format(index=index) for index in range(count))
    (folder / "config.yaml").write_text(f"studies:{studies}")
    seconds, peak = run(HIVFLOW, "run", "--cores", 2, cwd=folder)
    idle, _ = run(HIVFLOW, "run", cwd=folder)
    disk = sum(path.stat().st_size for path in (folder / "results").rglob("*"))
    report = (folder / "results/report.html").stat().st_size
    jobs = sum(map(len, jobs_by_rule(folder).values()))
    return [count, jobs, *(f"{x:,.0f}" for x in (seconds, idle, peak, disk / 1e6, report / 1e6))]


def main(counts):
    print(f"The workflow on {hardware()}\n")
    rows = []
    for count in counts or [None]:
        with tempfile.TemporaryDirectory() as name:
            run(HIVFLOW, "init", name)
            if count is None:
                default_workflow(Path(name))
            else:
                rows.append(many_studies(Path(name), count))
    if rows:
        header = ["Studies", "Jobs", "Run (s)", "Nothing to do (s)", "Peak memory (MB)"]
        print_table([*header, "Results (MB)", "Report (MB)"], rows)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]])
