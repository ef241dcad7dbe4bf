"""A clerk who applies a printed rule by hand, and knows nothing of hscop."""

import re
from decimal import ROUND_CEILING, Decimal

NUMBER = r"-?[\d.]+(?:e[+-]\d+)?"


def items(text, conjunction="or"):
    parts = re.findall(rf'("(?:[^"]|"")*"|.+?)(?:, | {conjunction} |$)', text)
    return [
        part[1:-1].replace('""', '"') if part[0] == '"' else None if part == "missing" else part
        for part in parts
    ]


class Clerk:
    def __init__(self, text):
        lines = []
        for line in text.splitlines():
            opening = lines[-1].strip() if lines else ""
            is_open = (opening.startswith("if ") and not opening.endswith(":")) or opening.count(
                "("
            ) > opening.count(")")
            goes_on = re.match(r"\+\d+ if", opening) and re.match(r" {7}(?!\s*\+\d+ if)", line)
            if is_open or goes_on:
                lines[-1] += " " + line.strip()
            elif line.strip():
                lines.append(line)
        is_note = [bool(re.fullmatch(r" *\(.*\)", line)) for line in lines]
        self.lines = [line for line, note in zip(lines, is_note, strict=True) if not note]
        self.codes, self.fills, self.decimals, self.unseen, self.orders = [], {}, {}, {}, {}
        self.strict, self.knows_ones = [], False
        for line, note in zip(lines, is_note, strict=True):
            if note:
                self._learn(line.strip()[1:-1])

    def _learn(self, note):
        if found := re.fullmatch(
            r"first round (.*) to (a whole number|\d) ?.*; a half rounds down", note
        ):
            self.decimals |= dict.fromkeys(
                items(found[1], "and"), int(found[2].replace("a whole number", "0"))
            )
        elif found := re.fullmatch(r"a missing (.*) fails every test that does not say .*", note):
            self.strict = items(found[1])
        elif note.startswith("count a missing"):
            self.fills = {
                name: float(value) for name, value in re.findall(rf"(\w+) as ({NUMBER})", note)
            }
        elif found := re.fullmatch(r"any (\w+) other than (.*) counts as (.*)", note):
            self.unseen[found[1]] = items(found[2]), items(found[3])[0]
        elif found := re.fullmatch(r"(\w+) runs (.*) and anything else(.*) counts as (.*)", note):
            self.orders[found[1]] = found[2].split(" < ")
            self.unseen[found[1]] = self.orders[found[1]] + [None] * bool(found[3]), found[4]
        elif note.endswith("means missing"):
            self.codes = [float(code) for code in items(note.removesuffix(" means missing"))]
        elif note == "a number is 1, or true, if it is above 0.5":
            self.knows_ones = True
        else:
            assert note == "a [condition] counts 1 where it holds, else 0"

    def decide(self, row):
        first, last = self.lines[0].strip(), self.lines[-1].strip()
        if first.startswith(("if ", "always ")):
            return self._branch(0, row)
        if first == "add up the points:":
            yes, needed, no = re.fullmatch(
                r"\w+ (.*) if the total is (\S+) or more, else \w+ (.*)", last
            ).groups()
            return (
                yes
                if sum(self._points(line, row) for line in self.lines[1:-1]) >= int(needed)
                else no
            )
        assert first.endswith("or the first of those")
        scores = self._cards(row) if "points" in first else self._table(row)
        return max(scores, key=scores.get)

    def _branch(self, at, row):
        line = self.lines[at]
        if not line.strip().startswith("if "):
            return line.split()[-1]
        if self._passes(line.strip()[3:-1], row):
            return self._branch(at + 1, row)
        return self._branch(self.lines.index(line[: line.index("if")] + "else:", at) + 1, row)

    def _points(self, line, row):
        points, test = line.strip().split(" if ", 1)
        return int(points) * self._passes(test, row)

    def _cards(self, row):
        scores = {}
        for line in self.lines[1:]:
            if found := re.fullmatch(r" *(\w+): start at (\d+)", line):
                scores[action := found[1]] = int(found[2])
            else:
                scores[action] += self._points(line, row)
        return scores

    def _table(self, row):
        scores = dict.fromkeys(self.lines[1].split()[2:], 0.0)
        for line in self.lines[3:]:
            name, *weights = line.strip().rsplit(maxsplit=len(scores))
            value = 1.0 if name == "(constant)" else self._term(name, row)
            for action, weight in zip(scores, weights, strict=True):
                scores[action] += float(weight) * value
        return scores

    def _cell(self, name, row):
        value = None if row[name] != row[name] or row[name] in self.codes else row[name]
        if name in self.unseen and value not in self.unseen[name][0]:
            return self.unseen[name][1]
        return value

    def _term(self, name, row):
        if not name.startswith("["):
            return self.fills[name] if self._cell(name, row) is None else float(row[name])
        column, sign, level = name[1:-1].split(" ", 2)
        if sign == "=":
            return self._cell(column, row) == level
        return self._passes(f"{column} is {'at least ' * (sign == '>=')}{level}", row)

    def _passes(self, test, row):
        if found := re.fullmatch(r"(\w+) is (.*)", test):
            return self._is(found[1], found[2], row)
        if found := re.fullmatch(rf"(\w+) ([<>]=?) ({NUMBER})( or missing)?", test):
            name, sign, limit = found[1], found[2], Decimal(found[3])
            if self._cell(name, row) is None and name in self.strict:
                return bool(found[4])
            value = Decimal(repr(self._term(name, row)))
            if sign in (">=", "<"):
                step = Decimal(10) ** -self.decimals[name]
                value = (value - step / 2).quantize(step, ROUND_CEILING)
            return {
                ">": value > limit,
                ">=": value >= limit,
                "<": value < limit,
                "<=": value <= limit,
            }[sign]
        terms, limit = test.rsplit(" > ", 1)
        total = 0.0
        for sign, weight, name in re.findall(
            rf"([+-]?) ?(?:({NUMBER}) \* )?(\[.*?\]|\w+) ?", terms
        ):
            total += float(sign + (weight or "1")) * self._term(name, row)
        return total > float(limit)

    def _is(self, name, claim, row):
        cell = self._cell(name, row)
        if claim == "known":
            return cell is not None
        if found := re.fullmatch(r"(at least|below) (\w+)( or missing)?", claim):
            rank = self.orders[name].index
            return (
                bool(found[3])
                if cell is None
                else (rank(cell) < rank(found[2])) == (found[1] == "below")
            )
        if found := re.fullmatch(r"(0|1|false|true)( or missing)?", claim):
            assert self.knows_ones
            if cell is None and name in self.strict:
                return bool(found[2])
            return (self._term(name, row) > 0.5) == (found[1] in ("1", "true"))
        for denial, conjunction in (("neither ", "nor"), ("none of ", "and")):
            if claim.startswith(denial):
                return cell not in items(claim.removeprefix(denial), conjunction)
        listed = claim.removeprefix("not ")
        assert listed == claim or len(items(listed)) == 1, "it could be read in two ways"
        holds = (
            row[name] == float(listed) if re.fullmatch(NUMBER, listed) else cell in items(listed)
        )
        return holds == (listed == claim)
