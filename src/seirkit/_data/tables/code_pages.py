"""Tell a Windows code page from the few words of a table that are not ASCII.

General detectors need sentences, and a case file may have only two names. So each code page is scored by the
likelihood of the words that it gives, under a rough model of spelling: which letters go together in one language.
"""

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

# The log likelihood of a character that its script hardly uses, for each of its bytes.
_RARE = math.log(1 / 2000)
# A reading that is this much less likely than the best is ruled out.
_RULED_OUT = math.log(12)
_MOST_WORDS = 300
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
# Punctuation is the same in all of the one-byte code pages, and so says nothing.
_PUNCTUATION = re.compile("[\xa0«»‘’“”„–—…]")
_SIGNS = "°µ§©®±²³·€£‰™½¼×´•º"
# Letters where no Western language has them: they are others' letters, misread.
_MISPLACED = re.compile(r"ì(?=[a-z])|õ(?!e)|Ý|ý\b|(?<=[a-z])þ")

# For each Latin code page, the accented letters of each of its languages.
_LATIN = {
    "cp1252": [
        "àâçéèêëîïôùûüœ",
        "äöüßé",
        "áéíóúüñ",
        "àèéìòù",
        "áàâãçéêíóôõú",
        "àçéèíïòóúü",
        "åæøé",
        "åäöé",
        "áæðéíóöúýþ",
    ],
    "cp1250": ["áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["âçğıİöşü"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž"],
}
# For each other alphabet: the letters that make up about four fifths of its text, and the rest.
_ALPHABETS = {
    "cp1251": ("аоеинрсктлвмья", "бгдёжзйпуфхцчшщъыэюіїј"),
    "cp1253": ("αάοόιίεέτνρσςκλη", "βγδζθμξπυφχψωήύώϊϋ"),
    "cp1255": ("יוהלארתבמשנ", "גדזחטכךםןסעפףצץק"),
    "cp1256": ("اليمونرتبةدع", "ثجحخذزسشصضطظغفقكهىءآأؤإئپچژگک"),
}
_PRIORS = {"cp1252": math.log(5), "gb18030": math.log(10), "cp1251": math.log(3)}


class CodePage(NamedTuple):
    name: str
    example: str  # A word as it reads.


def plausible_code_pages(lines: bytes) -> list[CodePage]:
    """The likeliest first, and no two that give the same text."""
    scored = []
    for name, likelihood in _models().items():
        try:
            text = lines.decode(name, errors="replace" if name == "cp1252" else "strict")
        except UnicodeDecodeError:
            continue
        cells = " ".join(
            [cell for cell in dict.fromkeys(re.split(r'[,;\t\n" ]', text)) if not cell.isascii()][:_MOST_WORDS]
        )
        words = _WORD.findall(cells)
        # In some code pages a plain byte is half of a character, so those that are left count too.
        score = likelihood(words) + math.log(1 / 30) * len(re.findall("[!-~]", cells)) + _PRIORS.get(name, 0)
        scored.append((score, name, text, next(iter(words), "")))
    scored.sort(key=lambda one: -one[0])
    by_text: dict[str, CodePage] = {}
    for score, name, text, example in scored:
        if score > scored[0][0] - _RULED_OUT:
            by_text.setdefault(text, CodePage(name, example))
    pages = list(by_text.values())
    # Western text is by far the commonest, so it needs only to come first.
    return pages[:1] if pages[0].name == "cp1252" else pages


def _models() -> dict[str, Callable[[list[str]], float]]:
    return {
        **{name: functools.partial(_of_latin, languages, name == "cp1252") for name, languages in _LATIN.items()},
        **{name: functools.partial(_of_alphabet, *letters) for name, letters in _ALPHABETS.items()},
        "gb18030": functools.partial(
            _of_characters, functools.partial(_chance_by_code, "gb18030", 0xB0A1, 0xD7F9, 3755)
        ),
        "big5": functools.partial(_of_characters, functools.partial(_chance_by_code, "big5", 0xA440, 0xC67E, 5401)),
        "cp932": functools.partial(_of_characters, _chance_in_japanese),
        "cp949": functools.partial(_of_characters, _chance_in_korean),
    }


