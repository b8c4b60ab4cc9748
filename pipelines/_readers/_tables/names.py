"""What a column's name says about its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

_UNIT_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millisec millisecond milliseconds",
    "us": "us μs usec usecs μsec μsecs mus microsec microsecond microseconds",
    "ns": "ns nsec nsecs nanosec nanosecond nanoseconds",
    "ps": "ps psec psecs picosec picosecond picoseconds",
    "rad": "rad rads radian radians",
    "deg": "deg degs degree degrees °",
    "%": "% percent pct",
}
UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}
# These count only where a unit must stand, as in brackets: t_min is no time in minutes.
_BRACKETED_SPELLINGS = {
    "fs": "fs fsec femtosecond femtoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}
_BRACKETED_UNITS = {
    spelling: unit for unit, spellings in _BRACKETED_SPELLINGS.items() for spelling in spellings.split()
}
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_PHYSICAL_UNIT = re.compile(
    rf"([{''.join(_PREFIXES)}]?)(W|V|Vpp|Vrms|A|Hz|T|G|Oe|K|Pa|bar|Torr|Ω|[Oo]hms?|m|J|eV)|dBm?|°C"
)
_SPELLED_PREFIXES = {
    "pico": "p",
    "nano": "n",
    "micro": "μ",
    "milli": "m",
    "": "",
    "kilo": "k",
    "mega": "M",
    "giga": "G",
}
_SPELLED_UNITS = {"watt": "W", "volt": "V", "ampere": "A", "hertz": "Hz", "tesla": "T", "gauss": "G", "kelvin": "K"}
_SYMBOLS = {
    prefix + name + ending: letter + symbol
    for prefix, letter in _SPELLED_PREFIXES.items()
    for name, symbol in _SPELLED_UNITS.items()
    for ending in ("", "s")
}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
TIME_UNITS = ("s", "ms", "us", "ns", "ps")
AXIS_UNITS = (*TIME_UNITS, "rad", "deg")
AXIS_ROLES = ("time", "angle", "x")
VALUE_ROLES = ("parity", "counts", "probability", "value")
_PURE_NUMBERS = ("parity", "counts", "probability")

# The first role with a word in the name wins: "parity error" is a sigma, and "signal fit" is not measured.
_ROLE_WORDS = {
    "derived": "exact fit fitted model theory ideal residual residuals variance var chi chisq chisqr redchi χ",
    "stamp": "timestamp timestamps stamp date dates datetime tuid utc unix epoch datum uhrzeit zeitstempel",
    "sigma": "sigma sigmas σ err errs error errors errorbar std stds stderr stdev stddev sd se sem deviation unc "
    "uncertainty uncertainties yerr dy dp dg fehler erreur incertitude",
    "shots": "shots nshots numshots repetitions reps nreps trials",
    "time": "time times tau taus τ delay delays duration wait idle controlled zeit temps tiempo",
    "imag": "imag imaginary im",
    "parity": "parity parities expectation expval correlation correlator",
    "probability": "probability probabilities prob probs population populations pop fraction",
    "total": "total",
    "counts": "counts count successes hits ones",
    "value": "value values signal signals real re messwert wert valeur",
    "angle": "phase phases phi φ theta θ angle angles",
    "index": "index idx unnamed row dim",
    "reading": "data mean average avg amplitude magnitude voltage intensity fluorescence pl contrast measured result",
}
# Single letters mean something only at the start of a name, or as the whole of it.
_FIRST_WORDS = {"p": "probability", "pe": "probability", "pg": "probability"}
_WHOLE_NAMES = {"t": "time", "ts": "time", "g": "parity", "k": "counts", "n": "total", "y": "reading"}
_WHOLE_NAMES |= dict.fromkeys(("x", "xval", "xvals", "xdata", "xaxis"), "x")
_WHOLE_NAMES |= dict.fromkeys(("yval", "yvals", "ydata"), "value")
# Each pair names the outcome that counts as +1, then the one that counts as −1.
OUTCOME_PAIRS = (
    ("even", "odd"),
    ("0", "1"),
    ("zeros", "ones"),
    ("plus", "minus"),
    ("up", "down"),
    ("bright", "dark"),
    ("successes", "failures"),
)
_REPETITION_WORDS = {
    word + ending
    for word in ("rep", "repetition", "repeat", "shot", "iteration", "iter", "average", "avg", "trial")
    for ending in ("", "s")
}
_OUTCOMES = {word for pair in OUTCOME_PAIRS for word in pair}
_ROLES = {role: frozenset(words.split()) for role, words in _ROLE_WORDS.items()}
_KNOWN = frozenset().union(*_ROLES.values())


@dataclass(frozen=True)
class Meaning:
    """A name taken apart.

    Attributes:
        words: In lower case, without the unit. Digits are words of their own.
        role: A key of `_ROLE_WORDS`, "x", or None for a name that says nothing.
        unit: A known unit in its usual spelling, or an expression with one as it is written, such as "10 ns".
    """

    words: tuple[str, ...]
    role: str | None
    unit: str | None

    def in_unit(self, unit: str | None) -> "Meaning":
        """What has a physical unit is no probability, parity or count. "P (mW)" is not even named as a signal."""
        if self.role not in _PURE_NUMBERS or not is_physical_unit(unit):
            return self
        is_symbol = self.words[:1] in (("p",), ("g",), ("k",)) and not _OUTCOMES.intersection(self.words)
        return replace(self, role=None if is_symbol else "value")

    @property
    def counts_repetitions(self) -> bool:
        """Whether it can number the repetitions of one measurement, as "repetition" and "shot_index" do."""
        words = set(self.words) - {"n", "no", "nr", "num", "number", "index", "idx", "id", "i", "set", "dim"}
        return len(words) == 1 and words <= _REPETITION_WORDS

    @property
    def complex_word(self) -> str | None:
        """The word, if any, by which it names both parts of a complex number: "iq", "reim" and the like."""
        joined = {*self.words, *map("".join, pairwise(self.words))}
        return min(joined & {"iq", "reim", "realimag", "realimaginary", "complex"}, default=None)

    @property
    def subject(self) -> set[str]:
        """What a sigma column is the error of: nothing for "std error", {"p", "1"} for "p1_err"."""
        return set(self.words) - _ROLES["sigma"] - {"standard", "stat", "statistical", "dev", "bar", "bars", "of"}


def normalise_name(text: str) -> str:
    """A name without the differences of case, character width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=4096)
