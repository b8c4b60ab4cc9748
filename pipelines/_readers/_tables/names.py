"""What a column's name says about its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

_UNIT_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us μs usec μsec mus microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "ps": "ps psec picosecond picoseconds",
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
_PHYSICAL_UNIT = re.compile(
    r"[fpnuμmckMGT]?(?:W|V|Vpp|Vrms|A|Hz|T|G|Oe|K|Pa|bar|Torr|Ω|[Oo]hms?|m|J|eV)|dBm?|°C"
    r"|(?i:(?:nano|micro|milli|kilo|mega|giga)?(?:watt|volt|ampere|hertz|tesla|gauss|kelvin)s?)"
)
TIME_UNITS = ("s", "ms", "us", "ns", "ps")
AXIS_UNITS = (*TIME_UNITS, "rad", "deg")
AXIS_ROLES = ("time", "angle", "x")
VALUE_ROLES = ("parity", "counts", "probability", "value")
_PURE_NUMBERS = ("parity", "counts", "probability")

# The first role with a word in the name wins: "parity error" is a sigma, and "signal fit" is not measured.
_ROLE_WORDS = {
    "derived": "exact fit fitted model theory ideal residual residuals variance var timestamp stamp date",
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
_WHOLE_NAMES = {"t": "time", "ts": "time", "g": "parity", "k": "counts", "n": "total", "x": "x", "y": "reading"}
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


@dataclass(frozen=True)
class Meaning:
    """A name taken apart.

    Attributes:
        words: In lower case, without the unit. Digits are words of their own.
        role: A key of `_ROLE_WORDS`, "x", or None for a name that says nothing.
        unit: Normalised if it is a known one, otherwise as written.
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
    def subject(self) -> set[str]:
        """What a sigma column is the error of: nothing for "std error", {"p", "1"} for "p1_err"."""
        return set(self.words) - _ROLES["sigma"] - {"standard", "stat", "statistical", "dev", "bar", "bars", "of"}


def normalise_name(text: str) -> str:
    """A name without the differences of case, character width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def normalise_unit(text: str) -> str | None:
    """'(µs)' as 'us', an unknown unit as written, and a placeholder as None."""
    text = unicodedata.normalize("NFKC", text).strip(" ()[]{}")
    spelling = re.sub(r"^in |[\\${} .]", "", text.casefold())
    known = UNITS.get(spelling) or (_BRACKETED_UNITS.get(spelling) if text != "H" else None)
    return known or (text if text.strip("-–—") else None)


def is_physical_unit(unit: str | None) -> bool:
    """Whether it is a unit such as mW, V or MHz. Times and angles are not counted, nor are words like "a.u."."""
    return bool(_PHYSICAL_UNIT.fullmatch(unit or ""))


def without_unit(name: str) -> str:
    """'Time (µs)' as 'Time', and 'delay_ns' as 'delay'."""
    if interpret(name).unit is None:
        return name.removesuffix("()").strip()
    stem = re.sub(r"(?:[(\[（][^(\[]*[)\]）]|/.+|[ _](?:in )?[^\W_]+)$", "", name[:200].strip())
    return stem.strip(" _") or name


@lru_cache(maxsize=4096)
def interpret(name: str) -> Meaning:
    """Take apart a name such as 'Time (µs)', 'delay_ns', 'tau/us' or 'P1 error'."""
    stem, unit = unicodedata.normalize("NFKC", name[:200]).strip("# "), None
    match = re.fullmatch(r"(.*?)[(\[]([^(\[]*)[)\]]", stem) or re.fullmatch(r"([^/]+)/(.+)", stem)
    if match and match[2].strip("|>⟩ ").casefold() not in _OUTCOMES:
        stem, unit = match[1], normalise_unit(match[2])
    words = re.findall(r"[^\W\d_]+|\d+|[%°]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).casefold())
    if unit is None and words and words[-1] in UNITS:
        unit = UNITS[words.pop()]
    meaning = Meaning(tuple(words), _role(words, unit, stem), unit)
    head, _, tail = stem.replace("_", " ").rpartition(" ")
    if meaning.role in _PURE_NUMBERS and head and len(tail) > 1 and is_physical_unit(tail):  # As in P_mW.
        return replace(meaning, role=interpret(head).in_unit(tail).role)
    return meaning if re.search(r"\w\(\w\)$", name) else meaning.in_unit(unit)  # P(T) is the probability of a triplet.


def _role(words: list[str], unit: str | None, stem: str) -> str | None:
    if re.fullmatch(r"[<⟨].+[>⟩]", stem.strip()):
        return "parity"
    if unit in ("K", "mK"):  # T is a temperature here.
        return None
    for role, known in _ROLES.items():
        if known.intersection(words):
            return role
    if words and words[0] in _FIRST_WORDS:
        return _FIRST_WORDS[words[0]]
    if "".join(words) in _WHOLE_NAMES:
        return _WHOLE_NAMES["".join(words)]
    if words and words[-1] in _OUTCOMES and words[:-1] in ([], ["n"], ["num"]):
        return "counts"
    return "time" if unit in TIME_UNITS else "angle" if unit in AXIS_UNITS else None
