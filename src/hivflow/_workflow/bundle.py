"""What the command line and the Snakefile must agree on."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The workflow and the example: inside an installed package, or around that of a checkout.
BUNDLE = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parents[1]
# How `hivflow run` tells the Snakefile which config to read.
CONFIG_VARIABLE = "HIVFLOW_CONFIGFILE"
# How a run tells its jobs where its plan is, and which process starts them.
PLAN_VARIABLE, PARENT_VARIABLE = "HIVFLOW_PLAN", "HIVFLOW_PARENT"
# Where the results of a study or an intervention go when the config no longer has it.
REMOVED = Path("removed-results")