def normalise_unit(text: str) -> str | None:
    """'(µs)' as 'us', an unknown unit as written, and a placeholder as None."""
    text = unicodedata.normalize("NFKC", text).strip(" ()[]{}")
    spelling = re.sub(r"^in |[\\${} .]", "", text.casefold())
    known = UNITS.get(spelling) or (_BRACKETED_UNITS.get(spelling) if text != "H" else None)
    known = known or _SYMBOLS.get(spelling)
    return known or (text if text.strip("-–—") else None)


def is_physical_unit(unit: str | None) -> bool:
    """Whether it is a unit such as mW, V or MHz. Times and angles are not counted, nor are words like "a.u."."""
    return bool(_PHYSICAL_UNIT.fullmatch(unit or ""))


def is_known_unit(unit: str | None) -> bool:
    """Whether it is a unit of time or of angle, a percentage or a physical unit, as `normalise_unit` spells them."""
    return unit in _UNIT_SPELLINGS or unit in _BRACKETED_SPELLINGS or is_physical_unit(unit)


def unit_ratio(unit: str | None, target: str | None) -> float:
    """How many of `target` make one `unit`, where they differ by a prefix as mV and V do. Otherwise 1."""
    first, second = (_PHYSICAL_UNIT.fullmatch(text or "") for text in (unit, target))
    if not (first and second and first[2] and first[2] == second[2]):
        return 1.0
    return 10.0 ** (_PREFIXES[first[1]] - _PREFIXES[second[1]])


@lru_cache(maxsize=4096)
def without_unit(name: str) -> str:
    """'Time (µs)' as 'Time', and 'delay_ns_q0' as 'delay_q0'."""
    plain = unicodedata.normalize("NFKC", name[:200]).strip()
    unit, start, end = _find_unit(plain)
    if unit is None:
        return name.removesuffix("()").strip()
    return (re.sub(r"(?:[ _]in)?[ _,:<]*$", "", plain[:start]) + plain[end:].removeprefix(">")).strip(" _") or name


