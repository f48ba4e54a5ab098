"""Recognise what column names and cells mean, in the languages that load files come in."""

import re
import unicodedata
from functools import lru_cache

_WORDS = {
    "date": """date dates datetime timestamp time stamp dt ds datum tarih tanggal tgl waktu fecha
        data dato datetimeutc zeit zeitstempel zeitpunkt horodate horodatage tijd aika paivamaara
        mtu interval tid czas cas дата время 日付 年月日 日時 日期 时间 날짜 일시""",
    "hour": """hour hours hr he hourending heure stunde uhrzeit saat jam pukul hora ora uur timme
        tunti godzina hodina час 時刻 時間 時 小时 시간 시 时 uhr""",
    "minute": "minute minutes menit dakika minuto 分",
    "period": "period periode periodo sp slot block tradingperiod halfhour コマ",
    "year": "year years yr jahr annee an ano anno yil tahun jaar ar vuosi rok год 年 年度",
    "quarter": "quarter qtr quartal trimestre triwulan",
    "month": "month mon monat mois mes mese ay bulan maand kuukausi miesiac месяц 月",
    "day": "day tag jour dia giorno gun hari dag paiva dzien день 日",
    "calendar": "weekday dow week weekend dayofweek season unnamed index id no dst utcoffset",
    "ending": "ending end ended he hourending bis fin akhir bitis",
    "load": """load loads demand consumption consumed peak usage beban puncak konsumsi tuketim
        talep yuk puant last netzlast verbrauch consommation charge demanda consumo carga
        carico fabbisogno verbruik belasting forbruk forbrug forbrukning kulutus
        zapotrzebowanie obciazenie zatizeni spotreba totaldemand нагрузка потребление 実績
        需要 負荷 负荷 수요 부하""",
    "quantity": """mw mwh kw kwh gw gwh twh power energy electricity value y miktari leistung
        puissance daya kilowatt megawatt""",
    "actual": "actual actuals real realised realized observed metered aktual gerceklesen ist 実績",
    "forecast": """forecast forecasts forecasted fcst fc predicted prediction dayahead ahead planned
        plan scheduled projected expected prognose prognoza prognos prevision previsione previsao
        prevista previsto programada pronostico tahmin tahmini prakiraan perkiraan ramalan rencana
        prediksi ennuste прогноз 予測 予想 预测 예측""",
    "temperature": """temp temps temperature temperatures temperatur temperatura temperatuur tmax
        tmin tavg tmean t2m tmpf tmpc drybulb bulb suhu sicaklik sicakligi lampotila teplota
        температура 気温 温度 气温 기온""",
    "holiday": """holiday holidays isholiday feiertag ferie festivo feriado libur tatil feestdag
        helligdag swieto праздник 祝日 休日 节假日 공휴일""",
    "other": """price cost costs preis prix precio fiyat harga wind solar humidity rain pressure gdp
        population capacity factor dew""",
    "fuel": "gas therm therms ccf mcf btu mmbtu water steam gallons eur usd gbp aud",
    "net": "net netto",
    "import": "import imports imported delivered offtake bezug netzbezug soutirage afname",
    "export": """export exports exported injection injected feedin einspeisung teruglevering
        injectie out""",
    "identifier": """id number num nr serial account nmi mpan mprn prm pdl pod ean cups esiid icp
        zip postcode zahlernummer nummer identifiant numero point type""",
    "multiplier": "multiplier multiplicador wandlerfaktor",
    "duration": "days duration tage jours dagen",
    "unit": "unit units uom einheit unite unidad eenheid enhet birim",
    "status": """status quality qual qc flag validity valid isvalid invalid missing statut
        qualite""",
    "total": """total totals subtotal sum summe gesamt toplam jumlah totale totaal average avg mean
        max maximum min minimum count итого всего 合計 合计""",
}
WORDS = {meaning: frozenset(words.split()) for meaning, words in _WORDS.items()}

