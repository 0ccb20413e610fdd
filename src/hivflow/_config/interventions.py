"""The keys of a study that describe interventions."""

from typing import TYPE_CHECKING

from hivflow._errors import Locate, Problems
from hivflow._files.schema import Section

if TYPE_CHECKING:
    from hivflow._config.study import Study


class InterventionKeys(Section):
    def check_interventions(self, study: "Study", locate: Locate, problems: Problems) -> None:
        """Whether these settings suit the study's model."""
