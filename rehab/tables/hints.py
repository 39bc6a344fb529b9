"""What the user has said about how to read a file."""

from typing import Literal, Protocol


class Hints(Protocol):
    """A scenario's `[tables]` entry is one."""

    @property
    def columns(self) -> dict[str, str]:
        """The file's heading for each column named. An empty heading rules the column out."""

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column named."""

    @property
    def decimal(self) -> Literal[".", ","] | None:
        """The decimal mark."""

    @property
    def encoding(self) -> str | None:
        """The encoding of the text."""

    @property
    def sheet(self) -> str | None:
        """The sheet of a workbook, or the layer of a GIS file."""
