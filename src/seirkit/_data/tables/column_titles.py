"""What a column's title says, in English, Chinese, Italian, German, French and Spanish."""

import functools
import re
import unicodedata
from typing import NamedTuple

SERIES = ("cases", "deaths", "recovered", "active", "admissions", "beds")
LEVELS = ("active", "beds")  # Those that count people at one time.
OF_HOSPITALS = ("admissions", "beds")
# From the largest to the smallest. A "place" may be of any size.
SIZES = ("continent", "country", "province", "county", "city")

# Latin words are written without their accents. Chinese ones are found inside a title, the longest first.
_WORDS = {
    "date": "date dates dt datum data fecha giorno dia jour 日期 日子",
    "day": "day days tag 日",
    "time": "time period periodo periode zeitraum timestamp datetime zeit uhrzeit ora hora heure 时间 時間",
    "week": "week weeks wk woche semaine settimana semana sem 周 周次 週",
    "year": "year yr jahr annee anno ano anio 年 年份",
    "month": "month months monat mois mese mes 月 月份",
    "iso": "iso",
    "epi": "epi mmwr cdc epidemiological epidemiologica",
    "start": "start starting beginning begin commencing from beginn debut inizio inicio ini 开始",
    "end": "end ending ended ende fin fine 结束",
    "version": "issue issued version vintage update updated through asof datenstand stand aggiornamento "
    "actualizacion published publication 更新 发布",
    "continent": "continent kontinent continente 洲 大洲",
    "country": "country countries adm0 admin0 nation land staat pays paese nazione stato pais 国家 国 國家",
    "province": (
        "province provinces governorate adm1 admin1 state states bundesland kanton canton provincia comunidad "
        "ccaa estado 省份 省"
    ),
    "county": "county district kreis landkreis bezirk departement departamento dep distrito adm2 admin2 区县 县",
    "city": "city town municipality stadt gemeinde ville commune citta comune ciudad municipio 城市 市",
    "place": "region regions regione location locations loc place area jurisdiction territory geography entity ort "
    "geo geographic zip zipcode postcode gebiet lieu zone zona localita luogo lugar 地区 地區 区域 地点 地方",
    "code": "code codes fips nuts iso2 iso3 iso3c geoid codice codigo cod abbreviation sigla 代码 编码",
    "name": "name names nom nome nombre denominazione libelle 名称",
    "cases": "cases case infections infection infected fall falle faelle fallzahl fallzahlen infektionen infizierte "
    "erkrankungen cas casi contagi contagiati casos contagios 病例 感染",
    "confirmed": "confirmed confirm conf bestatigt bestatigte bestaetigt bestaetigte confirmes confirme confermati "
    "confirmados 确诊 確診",
    "positive": "positive positives positiv positifs positivi positivos detections ili ari sari 阳性",
    "unconfirmed": "suspected suspect probable prob sospetto sospechosos 疑似",
    "deaths": "deaths death dead died deceased fatalities tote tod todesfall todesfalle todesfaelle verstorbene "
    "verstorben gestorben gestorbene sterbefalle deces decedes morts deceduti decessi morti muertes muertos "
    "fallecidos fallecimientos defunciones decesos 死亡 病亡",
    "recovered": "recovered recover recoveries recovery cured healed heal discharged genesen genesene geheilt geheilte "
    "gueris guerisons retablis guariti dimessi recuperados recuperaciones curados altas 治愈 治癒 出院 康复",
    "admissions": "admissions admission admitted adm hospitalisations hospitalizations hospitalisation hospitalization "
    "hospitalisierungen hospitalizaciones ingresos ricoveri 入院",
    "beds": "beds bed betten lits camas 床位",
    # These alone do not say whether people are counted as they come in, or while they stay.
    "hospital": "hospital hosp hospitalised hospitalized hospitalises hospitalizados 住院",
    "active": "active current currently prevalence existing aktiv aktive aktuell aktuelle actifs actuels attivi "
    "attuali attualmente activos 现有 现存 現有",
    "new": "new daily weekly monthly today increase incident inc neu neue taglich tagliche taeglich taegliche "
    "wochentlich wochentliche nouveaux nouveau nouvelles quotidiens quotidien journaliers nuovi nuove giornalieri "
    "nuevos nuevas diarios diarias 新增 每日 当日 每周",
    "incidence": "incidence",
    "cumulative": "cumulative cumulated cum cumul running ytd kumuliert kumulierte kumulativ kumulative cumules cumule "
    "cumulatif cumulativi cumulati acumulados acumuladas acumulado 累计 累計 累积",
    "total": "total totals tot sum gesamt insgesamt summe totaux totale totali totales 总 合计 总计",
    "count": "count counts value values number numbers n num nb antal anzahl zahl wert valeur numero valore valor "
    "cantidad freq frequency observation people persons personen 人数 数量 数 例 例数 人 值",
    "filler": "of the by in and affected covid covid19 sars cov ncov corona coronavirus reported report reporting rep "
    "notified notification gemeldet gemeldete meldung der de des du d di dei del la le el signales notificados "
    "报告 报道 新冠 肺炎 统计 者",
    "percent": "percent pct percentage share proportion positivity anteil 比例",
    "derived": "average avg mean smoothed rolling ma ma3 ma4 ma7 lower upper ug og change growth index "
    "mittelwert moyenne media variazione promedio r rt",
    "other": "tests test tested testing specimens processed tamponi testati pruebas icu uci intensiva intensive "
    "severe critical serious "
    "negative contacts vaccinated vaccinations doses quarantine isolation isolamento ventilated ventilator mv "
    "convalescent available capacity staffed providers temperature rainfall precipitation humidity 重症 检测 观察 接触",
    "id": "id uid uuid no nr row serial 序号 编号",
    "population": "population pop inhabitants einwohner einwohnerzahl bevolkerung bevoelkerung habitants popolazione "
    "abitanti poblacion habitantes 人口",
    "label": "lat lon long lng latitude longitude 经度 纬度",
    "group": "age ages agegroup sex gender alter altersgruppe geschlecht sexe eta sesso edad sexo race ethnicity "
    "年龄 年龄组 性别",
    "person": "patient outcome onset symptom symptoms paziente paciente 姓名 患者 发病",
    "topic": "disease pathogen virus model target signal indicator metric measure variable scenario krankheit erreger "
    "maladie indicateur malattia enfermedad 疾病 病种 指标",
    "note": "note notes comment comments remark remarks source sources url link quelle bemerkung anmerkung fonte "
    "fuente notas remarque units unit weekday wochentag 备注 来源 链接 星期",
}
# These say what sort of word a title has. Unlike the others, they still tell it from a title without them.
_QUALIFIERS = {
    "kind": "type types level category class classification status definition method system subtype variant lineage "
    "strain serotype horizon quantile typ art tipo categorie categoria 类型 类别",
    "site": "facility clinic site school ward lab laboratory practice",
    "illness": "influenza flu rsv dengue measles cholera malaria ebola mpox norovirus pertussis zika chikungunya",
    "use": "used occupes occupati ocupadas belegt belegte",
    "origin": "imported import imports importation local locally travel travelled traveled domestic community "
    "household healthcare autochthonous",
    "stay": "patients",
}
_RATES = "rate ratio million thousand 100k 100000 capita inzidenz taux tasso tasa incidencia incidenza 率"
_QUALIFIER_IDEAS = {word: idea for idea, words in _QUALIFIERS.items() for word in words.split()}
_IDEAS = {word: (idea,) for idea, words in _WORDS.items() for word in words.split()} | {
    **dict.fromkeys(["neuinfektionen", "neuerkrankungen", "neuinfizierte"], ("new", "cases")),
    **dict.fromkeys(["gesamtzahl", "gesamtfalle", "gesamtfaelle"], ("total", "cases")),
    **dict.fromkeys(["kw", "kalenderwoche", "meldewoche", "isoweek", "woche", "semaine", "settimana"], ("iso", "week")),
    **dict.fromkeys(["epiweek", "mmwrweek"], ("epi", "week")),
    **dict.fromkeys(["meldejahr", "isoyear", "epiyear", "mmwryear"], ("year",)),
    **dict.fromkeys(["yearweek", "yearwk"], ("year", "week")),
    **dict.fromkeys(["yearmonth", "yearmon"], ("year", "month")),
    **dict.fromkeys(["inpatients", "ospedalizzati", "ricoverati"], ("hospital", "stay")),
    **dict.fromkeys(["occupancy", "occupied", "在院"], ("beds", "use")),
    **dict.fromkeys(_RATES.split(), ("derived", "rate")),
    "截至": ("filler",),
}
_PHRASES = {
    # In Italian these are the people who are positive now.
    r"\btotale positivi\b": "active",
    r"\b(covid 19|cov 2|2019 ncov)\b": "covid",
    r"\bas of\b": "asof",
    r"\bweek of\b|^w ?c\b": "week start",
    r"^w e\b": "week end",
    r"\bto date\b": "cumulative",
    r"\b(per|pro|par|al|por) (day|tag|jour|giorno|dia|week|woche|semaine|settimana|semana|month)\b": "new",
    r"\b(last|past) 24 ?(h|hrs|hours)\b": "new",
    r"\bin hospital\b": "occupancy",
    r"\bin bed\b": "active",
    r"\badm(?:in)? (\d)\b": r"adm\1",
    r"\b(previous|prior|last) (mmwr |epi )?year\b|\bprevious \d+ weeks?\b": "change",
    r"\b(current|this) week\b": "new",
    r"\b(current|this) (mmwr |epi )?year\b": r"\2year",
    r"\bdeaths? (within )?(28|30|60) ?days?\b": "deaths",
    r"\b\d+ ?(days?|tage|d|jours)\b": "rolling",
    r"\b(per|pro)\b": "rate",
    r"\bnombre (de|d)\b|\b(no|nr) (of|(?=cases|deaths|new|conf))": "number ",
    r"\bcomunidad autonoma\b": "comunidad",
}
_CHINESE = "|".join(sorted((word for word in _IDEAS if not word.isascii()), key=len, reverse=True))
_TOKEN = re.compile(rf"{_CHINESE}|(?:(?!{_CHINESE})[^\W_])+")
# Words that are run together, as in "numdeaths". The endings of places' names are left out, for Newtown's sake.
_PIECES = sorted(
    {word for word in [*_IDEAS, *_QUALIFIER_IDEAS] if word.isascii() and len(word) > 2}
    - {"land", "town", "ville", "stadt", "ort", "del", "der", "des"},
    key=len,
    reverse=True,
)
_LONG_WORD = re.compile(r"[A-Z]*[a-z]{5,}|[A-Z]{5,}(?![a-z])")
_PIECE = re.compile("|".join(_PIECES))
_AFFIXED = re.compile(r"(num|rate|percent|total)(.{3,})|(.{2,}?)(name|uid|code|date|type|total|rate|cases|deaths)")
_TOTAL_NAME = re.compile(
    r"(grand |sub ?)?total[se]?( .*)?|.* total|sum|all|overall|both|all (ages|regions|areas|states|provinces|countries"
    r"|sexes|genders)|both sexes|national"
    r"|(nation|state|province|county|city) ?wide|gesamt|insgesamt|summe|alle|tous|toutes|ensemble|tutti|tutte|todos"
    r"|todas|ambos|合计|总计|总数|小计|全国|全省|全市|全部|合計"
)
_ONSET = re.compile(r"onset|symptom|sintom|erkrankung|illness|\bfis\b|发病")
# The steps by which a case becomes known, from the last to the first.
_REPORTING_STEPS = tuple(
    map(
        re.compile,
        (
            r"report|\brep\b|notif|melde|meldung|declar|signalement|segnalazione|received|entered|entry|报告",
            r"confirm|\bconf\b|result|diagnos|确诊|诊断",
            r"sampl|specimen|\btest|swab|\blab\b|prelev|prelievo|muestra|采样",
        ),
    )
)
SAMPLE_STEP = 2
_NOT_A_CASE = re.compile(
    r"neg(ati(v[eoa]?|f))?|not? (a )?(case|detected)|non case|discarded|ruled out|excluded|descartad[oa]|阴性|排除"
)


