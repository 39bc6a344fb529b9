"""Pipe materials, and the codes that inventories use for them."""

import re

from rehab.errors import InputError, some
from rehab.tables.words import mentions, plain, words_of

LINER = "liner"
"""The material of a structural lining."""
RENEWED_AS = "ductile iron"
"""What a new main is taken to be made of, where the price list does not say."""
UNKNOWN = "unknown"
_CODES = {
    "cast iron": "ci cip cicl gg gci sci pci fonte fontegrise fg grauguss guss greyiron grayiron "
    "castironpipe spuniron cas ghisa fundicion gij ggij fgr ff fofo ffc gh",
    "ductile iron": "di dip dicl ggg fd fonteductile ductile ductileironpipe duktilguss "
    "ghisasferoidale fundicionductil ngij gggzm dcip ffd gs",
    "asbestos cement": "ac acp trans transite az fz asbestos amianteciment asbestzement fibrocemento fc fib",
    "PVC": "pvco pvcb pvcf pvcu upvc mpvc opvc c900 c905 c909 pvcc900 polyvinylchloride hivp defofo",
    "polyethylene": "pe hdpe pehd mdpe ldpe pead pebd pemd peld pe40 pe63 pe80 pe100 hdpeinci polythene",
    "steel": "st stl acier stahl acero acciaio mscl stzm aco acc sts",
    "concrete": "cpp pccp rccp rcp conc beton ccp spb",
    "copper": "cop cu cuivre kupfer",
    "galvanised iron": "gi gsp galv galvanized galvanised galvanizediron galvanizedsteel",
    "liner": "cipp curedinplace",
    UNKNOWN: "xxx unk na none null other inconnu unbekannt onbekend desconocido unkn ukn",
}
MATERIALS = tuple(_CODES)
_BY_CODE = {code: name for name, codes in _CODES.items() for code in [plain(name), *codes.split()]}
_STEMS = {
    "liner": "curedinplace",
    "ductile iron": "ductil duktil nodula sphero sferoid spharo 덕타일 닥타일",
    "asbestos cement": "asbest amiant fibrocem fibrocim fibrecem fibercem fibrecim fibrescim "
    "faserzem vezelcem eternit uralita transite lusalite 석면",
    "galvanised iron": "galvan verzinkt zincat 아연도",
    "PVC": "defofo polyvinyl polivinil vinyle pvc 염화비닐 pvc관",
    "polyethylene": "polyethyl polyathyl polyaethyl polietil polyetheen polythene hdpe mdpe pehd pebd pead "
    "폴리에틸렌 pe관",
    "concrete": "concrete concreto beton betao hormigon calcestruzzo cementoarmato 콘크리트 흄관",
    "steel": "steel stahl acier acero acciaio staal aco 강관 스테인 스텐",
    "cast iron": "castiron greyiron grayiron spuniron pitcast spuncast guss fonte fundicion fundido "
    "gietijzer ghisa 주철",
    "copper": "copper kupfer cuivre cobre koper rame 동관",
    UNKNOWN: "unknown inconnu unbekannt onbekend desconoc desconhec sconosc 미상 불명",
}
"""Stems of spelled-out names, in the order in which they are tried: fonte ductile is not fonte."""
_COVERING = re.compile(
    r"\b(?:(?:cement|concrete|mortar|epoxy|bitumen|pe|polyethylene|pvc)[ -]*)+(?:lin|coat|wrap|encas)\w*"
    r"|\s(?:in|inside|with|w/|mit|avec|con|met|dans|revetue?)\s.*",
    re.IGNORECASE,
)
"""What a pipe is lined with, or lies in."""
_ABBREVIATED_WORD = re.compile(r"[A-Z][a-z]+\.? [A-Z][a-z]{2,}")
"""As in "St. Supply" or "St George", which are not steel."""
_FRENCH = "materiau matiere nature fonte acier"


def recognise(code: str, context: str = "") -> str | None:
    """Return our name for a material's code, or None.

    In a French `context` AC may be acier, so it is not guessed.
    """
    word = plain(code)
    if word == "ac" and mentions(context, _FRENCH) and not mentions(context, "acier"):
        return None
    if word in _BY_CODE or not word:
        return _BY_CODE.get(word, UNKNOWN)
    text = _COVERING.sub(" ", code[:200])
    spelled = next((name for name, stems in _STEMS.items() if mentions(text, stems)), None)
    first = _leading_code(text)
    return spelled or (None if first == UNKNOWN else first)


def _leading_code(text: str) -> str | None:
    """Return the material whose code begins the text, as in "DI CL52" or "PVC110-PN16"."""
    if _ABBREVIATED_WORD.match(text):
        return None
    first = next(iter(words_of(text)), "")
    before_size = re.sub(r"(?<=[a-z]{2})\d{2,}.*", "", first)
    return _BY_CODE.get(first) or _BY_CODE.get(before_size)


def by_material(given: dict[str, float], place: str) -> dict[str, float]:
    """Return a setting's values under our names for their materials, or raise InputError."""
    if unrecognised := [name for name in given if recognise(name) is None]:
        raise InputError(
            f"{place}: {some(unrecognised)} is not a known material. Use {some(MATERIALS, 20)}."
        )
    return {str(recognise(name)): value for name, value in given.items()}
