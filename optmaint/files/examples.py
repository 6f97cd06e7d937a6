"""The bundled instances: NAME.toml, whose first line says what it shows, and the tables that it names."""

import re
from pathlib import Path

from optmaint.errors import InputError, brief, suggest

_PACKAGE = Path(__file__).parent.parent
# Inside the package in a wheel, beside it in a checkout.
FOLDER = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"


def summaries() -> dict[str, str]:
    files = sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in files}


def example_files(name: str) -> list[Path]:
    if name not in (known := summaries()):
        raise InputError(f"there is no example {brief(name)}; {suggest(name, known)}")
    instance = FOLDER / f"{name}.toml"
    tables = re.findall(r'"([\w-]+\.csv)"', instance.read_text(encoding="utf-8"))
    return [instance, *(FOLDER / table for table in dict.fromkeys(tables))]
