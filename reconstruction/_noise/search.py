"""The search over models: every backbone and roughness, and lines one after another while the evidence grows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy.special import logsumexp

from .fitting import Fit, Form, LineParameters, Problem, fit
from .scan import Scan

MAX_LINES = 6
BROAD = 0.15  # A feature that is wider than this share of its frequency is a bump of the smooth spectrum, and no line.
_BACKBONES = [("power", False), ("power", True), ("lorentzian", False), ("lorentzian", True)]
_ROUGHNESS = (0.05, 0.3, 1.0)
_ROUGHER = (3.0, 9.0)  # So rough a deviation hides the backbone, and one backbone serves for all.
_PLAIN = Form("power", False, 1.0, True)
_NEGLIGIBLE_NATS = 7.0
_SEEDS = 4
_MOST_OUTLIERS = 3
_OUTLIER_NATS = 3.0


def first_fit(scan: Scan, baseline: float | None = None) -> Fit:
    """Centres the priors on the data, finds which rows still have a signal, and fits a spectrum without lines."""
    values = scan.values - (baseline or 0)
    contrast = max(float(np.max(values - scan.sigma)), float(np.mean(values)), 1e-300)
    pulsed = np.isfinite(scan.peaks)
    chi = -np.log(np.clip(values / contrast, 0.05, 0.98))
    level = float(np.median(np.log(2 * chi[pulsed] / (scan.times * scan.gain)[pulsed])))
    peaks = np.log(scan.peaks[pulsed])
    first = fit(Problem(scan, (peaks.min(), peaks.max()), level, math.log(contrast), baseline), _PLAIN)
    alive = peaks[has_signal(first)[pulsed]]
    band = (alive.min(), alive.max()) if len(alive) else (peaks.min(), peaks.max())
    return fit(Problem(scan, band, level, math.log(contrast), baseline), _PLAIN)


def has_signal(found: Fit) -> np.ndarray:
    """The rows that are not saturated. Many rows tell a weak signal better than one does."""
    scan = found.model.scan
    return found.fitted > found.scale * scan.sigma * min(2, math.sqrt(200 / len(scan.times)))


def evidence(fits: Iterable[Fit]) -> float:
    return float(logsumexp([one.log_evidence for one in fits]))


def best_of(fits: Iterable[Fit]) -> Fit:
    return max(fits, key=lambda one: one.log_evidence)


def all_forms(start: Fit) -> list[Fit]:
    """The fits of every form that has any weight, with the lines of `start`."""
    problem, fits = start.model.problem, list[Fit]()
    top = start.log_evidence

    def climb(backbone: str, floor: bool, ladder: Sequence[float], like: Fit) -> None:
        """Goes along the roughnesses until the evidence has fallen away."""
        nonlocal top
        for roughness in ladder:
            lossy = fit(problem, Form(backbone, floor, roughness, True), like.lines, like)
            pair = [lossy]
            if lossy.log_evidence > top - _NEGLIGIBLE_NATS - 4:
                pair.append(fit(problem, lossy.model.form._replace(loss=False), lossy.lines, lossy))
            fits.extend(pair)
            top = max(top, best_of(pair).log_evidence)
            if lossy.log_evidence < min(top - _NEGLIGIBLE_NATS - 4, like.log_evidence):
                return
            like = lossy

    for backbone, floor in _BACKBONES:
        climb(backbone, floor, _ROUGHNESS[::-1], start)
    climb("power", False, _ROUGHER, start)
    return fits


def _seeds(parent: Fit) -> list[LineParameters]:
    """Where one more line would help most, to first order, if the rest of the fit adjusted to it."""
    scan = parent.model.scan
    pulls = (parent.pulls / parent.scale).astype(np.float32)
    residuals = (parent.residuals / parent.scale * pulls).astype(np.float32)
    along = (parent.whitened * pulls).astype(np.float32)
    found = []
    for omega, width, chi in scan.templates:
        whole = pulls**2 @ chi**2
        information = np.maximum(whole - ((along @ chi) ** 2).sum(axis=0), 1e-4 * whole) + 1e-30
        variance = -(residuals @ chi) / information
        score = np.where(variance > 0, variance**2 * information / 2, 0)
        peaks = np.flatnonzero((score > np.roll(score, 1)) & (score >= np.roll(score, -1)))
        for at in peaks[np.argsort(-score[peaks])[: 2 * _SEEDS]]:
            line = LineParameters("gaussian", math.log(omega[at]), math.log(variance[at]) / 2, math.log(width))
            found.append((float(score[at]), line))
    seeds: list[LineParameters] = []
    for nats, line in sorted(found, reverse=True):
        if nats > 1.5 and len(seeds) < _SEEDS and not any(_alike(line, other) for other in seeds):
            seeds.append(line)
    return seeds


def _alike(one: LineParameters, other: LineParameters) -> bool:
    widths = sorted([one.log_width, other.log_width])
    return abs(one.log_omega - other.log_omega) < 2 * math.exp(widths[1]) and widths[1] - widths[0] < 2


def same_lines(one: Sequence[LineParameters], other: Sequence[LineParameters]) -> bool:
    """Whether two fits have found the same lines, whatever their shapes."""
    pairs = zip(*(sorted(lines, key=lambda line: line.log_omega) for lines in (one, other)), strict=False)
    return len(one) == len(other) and all(
        abs(a.log_omega - b.log_omega) < 0.003 + math.exp(max(a.log_width, b.log_width)) / 2 for a, b in pairs
    )


def _with_one_more_line(parents: Sequence[Fit]) -> list[Fit]:
    """Distinct fits that have one line more than their parents, best first."""
    problem = parents[0].model.problem
    starts: list[tuple[Fit, LineParameters]] = []
    for one in parents:
        starts += [(one, seed) for seed in _seeds(one) if not any(_alike(seed, other) for _, other in starts[:1])]
    tried = [fit(problem, one.model.form, (*one.lines, seed), one, steps=4) for one, seed in starts]
    bar = max(one.log_evidence for one in [*tried, *parents]) - 2 * _NEGLIGIBLE_NATS
    promising = [one for place, one in enumerate(_distinct(tried)[:3]) if one.log_evidence > bar or not place]
    fits = [fit(problem, one.model.form, one.lines, one) for one in promising]
    fits = [one for one in fits if not _has_shoulder(one.lines)]
    if not fits or best_of(fits).log_evidence < best_of(parents).log_evidence - 4:
        return []
    # A filter also passes its odd harmonics, so the line may be the ghost of another, or have one.
    best, (low, high) = best_of(fits), problem.scan.line_range
    *others, new = best.lines
    for ratio in (3, 5, 5 / 3, 1 / 3):
        if low < ratio * math.exp(new.log_omega) < high:
            moved = new._replace(log_omega=new.log_omega + math.log(ratio), log_rms=new.log_rms + math.log(ratio))
            ghost = fit(problem, best.model.form, (*others, moved), best, steps=3)
            if ghost.log_evidence > best.log_evidence - 3 * _NEGLIGIBLE_NATS:
                fits.append(fit(problem, best.model.form, ghost.lines, ghost))
    return _distinct(fits)


def _has_shoulder(lines: Sequence[LineParameters]) -> bool:
    """Whether a line only mends the shape of a stronger one: it sits on that one's flank, and is no second line."""
    return any(
        abs(weak.log_omega - strong.log_omega) < math.exp(strong.log_width) * (4 if weaker > 0.8 else 1.5)
        for weak, strong in permutations(lines, 2)
        if (weaker := strong.log_rms - weak.log_rms) >= 0 and max(weak.log_width, strong.log_width) < math.log(BROAD)
    )


