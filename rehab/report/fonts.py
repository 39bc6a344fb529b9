"""Fonts for the PDF and the charts, so that any script prints and is embedded.

matplotlib brings DejaVu (Latin, Greek, Cyrillic, Hebrew, Arabic), and a package brings Noto for Chinese,
Japanese and Korean. Any other script comes from the fonts of this computer.
"""

import io
import re
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from fontTools import ttLib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from noto_cjk_sans_jp_regular import FONT_PATH
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont

PLAIN = "Plain"
BOLD = "Bold"
_DEJAVU = Path(matplotlib.get_data_path(), "fonts", "ttf")
_JOINED = re.compile("[\u0590-\u109f\u1780-\u17ff]")
"""Scripts whose letters change with their neighbours, or run from the right."""
_FROM_THE_RIGHT = re.compile("[\u0590-\u08ff]+(?: [\u0590-\u08ff]+)+")
_registered: dict[str, str] = {}
"""By character, the name of a font that has it."""


@cache
def register() -> None:
    for name, file in ((PLAIN, "DejaVuSans.ttf"), (BOLD, "DejaVuSans-Bold.ttf")):
        pdfmetrics.registerFont(TTFont(name, _DEJAVU / file))


@cache
def _characters(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _file_with(character: str) -> str | None:
    """None if DejaVu has it, or nothing does."""
    if character < "\u0250" or ord(character) in _characters(str(_DEJAVU / "DejaVuSans.ttf")):
        return None
    listed = sorted(
        font_manager.fontManager.ttflist,
        key=lambda own: (own.weight != 400, "Sans" not in own.name, own.fname),
    )
    files = [str(FONT_PATH), *(own.fname for own in listed if "Last Resort" not in own.name)]
    return next((file for file in files if ord(character) in _characters(file)), None)


def families(texts: Iterable[object]) -> list[str]:
    """For matplotlib: the fonts that these need."""
    files = sorted({file for text in set(texts) for own in str(text) if (file := _file_with(own))})
    return ["DejaVu Sans", *map(_family, files)]


@cache
def _family(file: str) -> str:
    font_manager.fontManager.addfont(file)
    return str(font_manager.get_font(file).family_name)


def needs_shaping(text: str) -> bool:
    return bool(_JOINED.search(text))


def marked(text: str) -> str:
    """For a reportlab paragraph: escaped, and with each character in a font that has it."""
    if text.isascii():
        return escape(text)
    # Shaping turns each word round, but leaves the words in their order.
    text = _FROM_THE_RIGHT.sub(lambda run: " ".join(reversed(run[0].split())), text)
    new = sorted(set(text) - _registered.keys(), key=lambda own: (_file_with(own) or "", own))
    for file, characters in groupby(new, _file_with):
        if file:
            own = list(characters)
            _registered.update(dict.fromkeys(own, _whole(file) or _in_part(file, own)))
    runs = ((name, escape("".join(own))) for name, own in groupby(text, _registered.get))
    return "".join(f'<font name="{name}">{run}</font>' if name else run for name, run in runs)


@cache
def _whole(file: str) -> str | None:
    """None if reportlab cannot embed it."""
    try:
        pdfmetrics.registerFont(TTFont(name := f"Other{len(_registered)}", file))
    except TTFError:
        return None
    return name


@cache
def _opened(file: str) -> ttLib.TTFont:
    return ttLib.TTFont(file, fontNumber=0, lazy=True)


def _in_part(file: str, characters: list[str]) -> str:
    """reportlab embeds only TrueType outlines, so these glyphs are redrawn as such."""
    source = _opened(file)
    name = f"Part{len(_registered)}"
    shapes = source.getGlyphSet()
    codes = source.getBestCmap()
    wanted = {".notdef": ".notdef"} | {f"u{ord(own):05X}": codes[ord(own)] for own in characters}
    glyphs = {}
    for glyph, theirs in wanted.items():
        pen = TTGlyphPen(None)
        shapes[theirs].draw(Cu2QuPen(pen, 1.0, reverse_direction=True))
        glyphs[glyph] = pen.glyph()
    builder = FontBuilder(source["head"].unitsPerEm)
    content = io.BytesIO()
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(own): f"u{ord(own):05X}" for own in characters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(
        {glyph: source["hmtx"][theirs] for glyph, theirs in wanted.items()}
    )
    builder.setupHorizontalHeader(ascent=source["hhea"].ascent, descent=source["hhea"].descent)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    builder.save(content)
    pdfmetrics.registerFont(TTFont(name, io.BytesIO(content.getvalue())))
    return name
