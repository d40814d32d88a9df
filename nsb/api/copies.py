"""What a copy or a pickle of a `Run` holds."""

from dataclasses import replace

from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved

Files = dict[str, bytes]


def pack(solved: Solved) -> tuple[Solved, Files | None]:
    """Return the run without what only its training needed, and a temporary folder's files.

    A temporary folder is deleted with its run, so a copy needs its own. Any other is shared.
    """
    solved.require_unchanged()
    path = solved.folder.path
    bare = replace(solved, given=replace(solved.given, learned=None, fit=None), built=None)
    if not solved.folder.scratch:
        return bare, None
    files = (file for file in path.rglob("*") if file.is_file() and file.name != ".lock")
    return bare, {file.relative_to(path).as_posix(): file.read_bytes() for file in files}


def unpack(solved: Solved, files: Files | None) -> Solved:
    if files is None:
        return solved
    folder = RunFolder.temporary()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return replace(solved, folder=folder)
