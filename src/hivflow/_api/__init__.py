"""The Python interface."""

import logging

from hivflow._api.model import Model, load_model
from hivflow._api.study import Study, load_study

__all__ = ["Model", "Study", "load_model", "load_study"]

# What a job would log as a warning is raised here as a `HivflowWarning`, and not printed twice.
logging.getLogger("hivflow").addHandler(logging.NullHandler())