MISSING = frozenset(
    """na n/a n.a. n.a n/e n/d nd nan nat null none nil missing unknown - -- --- – — . .. ... ? *
    #n/a #na #value! #div/0! #ref! #num! #null! #nv <na> inf -inf infinity k.a. yok kosong
    \\n""".split()  # noqa: SIM905
) | {"", "no data", "not available", "tidak ada"}
"""These cell texts stand for a missing value."""
NO = frozenset("false f no n nein non tidak hayir falsch faux none".split())  # noqa: SIM905
YES = frozenset("true t yes y ja oui si ya evet wahr vrai".split())  # noqa: SIM905

_MONTHS = """january januar januari janvier enero gennaio janeiro ocak
february februar februari fevrier febrero febbraio fevereiro subat pebruari
march marz maret mars marzo marco mart maart mrz mrt
april avril abril aprile nisan
may mai mei mayo maggio maio mayis maj
june juni juin junio giugno junho haziran
july juli juillet julio luglio julho temmuz
august agustus aout agosto agustos augustus agt ags
september septembre septiembre settembre setembro eylul
october oktober octobre octubre ottobre outubro ekim
november novembre noviembre novembro kasim nopember
december dezember desember decembre diciembre dicembre dezembro aralik"""


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return the text in lower case, without accents or extra spaces."""
    plain = unicodedata.normalize("NFKD", text.replace("ı", "i").casefold())
    bare = "".join(letter for letter in plain if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(bare.split())


def matches(pattern: str, name: str) -> bool:
    """Match a name to a pattern. Only * and ? are wildcards, since names often hold brackets."""
    regex = re.escape(fold(pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    return re.fullmatch(regex, fold(name)) is not None


_FOLDED = {meaning: frozenset(map(fold, words)) for meaning, words in WORDS.items()}


def words(name: str) -> list[str]:
    """Split a name into folded words, at punctuation, digits and camelCase boundaries."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    # Both splits are kept, because a capital may start a word or be a slip of the shift key.
    splits = [re.findall(r"[td]2m|[^\W\d_]+", fold(text)) for text in (name, spaced)]
    return list(dict.fromkeys(splits[0] + splits[1]))


@lru_cache(maxsize=4096)
def meanings(name: str) -> frozenset[str]:
    """Return the keys of WORDS whose words appear in a column's name."""
    return frozenset(
        meaning
        for word in words(name)
        for meaning, known in _FOLDED.items()
        if word in known or any(_is_compound_part(part, word, meaning) for part in known)
    )


def _is_compound_part(part: str, word: str, meaning: str) -> bool:
    """Return whether `word` holds `part` as a compound does, or as scripts without spaces do."""
    if part[0] >= "\u1100":
        return len(part) > 1 and part in word
    is_distinctive = meaning in ("load", "forecast", "temperature", "holiday") and len(part) > 5
    return (
        (is_distinctive or part in ("date", "period")) and word.endswith(part) and word != "update"
    )


def is_export(name: str) -> bool:
    """Return whether a name is that of energy that a site sends to the grid."""
    is_named = re.search(r"\b(received|feed in|surplus)", " ".join(words(name)))
    return meanings(name) & {"import", "export"} == {"export"} or bool(is_named)


def says_only(name: str, *allowed: str) -> bool:
    """Return whether every word of a name, bracketed units aside, has an `allowed` meaning."""
    bare = re.sub(r"[(\[].*?[)\]]", "", name)
    known = frozenset().union(*(_FOLDED[meaning] for meaning in allowed))
    return all(word in known for word in re.findall(r"[^\W_]+", fold(bare)))


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """Return a month's number from its name, or from an unambiguous start of 3 letters or more."""
    start = fold(word)
    numbers = {
        number
        for number, names in enumerate(_MONTHS.splitlines(), 1)
        if len(start) >= 3 and any(name.startswith(start) for name in names.split())
    }
    return numbers.pop() if len(numbers) == 1 else None
