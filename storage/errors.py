"""What can go wrong with a store."""


class StoreRefusedError(Exception):
    """The store cannot be used as asked. Nothing in it has been changed."""

    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.cause, self.fix = cause, fix

    def __str__(self) -> str:
        return self.cause


class DamagedStoreError(OSError):
    """Something that should be in the store is missing, fails its checksum or belongs to another run."""
