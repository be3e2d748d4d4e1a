"""The model files that come with derive."""

from importlib.resources import files

from derive.models.errors import unknown


def names() -> list[str]:
    """The names that `text` accepts."""
    entries = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".txt") for name in entries if name.endswith(".txt"))


def text(name: str) -> str:
    """An example's file, comments included, as a start for a model of your own."""
    wanted = name.lower().replace("_", "-")
    if wanted not in names():
        raise unknown("example", name, names())
    return files(__name__).joinpath(f"{wanted}.txt").read_text(encoding="utf-8")
