"""Sends a message to one recipient, by any service that apprise knows."""

import logging

from windhil.dashboard.settings import Settings
from windhil.firmware_config.errors import InputError

logging.getLogger("apprise").propagate = False  # a failure's cause is returned instead


class Recipient:
    def __init__(self, name: str, url: str, where: object) -> None:
        import apprise  # it loads slowly, and most dashboards have no alerts

        asset = apprise.AppriseAsset(app_id="windhil", app_desc="windhil", async_mode=False)
        self._service = apprise.Apprise(asset=asset)
        if not self._service.add(url):  # the message must not show it, as it may hold a password
            raise InputError(
                f"{where}: alerts.to.{name}: its url is not one that apprise knows, such as "
                "mailtos://USER:PASSWORD@HOST?to=ADDRESS, or jsons://HOST/PATH for a webhook"
            )
        if len(self._service) > 1:  # if one failed, the others would get the message again
            raise InputError(f"{where}: alerts.to.{name}: give each url a table of its own")

    def send(self, title: str, body: str, *, is_trouble: bool) -> str:
        """Block until it is sent, and return "". Or return why it was not."""
        kind = "failure" if is_trouble else "success"
        # Declared as text, it goes as text, or is escaped for a service that takes only markup.
        result = self._service.notify(body, title, kind, body_format="text")
        if result:
            return ""
        return " ".join(entry.message for entry in result.logs())[:300] or "it was not accepted"


def recipients_of(settings: Settings) -> dict[str, Recipient]:
    return {name: Recipient(name, url, settings.path) for name, url in settings.alert_urls.items()}
