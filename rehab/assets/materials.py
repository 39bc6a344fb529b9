"""Pipe materials, and the codes that inventories use for them."""

from rehab.tables.table import plain

UNKNOWN = "unknown"
_CODES = {
    "cast iron": "ci cip cicl gg gci sci pci fonte fontegrise fg grauguss guss greyiron grayiron "
    "castironpipe spuniron cas ghisa fundicion",
    "ductile iron": "di dip dicl ggg fd fonteductile ductile ductileironpipe duktilguss "
    "ghisasferoidale fundicionductil",
    "asbestos cement": "ac acp trans transite az fz asbestos amianteciment asbestzement fibrocemento",
    "PVC": "pvco pvcb pvcf pvcu upvc mpvc opvc c900 c905 c909 pvcc900 polyvinylchloride",
    "polyethylene": "pe hdpe pehd mdpe ldpe pead pe80 pe100 hdpeinci polythene",
    "steel": "st stl acier stahl acero acciaio mscl",
    "concrete": "cpp pccp rccp rcp conc beton",
    "copper": "cop cu cuivre kupfer",
    "galvanised iron": "gi galv galvanized galvanised galvanizediron galvanizedsteel",
    "liner": "cipp curedinplace",
    UNKNOWN: "xxx unk na none null other inconnu unbekannt",
}
MATERIALS = tuple(_CODES)
_BY_CODE = {code: name for name, codes in _CODES.items() for code in [plain(name), *codes.split()]}
_FRENCH_HEADINGS = ("materiau", "matiere", "nature")


def recognise(code: str, heading: str = "") -> str | None:
    """Our name for a code, or None. Under a French heading AC may be acier, so it is not guessed."""
    word = plain(code)
    if word == "ac" and plain(heading).startswith(_FRENCH_HEADINGS):
        return None
    return _BY_CODE.get(word) if word else UNKNOWN
