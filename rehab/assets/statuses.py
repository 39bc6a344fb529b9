"""Which rows of an inventory are mains in service, and which rows of a log are breaks of a main."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from rehab.errors import count, some
from rehab.tables.dates import is_plainly_a_date, read_dates
from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.table import Table
from rehab.tables.words import mentions, plain, words_of

_STATUS = "status state statut etat estado situacion zustand toestand lifecycle betrieb"
_DEAD = (
    "aban abn abd abnd remov retir inactiv inactief inaktiv propos plann decommis outofserv notinserv "
    "notinuse notactive outofuse disused unused demolish replaced future oos "
    "horsservice desaffect depose supprime projet stillgelegt ausserbetrieb aufgelassen ausgebaut geplant "
    "totgelegt verdammt fueradeservicio fueradeuso anulad baja proyect "
    "buitengebruik buitenbedrijf buitendienst vervallen verlaten verwijderd gepland"
)
_LIVE = (
    "activ actif actief aktiv inservice inuse existing existant existente operat live asbuilt complete "
    "enservice enexploitation inbetrieb bestand enservicio enuso ingebruik inbedrijf indienst bestaand"
)
_NOT = ("not", "non", "no", "nicht", "niet", "pas", "sin")
_OF_SOMETHING_ELSE = (
    "lining lined condition conserv presion pressure pression clean inspect survey gis edit "
    "cathod project"
)
_YES, _NO = "y yes true 1 j ja oui o si s x".split(), "n no false 0 nein non nee".split()  # noqa: SIM905

_KIND = "type kind category categor class art typ tipo soort nature objet object element asset"
_MAIN = "main hauptl versorgungsl transportl zubringer principal hoofdl distribu transmis trunk reseau red"
_PIPE = "pipe leitung rohr conduite canalisation tuberia conduccion leiding buis"
_NOT_A_MAIN = (
    "serv svc lateral connection communicat hydrant valve meter curbstop ferrule "
    "anschluss schieber armatur zahler ventil ha branchement vanne poteau compteur borne "
    "acometida valvula hidrante contador aansluit dienstleiding afsluiter brandkraan"
)
_OF_THE_OFFICE = re.compile(
    r"services?[ _](request|call|order|area)|(water|customer)[ _]services\b", re.I
)
_NO_BREAK = (
    "cancel void dupl noleak nobreak notabreak notaleak falsealarm nofault "
    "annul doublon sanssuite pasdefuite storn doppelt fehlalarm keinschaden anulad sinfuga "
    "geannuleerd vervallen dubbel geenlek"
)
_DONE = (
    "complet repair closed open done fixed termin repar clotur erledigt behoben abgeschl cerrad "
    "gereed herstel afgerond"
)


def out_of_use(table: Table, own_words: list[str], today: int) -> np.ndarray:
    """By every column of statuses, of yes and no under a heading such as Abandoned, or of dates under one."""
    own = {plain(word) for word in own_words}

    def is_dead(cell: str) -> bool:
        return plain(cell) in own or _says_dead(cell)

    def holds_statuses(heading: str, values: Counter[str]) -> bool:
        known = share(values, lambda cell: is_dead(cell) or mentions(cell, _LIVE))
        named = mentions(heading, _STATUS) or any(plain(cell) in own for cell in values)
        live = share(values, lambda cell: mentions(cell, _LIVE))
        if len(values) > 20 or mentions(heading, _OF_SOMETHING_ELSE):
            return False
        return (known >= 0.8 and live > 0) or (named and known > 0)

    dead, used = np.zeros(len(table.rows), bool), _positions(table, "status", holds_statuses)
    for at in used:
        dead |= (found := _where(table.cells(at), is_dead))
        _say(table, at, found, "as out of use", "status")
        strange = [c for c in values_of(table, at) if not is_dead(c) and not mentions(c, _LIVE)]
        if strange and not _is_flag(values_of(table, at)):
            table.notes.append(
                f'{table.name}: under "{table.headings[at]}", {some(strange, 5)} counts as in '
                "service. If it is not, list it in out_of_use under [inventory]."
            )
    for at in open_to(table, "status") if "status" not in table.named else used:
        heading, values = table.headings[at], values_of(table, at)
        negative = mentions(heading, _DEAD) and not mentions(heading, "propos plann replac future")
        if _is_flag(values) and (negative or mentions(heading, "activ actif aktiv inserv inuse")):
            found = np.isin([plain(cell) for cell in table.cells(at)], _YES if negative else _NO)
        elif negative and share(values, lambda c: is_plainly_a_date(c) or c.isdigit()) > 0.8:
            year = read_dates(table.cells(at), today).year
            found = (year > 1901) & (year <= today)
        else:
            continue
        dead |= found
        _say(table, at, found, "as out of use", "status")
        table.found.setdefault("status", at)
    return dead


def _says_dead(cell: str) -> bool:
    """What it says first decides: a main that is "active, to be replaced" is in service."""
    words = words_of(cell)
    for end in range(1, len(words) + 1):
        start = " ".join(words[:end])
        if mentions(start, _DEAD) and not mentions(start, "toberepl tobeaban toberemov"):
            return True
        if mentions(start, _LIVE):
            return words[0] in _NOT
    return False


def _say(table: Table, at: int, rows: np.ndarray, why: str, column: str) -> None:
    if rows.any():
        values = Counter(np.array(table.cells(at), object)[rows])
        table.notes.append(
            f"{table.name}: left out {count(int(rows.sum()), 'row')} {why}, for "
            f'{some(dict(values.most_common()), 4)} under "{table.headings[at]}". '
            f'If that is wrong, name another column as "{column}", or none.'
        )


def _says_elsewhere(cell: str) -> bool:
    """The first thing that it names decides, so that a main break at a service tap is one; but a main
    valve is a valve."""
    if mentions(cell, f"{_LIVE} outofserv horsservice fueradeservicio mainbreak mainburst"):
        return False
    words = words_of(_OF_THE_OFFICE.sub(" ", cell))
    named = [at for at, word in enumerate(words) if mentions(word, f"{_MAIN} {_NOT_A_MAIN}")]
    return bool(named) and any(mentions(word, _NOT_A_MAIN) for word in words[named[0] :][:2])


def not_mains(table: Table) -> np.ndarray:
    """Rows of an inventory that are service lines or the like, where a column tells them from mains."""

    def holds_kinds(heading: str, values: Counter[str]) -> bool:
        mains = share(values, lambda cell: mentions(cell, _MAIN) and not _says_elsewhere(cell))
        return len(values) <= 20 and mains > 0 and mains + share(values, _says_elsewhere) >= 0.8

    found = np.zeros(len(table.rows), bool)
    for at in _positions(table, "type", holds_kinds):
        found |= (rows := _where(table.cells(at), _says_elsewhere))
        _say(table, at, rows, "as no mains", "type")
    return found


def not_on_mains(table: Table, own_words: list[str]) -> np.ndarray:
    """Rows of a log that are of a service line, a hydrant, a valve or the like."""
    own = {plain(word) for word in own_words}

    def elsewhere(cell: str) -> bool:
        return plain(cell) in own or _says_elsewhere(cell)

    def holds_kinds(heading: str, values: Counter[str]) -> bool:
        known = share(values, lambda cell: elsewhere(cell) or mentions(cell, f"{_MAIN} {_PIPE}"))
        named = mentions(heading, _KIND) or any(plain(cell) in own for cell in values)
        other = mentions(
            heading, "street road address adres rue calle straat strasse by crew cause"
        )
        other |= mentions(heading, "area zone district material")
        return len(values) <= 40 and not other and (known >= 0.6 or (named and known > 0))

    found = np.zeros(len(table.rows), bool)
    for at in _positions(table, "type", holds_kinds):
        found |= _where(table.cells(at), elsewhere)
    return found


def cancelled(table: Table) -> np.ndarray:
    def holds_statuses(heading: str, values: Counter[str]) -> bool:
        void = share(values, lambda cell: mentions(cell, _NO_BREAK))
        done = share(values, lambda cell: mentions(cell, _DONE))
        named = mentions(heading, _STATUS) and void + done > 0
        return len(values) <= 40 and (named or (void > 0 and void + done >= 0.6))

    found = np.zeros(len(table.rows), bool)
    positions = _positions(table, "status", holds_statuses)
    for at in {*positions, table.found.get("type")} - {None}:
        found |= _where(table.cells(at), lambda cell: mentions(cell, _NO_BREAK))
    return found


def _positions(table: Table, column: str, holds: Callable[[str, Counter[str]], bool]) -> list[int]:
    """Every position that holds such values. The first is recorded as the column."""
    found = [table.found[column]] if column in table else []
    if column not in table.named:
        found += [at for at in open_to(table) if holds(table.headings[at], values_of(table, at))]
    if found:
        table.found[column] = found[0]
    return found


def _is_flag(values: Counter[str]) -> bool:
    return share(values, lambda cell: plain(cell) in (*_YES, *_NO)) == 1


def _where(cells: list[str], test: Callable[[str], bool]) -> np.ndarray:
    verdicts = {cell: test(cell) for cell in set(cells)}
    return np.array([verdicts[cell] for cell in cells], bool)
