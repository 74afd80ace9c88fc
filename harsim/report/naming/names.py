"""Choose the words for a study's keys, values and methods."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Literal

import pandas as pd

from harsim.catalogue.methods import PARTS
from harsim.catalogue.values import without_group
from harsim.report.naming import vocabulary
from harsim.report.naming.labels import GivenLabels, Target, labels_in_study, read_labels
from harsim.report.wording import capitalised
from harsim.sample import INTERCEPT
from harsim.settings.labels import as_formulas
from harsim.study.keys import keys_named
from harsim.study.selection import ABSENT
from harsim.study.stored import StoredResults
from harsim.text import one_line

#: "typed" keeps the names of the config. "field" uses the literature's, and "latex" does too, with
#: letters such as T in mathematical italics. A user's own labels apply in all three.
#: "stored" is "typed" without those labels, for files that programs read.
Convention = Literal["stored", "typed", "field", "latex"]

#: The keys of one row of the summary, as they are typed.
_Row = Mapping[str, str]

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SLOPE = re.compile(r"\bx(\d+)\b")
_BRACKETS = re.compile(r"(?:\[.*\])+")
_PARAMETER = re.compile(r"[\[,]([\w.]+)=")
_WORD = re.compile(r"\b[A-Za-z][\w.]*")


class Names:
    """The words for one study. `text` holds the keys of its whole summary, as they are typed."""

    def __init__(
        self,
        results: StoredResults,
        text: pd.DataFrame,
        convention: Convention,
        labels: GivenLabels | None = None,
    ) -> None:
        self._text = text
        self._convention = convention
        stored = {}
        if convention != "stored":
            stored = read_labels(results.record.labels)
        given = read_labels({} if labels is None else labels)
        self._labels = labels_in_study(results.summary, text, stored, given)

    @property
    def is_typed(self) -> bool:
        return self._convention in ("stored", "typed")

    def _label(self, key: str, value: str | None = None) -> str | None:
        """Return the user's own label for a key or for one of its values, if there is one."""
        return self._labels.get(Target(key, value))

    def key(self, key: str, default: str | None = None) -> str:
        """Name a key or, given its usual title as `default`, a measure."""
        label = self._label(key)
        if label is not None:
            return label
        if default is not None:
            return default
        if self.is_typed:
            return key
        if key == "bandwidth.value":
            estimators = self._text["estimator"][self._text[key] != ABSENT].unique()
            letters = [self._bandwidth_letter(estimator) for estimator in estimators]
            return " or ".join(dict.fromkeys(letters))
        if key in vocabulary.KEYS:
            return vocabulary.KEYS[key]
        parameter = without_group(key)
        namesakes = [other for other in self._text.columns if without_group(other) == parameter]
        if len(namesakes) > 1:
            return re.sub("[._]", " ", key)
        if len(parameter) == 1:
            return self._letter(parameter)
        return parameter.replace("_", " ")

    def heading(self, key: str) -> str:
        """Name a key at the head of a column or on an axis, where a word takes a capital."""
        if self.is_typed or self._label(key) is not None:
            return self.key(key)
        return capitalised(self.key(key))

    def value(self, key: str, value: str) -> str:
        label = self._label(key, value)
        if label is not None:
            return label
        if key in ("method", "family"):
            name = self._method_names[key].get(value, value)
        elif self.is_typed:
            name = value
        elif key == "hypothesis":
            name = self._hypothesis(value)
        else:
            name = vocabulary.values(key).get(value, value)
        return one_line(name)

    def method(self, label: str) -> str:
        return self.value("method", label)

    def setting(self, key: str, value: str, estimator: str = "") -> str:
        """Write a setting, as in `T = 100`. A value that has a name is shown by that alone."""
        name = self.value(key, value)
        if self._stands_alone(key, value):
            return name
        if not self.is_typed and self._label(key) is None:
            if (key, name) in vocabulary.SETTINGS:
                return vocabulary.SETTINGS[key, name]
            if key in vocabulary.PHRASES:
                return vocabulary.PHRASES[key].format(name)
            if key == "bandwidth.value" and estimator:
                return f"{self._bandwidth_letter(estimator)} = {name}"
        return f"{self.key(key)} = {name}"

    def settings(self, keys: Iterable[str], values: Iterable[str]) -> str:
        """Write settings as `AR(1), T = 100`, leaving out the keys that do not apply."""
        pairs = zip(keys, values, strict=True)
        return ", ".join(self.setting(key, value) for key, value in pairs if value != ABSENT)

    def _stands_alone(self, key: str, value: str) -> bool:
        """Say whether a value is understood without its key."""
        if key in ("method", "family", "estimator") or self._label(key, value) is not None:
            return True
        return not self.is_typed and (key == "dgp" or value in vocabulary.values(key))

    def _hypothesis(self, typed: str) -> str:
        if typed == INTERCEPT and self._is_location_model:
            return "mean"
        if typed in vocabulary.HYPOTHESES:
            return vocabulary.HYPOTHESES[typed]
        return _SLOPE.sub(_as_beta, typed)

    @cached_property
    def _is_location_model(self) -> bool:
        """Say whether the intercept, wherever it is tested, is the only coefficient."""
        tested = self._text[self._text["hypothesis"] == INTERCEPT]
        return set(tested.get("dgp.regressors", ())) == {"0"}

    def _bandwidth_letter(self, estimator: str) -> str:
        return self._letter(vocabulary.bandwidth_letter(estimator))

    def _letter(self, letter: str) -> str:
        """Write a symbol of one letter, which LaTeX sets in mathematical italics."""
        if self._convention != "latex" or not (letter.isascii() and letter.isalpha()):
            return letter
        if letter == "h":
            return "\N{PLANCK CONSTANT}"  # Unicode's italic h lies outside its italic alphabet.
        if letter.isupper():
            return chr(ord("\N{MATHEMATICAL ITALIC CAPITAL A}") + ord(letter) - ord("A"))
        return chr(ord("\N{MATHEMATICAL ITALIC SMALL A}") + ord(letter) - ord("a"))

    @cached_property
    def _method_names(self) -> dict[str, dict[str, str]]:
        """The names under the keys `method` and `family`, by their labels in the summary."""
        families = {}
        methods = {}
        keys = list(self._text.columns)
        for values in self._text.drop_duplicates("method").to_numpy():
            row = dict(zip(keys, values, strict=True))
            families[row["family"]] = self._family_name(row)
            methods[row["method"]] = self._method_name(row)
        return {
            "family": self._unambiguous("family", families),
            "method": self._unambiguous("method", methods),
        }

    def _unambiguous(self, key: str, names: Mapping[str, str]) -> dict[str, str]:
        """Drop any name that two methods would share, so that they keep their own labels."""
        uses: Counter[str] = Counter()
        for value, name in names.items():
            uses[self._labels.get(Target(key, value), name)] += 1
        return {value: name for value, name in names.items() if uses[name] == 1}

    def _family_name(self, row: _Row) -> str:
        family = row["family"]
        label = self._label("family", family)
        if label is not None:
            return label
        if self.is_typed:
            return family
        parts = _parts_of_family(row)
        if "bandwidth" in parts and vocabulary.bandwidth_key(row["bandwidth"]):
            parts.remove("bandwidth")  # Each method's name gives the bandwidth itself.
        name = ", ".join(self.value(key, row[key]) for key in parts)
        return name or vocabulary.values("method").get(family, family)

    def _method_name(self, row: _Row) -> str:
        """Write qs+fixed_b[b=0.1] as QS, b = 0.1."""
        label = row["method"]
        family = row["family"]
        brackets = label.removeprefix(family)
        if not label.startswith(family) or (brackets and not _BRACKETS.fullmatch(brackets)):
            return label
        brackets = as_formulas(brackets)  # A stored label may spell out its interpolations.
        family_name = self._family_name(row)
        if self.is_typed:
            return family_name + brackets

        written = _settings_in_brackets(brackets, row)
        keys = list(written)
        has_own_name = not brackets and self._label("family", family) is not None
        if _parts_of_family(row) and not has_own_name:
            bandwidth_key = vocabulary.bandwidth_key(row.get("bandwidth", ABSENT))
            if bandwidth_key:
                keys = [bandwidth_key] + [key for key in keys if key != bandwidth_key]

        words = [family_name]
        for key in keys:
            value = row[key]
            if self._text.loc[self._text["method"] == label, key].nunique() > 1:
                # The parameter follows a key of the cell, so only its formula holds throughout.
                if key not in written:
                    return family_name + brackets
                value = _WORD.sub(self._word_in_formula, written[key])
            if value != ABSENT:
                words.append(self.setting(key, value, row.get("estimator", "")))
        return ", ".join(words)

    def _word_in_formula(self, match: re.Match[str]) -> str:
        """Call a key in a formula by its name, and leave any other word as it is."""
        word = match[0]
        return self.key(word) if word in self._text else word


def _as_beta(slope: re.Match[str]) -> str:
    return "β" + slope[1].translate(_SUBSCRIPTS)


def _parts_of_family(row: _Row) -> list[str]:
    """List the keys that make up an automatic family, such as qs+fixed_b. Others have none."""
    parts = [key for key in PARTS if row.get(key, ABSENT) != ABSENT]
    if "reference" in parts and vocabulary.goes_without_saying(row["reference"]):
        parts.remove("reference")
    if row["family"] != "+".join(row[key] for key in parts):
        return []
    return parts


def _settings_in_brackets(brackets: str, keys: Iterable[str]) -> dict[str, str]:
    """Read [b=0.1,M=max(T,2)] as the value of each of the method's keys that it names."""
    own_keys = [key for key in keys if key.startswith((*PARTS, "test", "model")) or "." not in key]
    _, *pieces = _PARAMETER.split(brackets.replace("][", ",").removesuffix("]"))
    settings = {}
    for name, value in zip(pieces[::2], pieces[1::2], strict=True):
        for key in keys_named(name, own_keys):
            settings[key] = value
    return settings
