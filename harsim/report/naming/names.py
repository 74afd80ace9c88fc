"""Choose the words for a study's keys, values and methods."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from harsim.catalogue.methods import PARTS
from harsim.errors import unknown
from harsim.report.naming import vocabulary
from harsim.report.naming.labels import Labels, check_key, read_labels
from harsim.report.wording import ABSENT, matching
from harsim.sample import INTERCEPT
from harsim.settings.labels import as_formulas
from harsim.study.stored import StoredResults
from harsim.text import one_line

#: "typed" keeps the names of the config. "field" uses the literature's, and "latex" does too, with
#: letters such as T in mathematical italics. A user's own labels apply in all three.
#: "stored" is "typed" without those labels, for files that programs read.
Convention = Literal["stored", "typed", "field", "latex"]

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_BANDWIDTH_KEYS = {"fixed": "bandwidth.value", "fixed_b": "bandwidth.b"}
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
        labels: Mapping[str, Any] | None = None,
    ) -> None:
        self._text, self._convention = text, convention
        self._own: Labels = {}
        config = results.manifest["config"]
        stored = {} if convention == "stored" else read_labels(config.get("labels", {}))
        given = read_labels({} if labels is None else labels)
        for (key, value), label in (stored | given).items():
            targets = [(key, None)] if value is None else self._find(results.summary, key, value)
            if (key, value) in given:
                check_key(key, text.columns.drop("cell"))
                if not targets:
                    raise unknown(f"{key} to label:", value, set(text.get(key, ())))
            self._own |= dict.fromkeys(targets, label)

    def _find(self, summary: pd.DataFrame, key: str, value: str) -> list[tuple[str, Any]]:
        """The values that a label applies to. A method's label also serves a family of its name."""
        keys = [k for k in ((key, "family") if key == "method" else (key,)) if k in self._text]
        return [(k, v) for k in keys for v in self._text[k][matching(summary[k], value)].unique()]

    @property
    def is_typed(self) -> bool:
        return self._convention in ("stored", "typed")

    def key(self, key: str, default: str | None = None) -> str:
        """Name a key or, given its usual title as `default`, a measure."""
        if (key, None) in self._own:
            return self._own[key, None]
        if default is not None or self.is_typed:
            return key if default is None else default
        if key == "bandwidth.value":
            having = self._text["estimator"][self._text[key] != ABSENT]
            return " or ".join(dict.fromkeys(map(self._bandwidth_letter, having.unique())))
        if key in vocabulary.KEYS:
            return vocabulary.KEYS[key]
        short = key.rpartition(".")[2]
        if sum(other.rpartition(".")[2] == short for other in self._text.columns) > 1:
            return re.sub("[._]", " ", key)
        return self._letter(short) if len(short) == 1 else short.replace("_", " ")

    def heading(self, key: str) -> str:
        """Name a key at the head of a column or on an axis, where a word takes a capital."""
        name = self.key(key)
        return name if self.is_typed or (key, None) in self._own else capitalised(name)

    def value(self, key: str, value: str) -> str:
        if (key, value) in self._own:
            return self._own[key, value]
        if key in ("method", "family"):
            return one_line(self._methods[key].get(value, value))
        if self.is_typed:
            return one_line(value)
        if (key, value) == ("hypothesis", INTERCEPT) and self._is_location_model:
            return "mean"
        if key == "hypothesis":
            named = re.sub(r"\bx(\d+)\b", lambda x: "β" + x[1].translate(_SUBSCRIPTS), value)
            return one_line(vocabulary.HYPOTHESES.get(value, named))
        return one_line(vocabulary.VALUES.get(key, {}).get(value, value))

    def setting(self, key: str, value: str, estimator: str = "") -> str:
        """Write a setting, as in `T = 100`. A value that has a name is shown by that alone."""
        named = not self.is_typed and (key == "dgp" or value in vocabulary.VALUES.get(key, ()))
        if named or (key, value) in self._own or key in ("method", "family", "estimator"):
            return self.value(key, value)
        is_usual = not self.is_typed and (key, None) not in self._own
        if is_usual and (key, self.value(key, value)) in vocabulary.SETTINGS:
            return vocabulary.SETTINGS[key, self.value(key, value)]
        if is_usual and key in vocabulary.PHRASES:
            return vocabulary.PHRASES[key].format(self.value(key, value))
        is_bandwidth = is_usual and key == "bandwidth.value" and estimator
        name = self._bandwidth_letter(estimator) if is_bandwidth else self.key(key)
        return f"{name} = {self.value(key, value)}"

    def settings(self, keys: Iterable[str], values: Iterable[str]) -> str:
        """Write settings as `AR(1), T = 100`, leaving out the keys that do not apply."""
        pairs = zip(keys, values, strict=True)
        return ", ".join(self.setting(key, value) for key, value in pairs if value != ABSENT)

    @cached_property
    def _is_location_model(self) -> bool:
        """Say whether the intercept, wherever it is tested, is the only coefficient."""
        tested = self._text[self._text["hypothesis"] == INTERCEPT]
        return set(tested.get("dgp.regressors", ())) == {"0"}

    def _bandwidth_letter(self, estimator: str) -> str:
        return self._letter("K" if estimator in vocabulary.SERIES else "S")

    def _letter(self, letter: str) -> str:
        if self._convention != "latex" or not (letter.isascii() and letter.isalpha()):
            return letter
        if letter == "h":
            return "\N{PLANCK CONSTANT}"  # Unicode's italic h lies outside its italic alphabet.
        first = 0x1D434 - ord("A") if letter.isupper() else 0x1D44E - ord("a")
        return chr(first + ord(letter))

    @cached_property
    def _methods(self) -> dict[str, dict[str, str]]:
        """The name of each method and family. Those that would share one keep their own labels."""
        rows: list[Any] = self._text.drop_duplicates("method").to_dict("records")
        found = {
            "family": {row["family"]: self._family(row) for row in rows},
            "method": {row["method"]: self._method(row) for row in rows},
        }
        for key, names in found.items():
            uses = Counter(self._own.get((key, label), name) for label, name in names.items())
            found[key] = {label: name for label, name in names.items() if uses[name] == 1}
        return found

    def _parts(self, row: Mapping[str, str]) -> list[str]:
        """The keys that make up an automatic label, such as qs+fixed_b. Other labels have none."""
        parts = [k for k in PARTS if row.get(k, ABSENT) not in (ABSENT, "fixed_smoothing")]
        return parts if row["family"] == "+".join(row[key] for key in parts) else []

    def _family(self, row: Mapping[str, str]) -> str:
        family = row["family"]
        if ("family", family) in self._own or self.is_typed:
            return self._own.get(("family", family), family)
        parts = [k for k in self._parts(row) if k != "bandwidth" or row[k] not in _BANDWIDTH_KEYS]
        name = ", ".join(self.value(key, row[key]) for key in parts)
        return name or vocabulary.METHODS.get(family, family)

    def _method(self, row: Mapping[str, str]) -> str:
        """Write qs+fixed_b[b=0.1] as QS, b = 0.1."""
        label, family = row["method"], row["family"]
        brackets = label.removeprefix(family)
        if not label.startswith(family) or (brackets and not _BRACKETS.fullmatch(brackets)):
            return label
        brackets = as_formulas(brackets)  # A stored label may spell out its interpolations.
        if self.is_typed:
            return self._family(row) + brackets
        keys = [key for key in row if key.startswith((*PARTS, "test")) or "." not in key]
        written: dict[str, str] = {}
        for name, value in _written_settings(brackets):
            written |= {key: value for key in keys if name in (key, key.rpartition(".")[2])}
        shown = list(written)
        is_automatic = self._parts(row) and (brackets or ("family", family) not in self._own)
        if is_automatic and row.get("bandwidth") in _BANDWIDTH_KEYS:
            shown.insert(0, _BANDWIDTH_KEYS[row["bandwidth"]])
        said = [self._family(row)]
        for key in dict.fromkeys(shown):
            value = row[key]
            if self._text.loc[self._text["method"] == label, key].nunique() > 1:
                # The parameter follows a key of the cell, so only its formula holds throughout.
                if key not in written:
                    return self._family(row) + brackets
                value = self._formula(written[key])
            if value != ABSENT:
                said.append(self.setting(key, value, row.get("estimator", "")))
        return ", ".join(said)

    def _formula(self, formula: str) -> str:
        """Call the keys in a formula by their names."""

        def named(word: re.Match[str]) -> str:
            return self.key(word[0]) if word[0] in self._text else word[0]

        return _WORD.sub(named, formula)


def _written_settings(brackets: str) -> list[tuple[str, str]]:
    """Read [b=0.1,M=max(T,2)] as pairs of a name and a value."""
    _, *parts = _PARAMETER.split(brackets.replace("][", ",").removesuffix("]"))
    return list(zip(parts[::2], parts[1::2], strict=True))


def capitalised(text: str) -> str:
    """Give a first word a capital. A symbol, such as b, keeps its case."""
    return text[0].upper() + text[1:] if re.match("[a-z]{3}", text) else text


def uncapitalised(text: str) -> str:
    """Fit a title into a sentence. An abbreviation or a symbol, such as RMSE, keeps its case."""
    return text[0].lower() + text[1:] if re.match("[A-Z][a-z]", text) else text