def _of_latin(languages: list[str], is_western: bool, words: list[str]) -> float:
    """Most words of a file are in one language, and each word is in one."""

    def in_language(word: str, accented: str) -> float:
        parts = _PUNCTUATION.split(word)
        letters = [letter for letter in "".join(parts) if not letter.isascii()]
        if word not in ("à", "é", "è", "å", *_SIGNS) and not re.search("[A-Za-z]", word):
            return len(letters) * _RARE
        is_sign_sound = not re.search(rf"\w[{_SIGNS}][a-z]|^£[a-zó]", word)
        usual = sum(
            letter in accented or letter.lower() in accented or (letter in _SIGNS and is_sign_sound)
            for letter in letters
        )
        faults = len(letters) - usual + _has_inner_capital(word) + len(_MISPLACED.findall(word)) * is_western
        return (usual + len(parts) - 1) * math.log(1 / 12) + faults * _RARE

    scores = [[in_language(word, accented) for accented in languages] for word in words]
    # A list of countries, or of Europe's regions, mixes the Western languages.
    foreign = math.log(1 / 3 if is_western else 1 / 30)
    return max(sum(max(row[k], max(row) + foreign) for row in scores) for k in range(len(languages)))


def _of_alphabet(common: str, others: str, words: list[str]) -> float:
    total = 0.0
    for word in words:
        for letter in word.lower():
            if letter in common:
                total += math.log(0.8 / len(common))
            elif letter in others or _PUNCTUATION.match(letter):
                total += math.log(0.2 / len(others))
            else:
                total += _RARE
        total += _RARE * _has_inner_capital(word)
        total += _RARE * bool(re.search("[A-Za-z]|[ΆΈΉΊΌΎΏ].*[Α-Ω]|[Α-Ω][ΆΈΉΊΌΎΏ]", word))
        total += math.log(1 / 10) * (not word.istitle())
    return total


def _has_inner_capital(word: str) -> bool:
    pairs = itertools.pairwise(word)
    return any(one.islower() and other.isupper() and not other.isascii() for one, other in pairs)


def _of_characters(chance: Callable[[str], float], words: list[str]) -> float:
    """For scripts that take two bytes a character."""
    total = 0.0
    for word in words:
        chances = [chance(letter) for letter in word if not letter.isascii()]
        total += sum(math.log(one) if one else 2 * _RARE for one in chances)
        total += _RARE * any(letter.isascii() and letter.islower() for letter in word)
    return total


def _chance_by_code(encoding: str, first: int, last: int, count: int, letter: str) -> float:
    """Each national standard puts its `count` commonest characters in one block."""
    if unicodedata.category(letter)[0] in "PZ":
        return 1 / count
    return (first <= int.from_bytes(letter.encode(encoding, "replace"), "big") <= last) / count


def _chance_in_japanese(letter: str) -> float:
    return 1 / 400 if "ぁ" <= letter <= "ー" else _chance_by_code("cp932", 0x889F, 0x9872, 2965, letter)


def _chance_in_korean(letter: str) -> float:
    """Names seldom have a tense first consonant, a rare vowel, or any but a few last ones."""
    if not "가" <= letter <= "힣" or min(letter.encode("cp949")) < 0xA1:
        return 0.0
    first, vowel, *last = list(unicodedata.normalize("NFD", letter))
    is_usual = first not in "ᄁᄄᄈᄊᄍ" and vowel not in "ᅤᅫᅰ" and "".join(last) in ("", "ᆨ", "ᆫ", "ᆯ", "ᆷ", "ᆸ", "ᆼ")
    return 1 / 1100 if is_usual else 1 / 60_000
