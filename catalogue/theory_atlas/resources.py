"""Where the shipped folders `surveys/`, `schema/` and `data/` are, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def bundled(*parts: str) -> Path:
    """The path of a shipped file, such as `bundled("schema", "tables")`."""
    installed = _PACKAGE / "bundled"
    root = installed if installed.is_dir() else _PACKAGE.parents[1]
    return root.joinpath(*parts)
