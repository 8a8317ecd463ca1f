"""The error that bad input raises."""


class StudyError(ValueError):
    """Bad input: which key, what is wrong with it, and how to put it right."""

    def __init__(self, key: str, cause: str, fix: str) -> None:
        super().__init__(key, cause, fix)
        self.key, self.cause, self.fix = key, cause, fix

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}. {self.fix}."
