"""What the user has said about how to read a file."""

from typing import Literal, Protocol


class Hints(Protocol):
    """A scenario's `[tables]` entry is one."""

    @property
    def columns(self) -> dict[str, str]: ...
    @property
    def units(self) -> dict[str, str]: ...
    @property
    def decimal(self) -> Literal[".", ","] | None: ...
    @property
    def encoding(self) -> str | None: ...
    @property
    def sheet(self) -> str | None: ...
