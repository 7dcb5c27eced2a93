"""Where a store is: telling a URL from a folder, and showing one without its credentials."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

# A user with a password, which may hold / and @, or a token alone. Azure's container@account is no secret.
_LOGIN = re.compile(r"(?<=://)(?:[^/?@:]*:[^@]*@(?:[^/]*@)?|(?<!abfs://)(?<!abfss://)[^/?]*@)")
_QUERY = re.compile(r"\?\S*")


def url_in(path: object) -> str | None:
    """The URL that this is, even if `pathlib` has made one slash, or one backslash, of its two."""
    text = path.typed if isinstance(path, Address) else str(path)
    if not (found := re.fullmatch(r"((?:\w+::)*[a-z][a-z0-9+]+):(/+|\\)(.*)", text, re.DOTALL)):
        return None
    scheme, slashes, rest = found.groups()
    if len(slashes) > 1:
        return text
    return f"{scheme}:{'///' if scheme == 'file' else '//'}{rest.replace(slashes, '/')}"


def without_credentials(text: str) -> str:
    """The text, with every URL in it stripped of its login and its query."""
    return _QUERY.sub("", _LOGIN.sub("", text))


def credentials_in(url: str) -> Iterator[str]:
    """The parts of a URL's login and query, in each spelling that a library's message may have."""
    logins = _LOGIN.findall(url)
    parts = [part for login in logins for part in (login[:-1], *re.split("[:@/?#]", login))]
    for query in _QUERY.findall(_LOGIN.sub("", url)):
        parts += [pair.split("=", 1)[-1] for pair in query[1:].split("&")]
    for part in parts:
        yield from (part, unquote(part), quote(part, safe=""))


@dataclass(frozen=True, repr=False)
class Address:
    """A store as it was typed on the command line. A `Path` would alter a URL, and print its password."""

    typed: str
    is_anonymous: bool = False

    def __fspath__(self) -> str:
        return self.typed

    def __str__(self) -> str:
        return without_credentials(url) if (url := url_in(self)) else str(Path(self.typed))

    @property
    def parent(self) -> Path:
        """The folder for files that go beside the store. For a URL it is the working folder."""
        return Path() if url_in(self) else Path(self.typed).parent

    @property
    def storage_options(self) -> dict[str, Any] | None:
        """What makes the bucket's library send no credentials, if that is wanted."""
        scheme = (url_in(self) or "").partition("://")[0].rpartition("::")[2]
        if self.is_anonymous and scheme in ("s3", "s3a", "az", "abfs"):
            return {"anon": True}
        return {"token": "anon"} if self.is_anonymous and scheme in ("gs", "gcs") else None
