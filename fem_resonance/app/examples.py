"""The shipped studies, and copies of them to edit."""

import re
from pathlib import Path

from fem_resonance.base.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the examples; a checkout has them beside the package.
_STUDIES = (
    _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
) / "studies"


def copy_example(name: str, folder: Path) -> Path:
    """Copies a study with its geometry and materials, and returns the new study file."""
    names = sorted(path.stem for path in _STUDIES.glob("*.toml"))
    name = name.removesuffix(".toml")
    if name not in names:
        raise InputError(f"There is no example {name!r}. {suggest(name, names)}")
    text = (_STUDIES / f"{name}.toml").read_text(encoding="utf-8")
    files = {folder / f"{name}.toml": text.replace('"../meshes/', '"meshes/').encode()}
    for path in re.findall(r'"((?:\.\./meshes|materials)/[^"]+)"', text):
        files[folder / path.removeprefix("../")] = (_STUDIES / path).read_bytes()
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists already, and nothing was copied. Choose another folder."
                )
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    return folder / f"{name}.toml"