class Title(NamedTuple):
    ideas: frozenset[str]
    unknown: tuple[str, ...]  # The other words.
    is_run_together: bool = False  # Whether some of its words were found inside a longer one.

    def has(self, *ideas: str) -> bool:
        return not self.ideas.isdisjoint(ideas)

    @property
    def subject(self) -> str | None:
        """One of SERIES; "other" for tests, rates and the like; or None if it does not say."""
        outcomes = self.ideas & {"deaths", "recovered"}
        is_hospital = self.has("admissions", "beds", "hospital")
        is_unconfirmed = self.has("unconfirmed") and not self.has("confirmed")
        if self.has("derived", "percent", "other") or is_unconfirmed or len(outcomes) + is_hospital > 1:
            return "other"
        if outcomes:
            return min(outcomes)
        if is_hospital:
            return self._hospital_subject
        if self.has("active"):
            return "active"
        return "cases" if self.has("cases", "confirmed", "positive") else None

    @property
    def _hospital_subject(self) -> str:
        if self.has("beds") and self.has("total") and not self.shows_use:
            return "other"  # The beds that there are.
        if self.has("active") or (self.has("beds") and not self.has("admissions")):
            return "beds"
        if self.has("admissions", "new", "incidence", "cumulative"):
            return "admissions"
        return "beds" if self.has("stay") else "other"

    @property
    def shows_use(self) -> bool:
        """Whether beds under it are those with people in them. "Beds" alone can also be the capacity."""
        return self.has("use", "stay", "active")

    @property
    def meaning(self) -> str | None:
        """'new', 'cumulative', 'current', 'confirmed' (usually a running total), or None if it does not say."""
        if self.subject == "beds":
            return "current"
        ideas = {"active": "current", "cumulative": "cumulative", "new": "new", "incidence": "new"}
        ideas |= {"total": "confirmed" if self.is_run_together else "cumulative", "confirmed": "confirmed"}
        return next((meaning for idea, meaning in ideas.items() if idea in self.ideas), None)

    @property
    def is_time(self) -> bool:
        return self.has("date", "day", "time", "week", "month") and self.subject is None

    @property
    def is_place(self) -> bool:
        is_named = self.has(*SIZES, "place") or (self.has("code") and not self.unknown)
        return is_named and self.subject is None and not self.has("label", "date", "time", "total", "new", "note")

    @property
    def is_label(self) -> bool:
        """Whether numbers under it would be something other than counts."""
        is_named = self.has("year", "month", "id", "label", "group", "note", "version", "code", "name", "kind")
        is_counted = self.subject is not None or self.has("new", "cumulative", "total")
        return self.is_place or ((is_named or self.is_time) and not is_counted)


