"""What the words in a column of statuses, asset types or jobs mean, in the languages that we read."""

import re
from collections import Counter

from rehab.tables.sensing import share
from rehab.tables.words import mentions, plain, words_of

STATUS = "status state statut etat estado situacion situacao stato zustand toestand lifecycle betrieb 상태"
KIND = (
    "type kind category categor class art typ tipo soort nature objet object element asset "
    "구분 유형 종류"
)
JOB = "job work activit task problem intervent trabajo trabalho lavoro travaux auftrag 작업 공사"
CAUSE = "cause causa reason motiv ursache oorzaak 원인"
OUTCOME = "result outcome resolution esito ergebnis 결과"

RETIRED = (
    "aban abn abd abnd retir inactiv inactief inaktiv inativ inattiv decommis disused obsolet "
    "desaffect stillleg stillgelegt aufgelassen totgelegt desativ desactiv dismess dismis verlaten 폐관 폐쇄 폐지"
)
"""Said of a main that once served, and could be said of nothing else in a log."""
DEAD = (
    f"{RETIRED} remov propos plann outofserv notinserv notinuse notactive outofuse unused demolish "
    "replaced future oos horsservice depose supprime projet ausserbetrieb ausgebaut geplant verdammt "
    "fueradeservicio fueradeuso anulad baja proyect foradeservico foradeuso "
    "foradeopera fueradeopera outofopera notinopera fuoriservizio fuoriuso fuoriesercizio rimoss progett "
    "buitengebruik buitenbedrijf buitendienst vervallen verwijderd gepland 철거 미사용 계획"
)
LIVE = (
    "activ actif actief aktiv ativo ativa attiv inservice inuse existing existant existente esistente "
    "operat operac live asbuilt complete enservice enexploitation inbetrieb bestand enservicio enuso "
    "emservico emuso inesercizio inservizio inuso ingebruik inbedrijf indienst bestaand 사용 운영"
)
END_OF_SERVICE = (
    "enddate dateend endofserv validto validuntil datefin finservice fechafin datafim "
    "datafine einddatum"
)
"""Headings of the date on which a main went out of use, besides those that say DEAD."""
_NOT = ("not", "non", "no", "nicht", "niet", "pas", "sin", "nao")
YES = ("y", "yes", "true", "1", "j", "ja", "oui", "o", "si", "sim", "s", "x")
NO = ("n", "no", "false", "0", "nein", "non", "nee", "nao")

MAIN = (
    "main hauptl versorgungsl transportl zubringer principal hoofdl distribu transmis trunk reseau "
    "red rede rete adutora adduz 배수관 송수관 도수관 본관"
)
PIPE = (
    "pipe leitung rohr conduite canalisation tuberia conduccion leiding buis conduta tubula tubagem "
    "tubo condott tubazion 관로"
)
_FITTING = (
    "serv svc lateral connection communicat hydrant valve meter curbstop ferrule stoptap stopcock private "
    "anschluss schieber armatur zahler ventil ha branchement vanne poteau compteur borne "
    "acometida valvula hidrante contador aansluit dienstleiding afsluiter brandkraan "
    "cavalete 제수변 ramal ligacao hidrometro allacc valvola saracinesca idrante contatore 급수관 밸브 소화전 계량기"
)
_NOT_WATER = (
    "sewer sewage foul combined surfacewater ss sanitary storm drain culvert forcemain "
    "wastewater abwasser kanal egout assainiss "
    "alcantar saneamiento esgoto fogna riool gas manhole 하수 우수관 오수"
)
_OF_THE_OFFICE = re.compile(
    r"services?[ _](request|call|order|area)|(water|customer)[ _]services\b|servi[cç]i?o de\b", re.I
)
_WHERE_IT_WAS = re.compile(r"\s(near|at|by|beside|next to|under|junto|près|bei|vicino)\s.*", re.I)

BREAK = (
    "break broke burst leak ruptur fail crack split fractur blowout hole corros bruch schaden leck "
    "casse fuite bris rotura averia avaria fuga breuk lek rompim vazament rottur guasto perdita 누수 파손 파열"
)
_OTHER_JOB = (
    "install newmain backfill flush inspect locate locating survey paving restor reinstat landscap "
    "sampl tapping curbbox curbstop gatebox stopbox excercis exercis shutoff turnoff turnon thaw relocat "
    "spulung spuelung neubau descarga purge rincage limpieza limpeza lavaggio ispezion inspecc spoelen 신설 점검"
)
CALLED_OFF = "cancel annul anulad storn dupl doublon doppelt geannuleerd dubbel 취소 중복"
"""Said of an order that was not carried out, and could be said of nothing else."""
NO_BREAK = (
    f"{CALLED_OFF} can abort dryhole improced void noleak nobreak notabreak notaleak "
    "falsealarm nofault sanssuite pasdefuite "
    "fehlalarm keinschaden sinfuga semfuga semvazamento nessunaperdita vervallen geenlek"
)
DONE = (
    "complet comp repair close open done fixed termin repar ripar clotur erledigt behoben abgeschl cerrad "
    "ejecut execut eseguit conclu fechad chius gereed herstel afgerond 완료"
)


def says_dead(cell: str) -> bool:
    """Return whether a status is that of a main out of use.

    What it says first decides: a main that is "active, to be replaced" is in service.
    """
    words = words_of(cell)
    for end in range(1, len(words) + 1):
        start = " ".join(words[:end])
        if mentions(start, DEAD) and not mentions(start, "toberepl tobeaban toberemov"):
            return True
        if mentions(start, LIVE):
            return words[0] in _NOT
    return False


def says_no_main(cell: str) -> bool:
    """Return whether a cell names a service line, a fitting or a sewer.

    The first thing that it names decides, so that a main break at a service tap is a main's; but
    a main valve is a valve.
    """
    if mentions(cell, f"{LIVE} outofserv horsservice fueradeservicio mainbreak mainburst"):
        return mentions(cell, "sewer")
    others = f"{_FITTING} {_NOT_WATER}"
    if mentions(cell, "surfacewater stoptap commpipe"):
        return True
    words = words_of(_WHERE_IT_WAS.sub("", _OF_THE_OFFICE.sub(" ", cell)))
    named = [index for index, word in enumerate(words) if mentions(word, f"{MAIN} {others}")]
    if not named:
        return False
    first = named[0]
    return any(mentions(word, others) for word in words[first : first + 2])


def says_other_job(cell: str) -> bool:
    """Return whether a cell names work that is no repair, such as flushing or a new connection."""
    if mentions(cell, "leaksurvey leakdetect leaklocat"):
        return not mentions(cell, "repair")
    return mentions(cell, _OTHER_JOB) and not mentions(cell, f"{BREAK} repair repar ripar")


def is_flag(values: Counter[str]) -> bool:
    """Return whether a column's values are only yes and no."""
    return share(values, lambda cell: plain(cell) in (*YES, *NO)) == 1
