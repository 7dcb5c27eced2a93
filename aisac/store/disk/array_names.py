"""The folder of an array whose name a user chose. The name itself is any text, and is never a path."""

import re
import sys
from collections.abc import Collection, Iterable

from aisac.base.files import file_name
from aisac.store.disk.keys import digest
from aisac.store.disk.zarr_files import METADATA

_LONGEST_BYTES = 255
# What Windows or Zarr does not allow in a folder's name.
_UNPORTABLE = re.compile(r'[/\\:*?"<>|]|[. ]$|^__|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


def folders_of(names: Iterable[str]) -> dict[str, str]:
    """By name, a folder that is distinct on every system. It is the name itself wherever that will do."""
    folders, taken = {}, {METADATA}
    for name in names:
        is_fit = _is_portable(name) and name.casefold() not in taken
        folders[name] = name if is_fit else _substitute(name)
        taken.add(folders[name].casefold())
    return folders


def folder_beside(name: str, others: Collection[str]) -> str:
    """Like `folders_of`, but a name such as ``bits/J`` stays where earlier releases could store it."""
    first, taken = name.partition("/")[0], {METADATA, *others}
    is_taken = (first if sys.platform == "linux" else first.casefold()) in taken
    is_possible = _is_portable(name) if sys.platform == "win32" else stays_inside(name)
    is_plain = not {"", "."} & {*name.split("/")} and len(name.encode()) <= _LONGEST_BYTES
    return name if is_possible and is_plain and not is_taken else _substitute(name)


def stays_inside(name: str) -> bool:
    """Whether, as a path on this system, the name leads to something within its group."""
    parts = re.split(r"[/\\:]" if sys.platform == "win32" else "/", name)
    return bool(parts[0]) and ".." not in parts and not (sys.platform == "win32" and ":" in name)


def _is_portable(name: str) -> bool:
    return not _UNPORTABLE.search(name) and len(name.encode()) <= _LONGEST_BYTES


def _substitute(name: str) -> str:
    return f"{file_name(name).strip('_')}-{digest(name)[:8]}"
