"""Warnings that say the same thing with other figures, as those of different oceans do."""

from typing import Self


class Notice(str):
    """A warning's text, with its kind. Of the warnings of one kind, a study shows the first."""

    kind: str

    def __new__(cls, text: str, kind: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.kind = kind
        return notice


def kind_of(warning: str) -> str:
    """Plain text is a kind of its own."""
    return warning.kind if isinstance(warning, Notice) else warning
