"""A chapter as plain data, from which the web page and the PDF are both laid out."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Literal

from pydantic import BaseModel, Field

KEY = (
    "Figures are medians with 95% intervals, and hold only if the model is right. R0 is how many "
    "people one case infects where nobody else is infected. Intervention settings are assumed."
)


class Text(BaseModel):
    kind: Literal["text"] = "text"
    text: str
    tone: Literal["plain", "note", "warning"] = "plain"


class Bullets(BaseModel):
    kind: Literal["bullets"] = "bullets"
    items: list[str]


class Picture(BaseModel):
    kind: Literal["picture"] = "picture"
    stem: str  # of its files under figures/
    caption: str
    alt: str


class Table(BaseModel):
    kind: Literal["table"] = "table"
    stem: str  # of its file under tables/
    caption: str
    header: list[str]
    rows: list[list[str]]
    folded: bool = False


class Slider(BaseModel):
    label: str
    positions: list[str]
    start: int


class Explorer(BaseModel):
    """Precomputed outcomes, one row for each combination of sliders, the last varying fastest."""

    kind: Literal["explorer"] = "explorer"
    title: str
    sliders: list[Slider]
    outcomes: list[str]
    rows: list[list[str]]


Block = Annotated[Text | Bullets | Picture | Table | Explorer, Field(discriminator="kind")]


class Section(BaseModel):
    title: str
    blocks: list[Block] = []


class Summary(BaseModel):
    question: str
    answer: str
    best: str
    trust: Literal["Do not use", "Assumptions only", "Low", "Moderate"]
    trust_reason: str
    alarm: str = ""  # shown above everything else
    warnings: list[str] = []  # for the terminal; the chapter has each in its place
    findings: list[str] = []
    caveats: list[str] = []
    picture: str = ""  # the stem of the figure for the brief

    @property
    def chief_caveat(self) -> str:
        """The first sentence of the first caveat, for the opening screen."""
        return re.split(r"(?<=\.)\s+(?=[A-Z])", self.caveats[0])[0] if self.caveats else ""


class Chapter(BaseModel):
    name: str  # of its folder
    title: str
    summary: Summary | None = None
    sections: list[Section] = []
    appendix: list[Section] = []

    def picture(self, stem: str) -> Picture | None:
        blocks = (block for section in self.sections for block in section.blocks)
        return next((b for b in blocks if isinstance(b, Picture) and b.stem == stem), None)

    def file_of(self, block: Picture | Table) -> str:
        """Its path under results/."""
        kind, suffix = ("figures", "png") if isinstance(block, Picture) else ("tables", "csv")
        return PurePosixPath(self.name, kind, f"{block.stem}.{suffix}").as_posix()
