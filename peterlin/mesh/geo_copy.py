"""A temporary copy of a Gmsh script and of the files that it names, so that what it saves lands beside the copy."""

import glob
import os
import re
import shutil
from pathlib import Path

from peterlin.mesh.gmsh_format import as_utf8

# A shell command counts as a comment, since it names no file that the script reads.
COMMENT_OR_STRING = re.compile(
    r'//[^\n]*|/\*.*?\*/|System(?:Call)?\s*"[^"]*"|(?P<saved>\b(?:Save|Print)\s*)?"(?P<string>[^"]*)"', re.DOTALL
)
# A statement that reads a file whose name is computed.
COMPUTED_NAME = re.compile(r"\b(?:Include|Merge)\s+\w|\b(?:ShapeFromFile|ListFromFile|FileExists)\s*\(\s*\w")


class ScriptCopy:
    """A copy of a script and its files, each at its own absolute path below the folder ``root``.

    ``scripts`` lists the copied scripts, starting with the given one.
    """

    def __init__(self, path: Path, root: Path) -> None:
        self._root = root
        self.scripts: list[Path] = []
        self._copy_script(path.parent.resolve() / path.name)

    @property
    def statements(self) -> str:
        """The text of all scripts, without comments and strings."""
        return COMMENT_OR_STRING.sub("", "".join(_text(script) for script in self.scripts))

    def in_users_terms(self, message: str) -> str:
        return message.replace(f"'{self.scripts[0]}', ", "").replace(str(self._root), "")

    def leave_unmeshed(self) -> None:
        """Remove the statements by which the scripts mesh themselves."""
        for script in self.scripts:
            text = re.sub(r"\b(?:Mesh\s+\d|RefineMesh)\s*;", "", _text(script))
            script.write_bytes(text.encode(errors="surrogateescape"))

    def _copy_of(self, path: Path) -> Path:
        """Return the path of the copy, and make its folder if the original folder exists."""
        copy = self._root / os.path.relpath(path, path.anchor)
        if os.path.isdir(path.parent):
            copy.parent.mkdir(parents=True, exist_ok=True)
        return copy

    def _copy_script(self, path: Path) -> None:
        text = _text(path)
        copy = self._copy_of(path)
        if copy in self.scripts:
            return
        self.scripts.append(copy)
        computes_names = COMPUTED_NAME.search(COMMENT_OR_STRING.sub("", text)) is not None
        if computes_names:
            for neighbour in path.parent.glob("*.geo"):
                self._copy_file(neighbour)

        def redirected(found: re.Match[str]) -> str:
            name = found["string"]
            if not name or re.search(r"[\n\0]", name):
                return found[0]
            # A string such as "/own.geo" is the end of a name that begins with the script's folder.
            if os.path.isabs(name) and (os.path.dirname(name) == "/" or not os.path.isdir(os.path.dirname(name))):
                name = name.lstrip("/")
            if not found["saved"]:
                pattern = glob.escape(str(path.parent / name))
                if computes_names and re.search(r"[/.]", name):
                    # The string may be a format, or the beginning of a name.
                    pattern = re.sub(r"%[\d.]*\w", "*", pattern) + "*"
                for match in glob.glob(pattern):
                    self._copy_file(Path(match), is_included=text[: found.start()].rstrip().endswith("Include"))
            # A file that the script saves needs its folder.
            self._copy_of(path.parent / os.path.dirname(name) / "any")
            return f'{found["saved"] or ""}"{self._root}{name}"' if os.path.isabs(name) else found[0]

        # Gmsh drops all but the first statement of a last line that has no newline.
        copy.write_bytes(f"{COMMENT_OR_STRING.sub(redirected, text)}\n".encode(errors="surrogateescape"))

    def _copy_file(self, path: Path, *, is_included: bool = False) -> None:
        if not path.is_file() or not os.access(path, os.R_OK):
            return
        if path.suffix.lower() == ".geo" or is_included:
            self._copy_script(path)
        elif not self._copy_of(path).exists():
            shutil.copyfile(path, self._copy_of(path))


def _text(path: Path) -> str:
    return as_utf8(path.read_bytes()).decode(errors="surrogateescape")