def _distinct(fits: Iterable[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    for one in sorted(fits, key=lambda one: -one.log_evidence):
        if not any(same_lines(one.lines, other.lines) for other in kept):
            kept.append(one)
    return kept


def _other_shapes(found: Fit) -> list[Fit]:
    """The fit, and those in which one line has the other shape."""
    fits = [found]
    for place in range(len(found.lines)):
        best = best_of(fits)
        lines = list(best.lines)
        lines[place] = lines[place]._replace(shape="lorentzian" if lines[place].shape == "gaussian" else "gaussian")
        fits.append(fit(best.model.problem, best.model.form, tuple(lines), best))
    return fits


def _without_a_line(found: Fit) -> list[Fit]:
    problem, form, lines = found.model.problem, found.model.form, found.lines
    return [fit(problem, form, lines[:place] + lines[place + 1 :], found) for place in range(len(lines))]


def _family(candidates: list[Fit]) -> list[Fit]:
    """All forms for the best candidate, and its rivals with the weight that they would have in all forms."""
    forms = all_forms(candidates[0])
    best = best_of(forms)
    shapes = _other_shapes(best)
    if best_of(shapes) is not best:
        best = best_of(shapes)
        forms = all_forms(best)
    total, reference = evidence(forms), candidates[0].log_evidence
    others = [one.with_evidence(one.log_evidence + total - best.log_evidence) for one in shapes if one is not best]
    rivals = [one.with_evidence(one.log_evidence + total - reference) for one in candidates[1:]]
    # Each of the two shapes has half of a line's prior.
    return [one.with_evidence(one.log_evidence - len(best.lines) * math.log(2)) for one in forms + others + rivals]


def search(scan: Scan) -> list[Fit]:
    """Every fit that has any weight."""
    first = first_fit(scan)
    fits = _search_lines(first)
    fits = _with_a_baseline(first, fits) or fits
    for _ in range(min(_MOST_OUTLIERS, len(first.fitted) // 15)):
        if (without := _without_an_outlier(best_of(fits))) is None:
            break
        fits = _search_lines(fit(without.model.problem, _PLAIN, (), without))
    return fits


def _with_a_baseline(first: Fit, fits: list[Fit]) -> list[Fit] | None:
    """The fits in which the values decay to a level other than 0, if they show one and come close to it."""
    scan, best = first.model.scan, best_of(fits)
    lowest = np.sort(scan.values)[: max(len(scan.values) // 8, 3)]
    if np.max(scan.values - scan.sigma) <= lowest.mean():
        return None
    lifted = first_fit(scan, float(lowest.mean()))
    with_lines = fit(replace(best.model.problem, baseline=0.0), best.model.form, best.lines, best)
    if lifted.log_evidence < first.log_evidence and with_lines.log_evidence < best.log_evidence:
        return None
    found = _search_lines(lifted)
    new = best_of(found)
    reached = np.count_nonzero(new.fitted < 0.1 * new.fitted.max()) >= 3
    return found if reached and evidence(found) > evidence(fits) else None


def _without_an_outlier(best: Fit) -> Fit | None:
    """A fit that takes one row for a glitch, if that explains the values better than a line or larger errors do."""
    problem, scan, found = best.model.problem, best.model.scan, []
    for parent in [best, *_without_a_line(best)]:
        row = int(np.argmax(abs(parent.surprises)))
        if abs(parent.surprises[row]) > 3.5:
            without = fit(replace(problem, outliers=(*problem.outliers, row)), parent.model.form, parent.lines, parent)
            # A glitch may be in any row, and may have any value up to about the contrast.
            chance = math.sqrt(2 * math.pi) * scan.sigma[row] / math.exp(problem.log_contrast) / len(scan.times)
            shapes = len(parent.lines) * math.log(2)
            found.append(without.with_evidence(without.log_evidence + math.log(chance) - _OUTLIER_NATS - shapes))
    return best_of(found) if found and best_of(found).log_evidence > best.log_evidence else None


def _search_lines(first: Fit) -> list[Fit]:
    problem = first.model.problem
    families = {0: all_forms(first)}
    current = families[0]
    for count in range(1, MAX_LINES + 1):
        best = best_of(current)
        # A rough spectrum may have swallowed most of a line, and a stiff one may be too far off to point at it.
        parents = [best]
        if best.model.form != _PLAIN and (count == 1 or best.model.form.roughness > 1 or best.scale > 1):
            parents.append(fit(problem, _PLAIN, best.lines, best))
        candidates = _with_one_more_line(parents)
        if not candidates:
            break
        if count > 1:
            if candidates[0].log_evidence < best.log_evidence - 1:
                break
            candidates = _reconsidered(candidates)
        family = _family(candidates)
        if _has_shoulder(best_of(family).lines):
            break
        families[count] = family
        if evidence(families[count]) < evidence(current):
            break
        current = families[count]
    # An early line may have stood in for later ones, and be needless beside them.
    while len((best := best_of(current)).lines) > 1:
        fewer = best_of(_without_a_line(best))
        known = best_of(families[len(fewer.lines)])
        if fewer.log_evidence < best.log_evidence - _NEGLIGIBLE_NATS or fewer.log_evidence < known.log_evidence + 3:
            break
        current = families[len(fewer.lines)] = _family([fewer])
    fits = [one for family in families.values() for one in family]
    top = best_of(fits).log_evidence
    return [one for one in fits if one.log_evidence > top - _NEGLIGIBLE_NATS]


def _reconsidered(candidates: list[Fit]) -> list[Fit]:
    """Looks again for each earlier line, which was placed while the newest one was still unexplained."""
    for fewer in _without_a_line(candidates[0])[:-1]:
        candidates = _distinct(candidates + _with_one_more_line([fewer]))
    return candidates
