"""The settings of the webhook."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from monitor.errors import InputError
from monitor.options import Options, about, errors_about_setting
from streams.small_files import read_text


@dataclass(frozen=True, kw_only=True)
class WebhookOptions(Options):
    """Where critical incidents are posted. The URL is often a secret, so no message quotes it."""

    webhook: Annotated[str | None, about("Post critical incidents and lasting faults here.")] = field(
        default=None, repr=False
    )
    webhook_file: Annotated[
        str | None, about("A file that holds the webhook's URL, which `ps` then cannot show.")
    ] = None

    _secrets = ("webhook",)

    def check(self) -> None:
        self.url()

    def url(self) -> str | None:
        """The webhook's URL, if there is one. The file overrides `webhook`."""
        url = self.webhook
        if self.webhook_file:
            with errors_about_setting("webhook_file"):
                if "://" in self.webhook_file:
                    raise InputError("it takes the name of a file; give a URL with --webhook")
                url = read_text(Path(self.webhook_file))
        if url is not None and not _is_url(url := url.strip()):
            raise InputError(
                "the webhook must be a URL such as https://HOST/PATH, in ASCII and without spaces"
            )
        return url


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return bool(re.fullmatch(r"https?://[!-~]+", text) and parts.hostname and parts.port != 0)
    except ValueError:
        return False
