"""The demos: each is a folder of case files, a script `study.py`, or both.

The first line of each file describes it. A script defines `main(out, plots, quick)`, which writes
a report and returns its table.
"""

import runpy
import shutil
from collections.abc import Callable
from pathlib import Path

from quasiflux.core.errors import InputError, unknown

_HOME = Path(__file__).parent


def _lead_files() -> dict[str, Path]:
    """For each demo, the file whose first line describes it."""
    leads = [*_HOME.glob("*/case.toml"), *_HOME.glob("*/study.py")]
    return {lead.parent.name.replace("_", "-"): lead for lead in sorted(leads)}


def _folder(name: str) -> Path:
    if name not in _lead_files():
        raise InputError(unknown("demo", name, _lead_files()))
    return _lead_files()[name].parent


def description(file: Path) -> str:
    return file.read_text(encoding="utf-8").partition("\n")[0].strip('#" ')


def catalogue() -> dict[str, str]:
    return {name: description(lead) for name, lead in _lead_files().items()}


def cases(name: str) -> list[Path]:
    return sorted(_folder(name).glob("*.toml"), key=lambda path: (path.name != "case.toml", path))


def script(name: str) -> Callable[[Path, bool, bool], object] | None:
    """The `main` of a demo's script, if it has one. The script is loaded when that is called."""
    path = _folder(name) / "study.py"
    if not path.exists():
        return None
    return lambda *arguments: runpy.run_path(str(path))["main"](*arguments)


def copy(name: str, target: Path) -> list[Path]:
    """Copy a demo's files, or none of them if one exists already."""
    sources = [path for path in sorted(_folder(name).iterdir()) if path.is_file()]
    for source in sources:
        if (target / source.name).exists():
            raise InputError(f"{target / source.name} exists already. Choose another folder.")
    target.mkdir(parents=True, exist_ok=True)
    return [Path(shutil.copyfile(source, target / source.name)) for source in sources]