@lru_cache(maxsize=4096)
def interpret(name: str) -> Meaning:
    """Take apart a name such as 'Time (µs)', 'delay_ns_q0', 'tau/us' or 'P1 error'."""
    stem = unicodedata.normalize("NFKC", name[:200]).strip("# ")
    unit, start, end = _find_unit(stem)
    stem = f"{stem[:start]} {stem[end:]}".strip()
    # What else stands in a last bracket or after a slash is a remark, unless it is an outcome, as in P(0).
    match = re.fullmatch(r"(.*?)[(\[]([^(\[]*)[)\]]", stem) or re.fullmatch(r"([^/]+)/(.+)", stem)
    if match and match[2].strip("|>⟩ ").casefold() not in _OUTCOMES and not _is_path(match):
        stem = match[1]
    words, first = _words(stem), stem.partition(" - ")[0]
    # LabVIEW puts the plot's name after that of the axis, as in "Time - Fit".
    is_time = _role(_words(first), unit, first) == "time"
    role = "time" if is_time else _role(words, unit, stem)
    meaning = Meaning(tuple(words), role, unit)
    return meaning if re.search(r"\w\(\w\)$", name) else meaning.in_unit(unit)  # P(T) is the probability of a triplet.


def _is_path(match: re.Match[str]) -> bool:
    """Whether only what follows a slash says anything, as in "q0/delay"."""
    return "/" in match[0] and not _role(_words(match[1]), None, "") and _role(_words(match[2]), None, "") == "time"


def _words(text: str) -> list[str]:
    """In lower case. A qubit's name may be joined to a known word, as in "delaysq06"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = re.sub(
        r"([a-z]{3,}?)(qb?\d)", lambda match: " ".join(match.groups()) if match[1] in _KNOWN else match[0], text
    )
    return re.findall(r"[^\W\d_]+|\d+|[%°]", text)


def _find_unit(name: str) -> tuple[str | None, int, int]:
    """The unit in a name, and where it starts and ends: in brackets, after a slash, or as a word."""
    marked = [*_BRACKETS.finditer(name), *re.finditer(r"/ ?([^/()\[\]]+?)(?= - |$)", name)]
    for match in marked:
        if is_known_unit(unit := normalise_unit(re.split("[,;]", match[1])[0])):
            return unit, *match.span()
    for match in marked:  # An expression such as "10 ns" or "rad/s".
        if not re.search("[=_]", match[1]) and any(
            is_known_unit(normalise_unit(word)) for word in re.findall(r"[^\W\d_]+|°", match[1])
        ):
            return normalise_unit(match[1]), *match.span()
    name = _BRACKETS.sub(lambda match: " " * len(match[0]), name)
    words = _words(name)
    if words and words[-1] in UNITS and (last := re.search(rf"{words[-1]}(?=[\W_]*$)", name, re.I)):
        return UNITS[words[-1]], *last.span()
    role = _role(words, None, name)
    # Inside a name that is no axis, "ms" and "deg" are as likely to mean something else.
    is_axis = role in ("time", "angle") or words[:1] == ["t"]
    for match in re.finditer(r"[^\W_]+", name):
        word = match[0]
        if is_axis and word.lower() in UNITS and (word.lower() not in ("s", "second") or match.start() > 0):
            return UNITS[word.lower()], *match.span()
        is_symbol = not word.islower() and (len(word) > 1 or (word == "V" and role in ("value", "reading")))
        if is_symbol and match.start() > 0 and is_physical_unit(word):
            return word, *match.span()
    return None, len(name), len(name)


def _role(words: list[str], unit: str | None, stem: str) -> str | None:
    if re.fullmatch(r"[<⟨].+[>⟩]", stem.strip()):
        return "parity"
    if unit in ("K", "mK"):  # T is a temperature here.
        return None
    for role, known in _ROLES.items():
        if known.intersection(words) or (role == "time" and words[:1] == ["t"] and unit in TIME_UNITS):
            return role
    if words and words[0] in _FIRST_WORDS:
        return _FIRST_WORDS[words[0]]
    if "".join(words) in _WHOLE_NAMES:
        return _WHOLE_NAMES["".join(words)]
    if words and words[-1] in _OUTCOMES and words[:-1] in ([], ["n"], ["num"]):
        return "counts"
    return "time" if unit in TIME_UNITS else "angle" if unit in AXIS_UNITS else None
