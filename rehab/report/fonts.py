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
REGULAR_WEIGHT = 400
"""That of a font which is neither light nor bold."""
_DEJAVU = Path(matplotlib.get_data_path(), "fonts", "ttf")
_JOINED = re.compile("[\u0590-\u109f\u1780-\u17ff]")
"""Scripts whose letters change with their neighbours, or run from the right."""
_FROM_THE_RIGHT = re.compile("[\u0590-\u08ff]+(?: [\u0590-\u08ff]+)+")
_registered: dict[str, str] = {}
"""By character, the name of a font that has it."""


@cache
def register() -> None:
    """Register the plain and the bold font with reportlab, once."""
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
    """Return the file of a font with this character; None if DejaVu has it, or no font does."""
    if character < "\u0250" or ord(character) in _characters(str(_DEJAVU / "DejaVuSans.ttf")):
        return None
    installed = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (font.weight != REGULAR_WEIGHT, "Sans" not in font.name, font.fname),
    )
    files = [str(FONT_PATH), *(font.fname for font in installed if "Last Resort" not in font.name)]
    return next((file for file in files if ord(character) in _characters(file)), None)


def families(texts: Iterable[object]) -> list[str]:
    """Return the font families that matplotlib needs for these texts."""
    characters = {character for text in texts for character in str(text)}
    files = {file for file in map(_file_with, characters) if file}
    return ["DejaVu Sans", *map(_family, sorted(files))]


def literal(text: object) -> str:
    """Return the text escaped for matplotlib, which reads what is between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


@cache
def _family(file: str) -> str:
    font_manager.fontManager.addfont(file)
    return str(font_manager.get_font(file).family_name)


def needs_shaping(text: str) -> bool:
    """Return whether the text has letters that join, or that run from the right."""
    return bool(_JOINED.search(text))


def marked(text: str) -> str:
    """Return the markup of a reportlab paragraph: escaped, and with each character in a font that has it."""
    if text.isascii():
        return escape(text)
    # Shaping turns each word round, but leaves the words in their order.
    text = _FROM_THE_RIGHT.sub(lambda run: " ".join(reversed(run[0].split())), text)
    _register_fonts_for(text)
    markup = []
    for font, characters in groupby(text, _registered.get):
        run = escape("".join(characters))
        markup.append(f'<font name="{font}">{run}</font>' if font else run)
    return "".join(markup)


def _register_fonts_for(text: str) -> None:
    """Register a font for each character that DejaVu lacks, and that has none yet."""
    new = sorted(
        set(text) - _registered.keys(),
        key=lambda character: (_file_with(character) or "", character),
    )
    for file, group in groupby(new, _file_with):
        if file:
            characters = list(group)
            font = _register_whole(file) or _register_part(file, characters)
            _registered.update(dict.fromkeys(characters, font))


@cache
def _register_whole(file: str) -> str | None:
    """Register a font and return its name; None if reportlab cannot embed it."""
    name = f"Other{len(_registered)}"
    try:
        pdfmetrics.registerFont(TTFont(name, file))
    except TTFError:
        return None
    return name


@cache
def _opened(file: str) -> ttLib.TTFont:
    return ttLib.TTFont(file, fontNumber=0, lazy=True)


def _register_part(file: str, characters: list[str]) -> str:
    """Register a new font of only these characters, and return its name.

    reportlab embeds only TrueType outlines, so the glyphs are redrawn as such.
    """
    source = _opened(file)
    name = f"Part{len(_registered)}"
    shapes = source.getGlyphSet()
    codes = source.getBestCmap()
    wanted = {".notdef": ".notdef"} | {
        f"u{ord(character):05X}": codes[ord(character)] for character in characters
    }
    glyphs = {}
    for glyph, source_glyph in wanted.items():
        pen = TTGlyphPen(None)
        shapes[source_glyph].draw(Cu2QuPen(pen, 1.0, reverse_direction=True))
        glyphs[glyph] = pen.glyph()
    builder = FontBuilder(source["head"].unitsPerEm)
    content = io.BytesIO()
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(
        {ord(character): f"u{ord(character):05X}" for character in characters}
    )
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(
        {glyph: source["hmtx"][source_glyph] for glyph, source_glyph in wanted.items()}
    )
    builder.setupHorizontalHeader(ascent=source["hhea"].ascent, descent=source["hhea"].descent)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    builder.save(content)
    pdfmetrics.registerFont(TTFont(name, io.BytesIO(content.getvalue())))
    return name
