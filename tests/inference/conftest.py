import sys
from pathlib import Path

# The proofs run the same targets as the benchmarks, only for less long.
sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
