"""The error for a value that breaks its type, or that cannot travel."""

from typing import NamedTuple

from pydantic import ValidationError

from outrigger._text import clip

MAX_REPORTED_ISSUES = 5
_MAX_PATH_LENGTH = 32


class Issue(NamedTuple):
    path: tuple[str | int, ...]
    message: str

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.message}" if self.path else self.message


class InvalidValue(Exception):
    def __init__(self, issues: list[Issue], count: int | None = None) -> None:
        self.issues = [_shortened(issue) for issue in issues[:MAX_REPORTED_ISSUES]]
        more = (count or len(issues)) - len(self.issues)
        super().__init__("; ".join([*map(str, self.issues), *([f"and {more} more"] if more else [])]))

    @classmethod
    def because(cls, message: str, path: tuple[str | int, ...] = ()) -> "InvalidValue":
        return cls([Issue(path, message)])

    @classmethod
    def from_pydantic(cls, error: ValidationError) -> "InvalidValue":
        return cls(issues_of(error), error.error_count())

    @property
    def details(self) -> dict[str, object]:
        return {"issues": [{"path": list(path), "message": message} for path, message in self.issues]}


def issues_of(error: ValidationError) -> list[Issue]:
    """The first issues. They leave out the value itself, which may be large or secret."""
    found = error.errors(include_url=False, include_input=False, include_context=False)[:MAX_REPORTED_ISSUES]
    return [
        Issue(each["loc"], "the value is nested too deeply" if "recursion" in each["type"] else each["msg"])
        for each in found
    ]


def _shortened(issue: Issue) -> Issue:
    path = tuple(key if isinstance(key, int) else clip(key, 100) for key in issue.path[:_MAX_PATH_LENGTH])
    return Issue(path, clip(issue.message, 500))
