"""Time and memory for models and configs of the usual size, and of ten times that."""

import tempfile
import tracemalloc
from pathlib import Path

from measure import compile_afresh, cpu_seconds, hardware, print_table

import hivflow
from hivflow._model.load import load_model
from hivflow._study.load import load_config
from workflow import SMALL_STUDY

CHAIN = """
groups: {groups}
parameters: {{beta_<g>: 0.5, mu_<g>: 0.02}}
compartments: {{S_<g>: 990, I_<g>: 10}}
infected: [I_<g>]
definitions: {{prevalence: sum(I_<h>) / sum(S_<h> + I_<h>)}}
flows:
  - {{to: S_<g>, rate: 1000 * mu_<g>}}
  - {{from: S_<g>, to: I_<g>, rate: beta_<g> * S_<g> * prevalence, kind: infection}}
  - {{from: S_<g>, rate: mu_<g> * S_<g>}}
  - {{from: I_<g>, rate: 5 * mu_<g> * I_<g>}}
"""


def measure(work):
    seconds = cpu_seconds(work, repeats=1)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f}", f"{peak / 1e6:.1f}"


def main():
    print(f"Input size on {hardware()}\n")
    hivflow.load_model("sir").simulate([0, 1])
    data = Path(__file__).parents[1] / "data"
    load_config(data.with_name("config.yaml"))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.yaml")
        Path(folder, "data").symlink_to(data)
        for groups in (10, 100):
            path.write_text(CHAIN.format(groups=[f"g{index}" for index in range(groups)]))
            size = f"{2 * groups} compartments"
            rows.append(["Read a model", size, *measure(lambda: load_model(path))])
            first_solve = measure(lambda: hivflow.load_model(path).simulate(range(51)))
            rows.append(["Read, compile and solve it", size, *first_solve])
        for count in (10, 100):
            path.write_text("studies:" + "".join(SMALL_STUDY.format(index=i) for i in range(count)))
            rows.append(["Check a config", f"{count} studies", *measure(lambda: load_config(path))])
    rows.sort(key=lambda row: row[0])
    print_table(["Work", "Size", "CPU s", "Python's peak memory (MB)"], rows)


if __name__ == "__main__":
    compile_afresh()
    main()
