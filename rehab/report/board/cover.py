"""The utility's name and logo, for the paper's cover."""

import io
from typing import NamedTuple

from PIL import Image

from rehab.errors import InputError
from rehab.report.result import Result
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.tables.text import read_bytes

LARGEST_LOGO = 900, 900
"""Pixels. A larger one is scaled down."""


class Logo(NamedTuple):
    """A picture that each of the paper's forms can take."""

    png: bytes
    aspect: float
    """The height over the width."""

    def size_within(self, width: float, height: float) -> tuple[float, float]:
        """Return the logo's largest width and height that fit in a box of this size."""
        width = min(width, height / self.aspect)
        return width, width * self.aspect


class Cover(NamedTuple):
    """The utility's name and its logo. Either may be missing."""

    utility: str = ""
    logo: Logo | None = None


def read_logo(name: str, content: bytes) -> Logo:
    """Read a logo from the content of a PNG or JPEG file. `name` is for the error message."""
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as picture:
            logo = picture.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{name}: cannot be read as a logo. Save it as a PNG or JPEG picture."
        ) from error
    logo.thumbnail(LARGEST_LOGO)
    buffer = io.BytesIO()
    logo.save(buffer, "png")
    return Logo(buffer.getvalue(), logo.height / logo.width)


def cover_of(scenario: Scenario) -> Cover:
    """Return the cover that a scenario's `[report]` section describes."""
    settings = scenario.report
    if not settings.logo:
        return Cover(settings.utility)
    path = locate(scenario, settings.logo)
    return Cover(settings.utility, read_logo(path.name, read_bytes(path)))


def stored_cover(results: list[Result]) -> Cover:
    """Return the cover of the first result whose scenario has one."""
    for inputs in (result.inputs for result in results if result.inputs):
        if settings := inputs.data.get("report"):
            file = settings.get("logo")
            logo = read_logo(file, inputs.files[file]) if file else None
            return Cover(settings.get("utility", ""), logo)
    return Cover()
