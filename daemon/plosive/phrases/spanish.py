"""Numbers, durations, dates and times as they are said in Spanish."""

from plosive.lexicon.spanish import cardinal, genders
from plosive.phrases import values

_MONTHS = """enero febrero marzo abril mayo junio julio agosto (septiembre|setiembre) octubre
    noviembre diciembre""".split()
_WEEKDAYS = "lunes martes miércoles jueves viernes sábado domingo".split()

WORDING = values.SlotWording(
    genders,
    lists={
        "sign": {"menos": -1},
        "mil": {"mil": 1},
        "group": {cardinal(n): str(n) for n in range(100)},
        "quarter": {"[un] cuarto": 15},
        "thirty": {"media": 30},
        "named_hour": {"[al|a|el] mediodía": 12, "[a] [la] medianoche": 0},
        "period": {
            "((de|por) la|[de] esta) madrugada": values.from_clock(0),
            "((de|por) la|[de] esta) mañana": values.from_clock(1),
            "del (mediodía|día)": values.from_clock(7),
            "((de|por) la|[de] esta) tarde": values.from_clock(11, 31),
            "((de|por) la|[de] esta) noche": values.from_clock(16, 31),
        },
        "fraction": {"(medio|media)": 0.5, "un cuarto de": 0.25, "tres cuartos de": 0.75},
        "more": {"y (medio|media)": 0.5, "y cuarto": 0.25},
        "days": {"día[s]": 86_400},
        "hours": {"hora[s]": 3600},
        "minutes": {"minuto[s]": 60},
        "seconds": {"segundo[s]": 1},
        "month": {name: n for n, name in enumerate(_MONTHS, start=1)},
        "weekday": {name: n for n, name in enumerate(_WEEKDAYS)},
        "first": {"primero": 1},
        "century": {"mil novecientos": 1900, "dos mil": 2000},
        "ahead": {
            "hoy": 0,
            "mañana": 1,
            "pasado mañana": 2,
            "ayer": -1,
            "(anteayer|antes de ayer|antier)": -2,
        },
        "stride": {"día[s]": 1, "semana[s]": 7},
        "this": {"este": "this"},
        "which": {"(próximo|que viene)": "next", "pasado": "last"},
    },
    rules={
        "below_million": "({2..999:thousands} mil|{mil:thousands}) [{1..999:units}]",
        "groups": values.DIGIT_GROUPS,
        "amount": "({1..120:amount}|{fraction:amount})",
        "and_seconds": "[y] {1..59:amount} {seconds:unit}",
        "day": "({1..31:day}|{first:day})",
    },
    slots={
        "number": (
            """[{sign}] ({0..999:units} [(coma|con|punto) [{0..0:decimal}] {0..99:decimal}]
            | <below_million>
            | {1..999:millions} (millón|millones) [<below_million>|{1..999:units}])""",
            values.number,
        ),
        "digits": ("<groups>", values.digits),
        "duration": (
            """<amount> ({seconds:unit} | {minutes:unit} [{more}|<and_seconds>]
            | {hours:unit} [{more}|[y] {1..59:amount} [{minutes:unit} [<and_seconds>]]]
            | {days:unit} [{more}|[y] {1..23:amount} {hours:unit}])
            | ({hours:unit}|{minutes:unit}) {more}""",
            values.duration,
        ),
        "time": (
            """{named_hour:hour} | [a] [la|las] {0..24:hour} [horas]
            [en punto | y ({quarter:minute}|{thirty:minute}) | [y|con] {1..59:minute} [minutos]
            | menos ({quarter:before}|{1..29:before})] [{period}]
            | [a|al] ({quarter:before}|{1..29:before}) para (la|las) {1..12:hour} [{period}]""",
            values.time,
        ),
        "year": ("{century} [{1..99}]", values.total),
        "date": (
            """{ahead} | (dentro de|en) {1..30:ahead} {stride:days}
            | {this:which} {weekday} | [el] ([{which}] {weekday}|{weekday} {which})
            | [el] [{weekday}|día] <day> de {month} [(de|del) ({year}|{10..99:year})]
            | el ([{weekday}|día] <day>)""",
            values.calendar_day,
        ),
    },
    minus=("menos",),
    point=("coma", "punto", "con"),
    and_a_half="y medio",
    double="doble",
)
