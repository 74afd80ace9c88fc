"""The key under which a simulation's work is stored, and by which a later run finds it."""

from typing import NamedTuple


class StorageKey(NamedTuple):
    """Four digests. Where two keys differ, the part that differs says why work is not reused.

    Attributes:
        settings: The cell and the method's settings.
        hypotheses: The names of the hypotheses, in order.
        plugins: The code of the plug-ins, and the versions of the libraries that they call.
        numerics: The versions of harsim's own components.
    """

    settings: str
    hypotheses: str
    plugins: str
    numerics: str

    @classmethod
    def parse(cls, text: str) -> "StorageKey":
        """Read a key as it is written on disk. Any other text raises `ValueError`."""
        settings, hypotheses, plugins, numerics = text.split("-")
        return cls(settings, hypotheses, plugins, numerics)

    def __str__(self) -> str:
        return "-".join(self)


class OpaqueKey(NamedTuple):
    """A key of an earlier results format. It is a single digest, so it has no parts to compare."""

    text: str

    def __str__(self) -> str:
        return self.text


#: A simulation has a `StorageKey`, but the work in a folder may have a key of either kind.
StoredKey = StorageKey | OpaqueKey
