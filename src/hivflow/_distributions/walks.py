"""A random walk in time, as the prior of a parameter."""

from typing import Annotated, Literal

from pydantic import Field

from hivflow._distributions.priors import LognormalPrior, OneValuePrior, Positive, Prior
from hivflow._files.schema import Number, Section
from hivflow._observations.clock import Time


class RandomWalk(Section):
    """On the log scale, and straight on that scale between its times."""

    dist: Literal["random_walk"]
    start: Prior
    """The prior of its value up to the time `from`."""
    sigma: Positive
    """The standard deviation of each step in its natural logarithm."""
    first: Time | None = Field(None, alias="from")
    """When it begins to move. By default the study's `start`."""
    every: Annotated[Number, Field(gt=0)] = 1.0
    """The time from one step to the next."""
    lower: Number | None = None
    """No step ends below this, or below the parameter's own `lower`."""
    upper: Number | None = None
    """No step ends above this, or above the parameter's own `upper`."""
    reason: str = ""
    """Where the prior comes from. The report prints it."""

    def step(self, previous: str) -> Prior:
        """The prior of one value, given the parameter that holds the one before."""
        return LognormalPrior.model_construct(
            dist="lognormal", median=previous, sigma=self.sigma, lower=self.lower, upper=self.upper
        )

    def describe(self) -> str:
        return (
            f"a random walk on the log scale, with a step of sigma {self.sigma} every "
            f"{self.every:g} units of time; at first {self.start.describe()}"
        )


StudyPrior = Annotated[OneValuePrior | RandomWalk, Field(discriminator="dist")]