def folded(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z]{2})", " ", text[:200])
    if spaced.isascii():
        return " ".join(re.findall("[a-z0-9]+", spaced.lower()))
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return " ".join(re.findall(r"[^\W_]+", "".join(one for one in letters if not unicodedata.combining(one))))


def _parted(found: re.Match[str]) -> str:
    word = found[0].lower()
    if word in _IDEAS or word in _QUALIFIER_IDEAS:
        return found[0]
    pieces = _PIECE.findall(word)
    if "".join(pieces) == word:
        return f" {' '.join(pieces)} "
    # With a capital and then small letters, it is more likely a name, like Suriname.
    if not found[0].istitle() and (affixed := _AFFIXED.fullmatch(word)):
        return f" {' '.join(filter(None, affixed.groups()))} "
    return found[0]


@functools.lru_cache(maxsize=8192)
def describe(title: str) -> Title:
    # What stands in Chinese brackets is a gloss, such as "severe cases included".
    text = re.sub(r"[（(][含包].*?[）)]", "", title[:200]).replace("%", " percent ")
    parted = _LONG_WORD.sub(_parted, text) if text.isascii() else text
    is_run_together = parted != text
    text = folded(parted)
    for phrase, words in _PHRASES.items():
        text = re.sub(phrase, words, text)
    ideas = set[str]()
    unknown = []
    for word in _TOKEN.findall(text):
        found = _IDEAS.get(word) or (("date",) if word.endswith("datum") else ())
        ideas.update(found)
        if not found:
            unknown.append(word)
        if word in _QUALIFIER_IDEAS:
            ideas.add(_QUALIFIER_IDEAS[word])
    is_combined = re.search(r"\w\s*[/+]\s*\w", title) and not is_tag(title)
    if is_combined and len(ideas & {"cases", "confirmed", "deaths", "recovered"}) > 1:
        ideas.add("derived")
    if not ideas.isdisjoint(["admissions", "beds", "hospital"]):
        plain = {"patients", "inpatient", *_QUALIFIERS["use"].split()} if "use" in ideas else {"patients"}
        unknown = [word for word in unknown if word not in plain]
    ideas |= {"label"} if "population" in ideas else set()
    return Title(frozenset(ideas - {"filler"}), tuple(unknown), is_run_together)


def is_tag(cell: str) -> bool:
    """Of the Humanitarian Exchange Language, like "#affected+dead". A row of them stands under the titles."""
    return re.fullmatch(r"#[a-z]\w*(\s*\+\w+)*", cell, re.IGNORECASE) is not None


def is_not_a_case(text: str) -> bool:
    return _NOT_A_CASE.fullmatch(folded(text)) is not None


def names_onset(title: str) -> bool:
    return _ONSET.search(folded(title)) is not None


def reporting_step(title: str) -> int | None:
    """For a column of dates: 0 if it is of the report, and more for an earlier step, such as the sample."""
    steps = (k for k, words in enumerate(_REPORTING_STEPS) if words.search(folded(title)))
    return None if names_onset(title) else next(steps, None)


def is_total_name(name: str) -> bool:
    # Ages from 0 up are all ages.
    return name in ("0+", "00+") or _TOTAL_NAME.fullmatch(folded(name)) is not None


def has_chinese_title(text: str) -> bool:
    return any(len(word) > 1 for word in re.findall(_CHINESE, text[:2000]))
