"""Commands that work over MQTT: `send`, `key`, `dashboard`, and the test of its alerts."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from windhil.cli.options import Json, Result, Supervised
from windhil.firmware_config.errors import InputError, suggest

if TYPE_CHECKING:
    from windhil.firmware_config.site import Site

Broker = Annotated[
    str | None, Option("--mqtt", metavar="HOST:PORT", help="A broker to use, not the site's.")
]
KEY_VARIABLE = "WINDHIL_KEY"


def _site(path: Path | None, broker: str | None, turbine: str | None = None) -> "Site":
    from windhil.firmware_config.loading import read_site
    from windhil.firmware_config.remote import host_and_port
    from windhil.monitoring.secrets import check_secrets

    changes = {"mqtt": host_and_port(broker)} if broker else {}
    site = read_site(path, changes | ({} if turbine is None else {"id": turbine}))
    check_secrets(site.mqtt)
    return site


def send(
    command: Annotated[
        str, Argument(help="start, stop, reset, acknowledge, power_limit, reactive_power or check.")
    ],
    sender: Annotated[str, Option(metavar="NAME", help="A name under [commands.senders].")],
    value: Annotated[
        float | None,
        Option(metavar="KW|KVAR", help="The limit or set-point. Omit it to remove one."),
    ] = None,
    key_file: Annotated[
        Path | None, Option(help=f"The key. Default: ${KEY_VARIABLE}, or the site's.")
    ] = None,
    site: Annotated[Path | None, Option(help="A site file, for its id and its [mqtt].")] = None,
    turbine: Annotated[
        str | None, Option("--id", help="The turbine's id. Default: the site's.")
    ] = None,
    broker: Broker = None,
    expiry: Annotated[
        float, Option(metavar="S", min=1, max=3600, help="How long the command is valid.")
    ] = 10,
    json: Json = False,
) -> None:
    """Send a signed command to a turbine, and wait for the reply."""
    import asyncio

    from windhil.cli.text_output.log import printable
    from windhil.firmware_config.remote import VERBS, checked_key, read_secret
    from windhil.monitoring import sending

    if (command := command.lower().replace("-", "_")) not in (*VERBS, "check"):
        raise InputError(f"no command '{command:.40}'; {suggest(command, VERBS)}")
    if not expiry >= 1:
        raise InputError("--expiry must be a number of seconds")
    settings = _site(site, broker, turbine)
    if key_file or KEY_VARIABLE in os.environ:
        key = checked_key(read_secret(str(key_file or ""), KEY_VARIABLE, "the key"), "the key")
    elif sender in settings.commands.senders:
        key = settings.commands.senders[sender].key(sender)
    else:
        raise InputError(f"no key for '{sender:.40}'; give --key-file, or set {KEY_VARIABLE}")
    fields = {"sender": sender, "command": command, "value": value}
    reply = asyncio.run(sending.send(settings.mqtt, settings.id, key, expiry, **fields))
    if json:
        Result.print_once(reply.model_dump(exclude={"signature"}))
    else:
        reason = f" ({reply.reason})" if reply.reason else ""
        print(printable([f"{settings.id}: {command} {reply.outcome}{reason}: {reply.description}"]))
    if reply.outcome != "done":
        raise Exit(1)


def key(file: Annotated[Path, Argument(help="A new file.")]) -> None:
    """Make a sender's key, in a file that only its owner can read."""
    from windhil.firmware_config.remote import write_key

    write_key(file)
    print(f"Wrote {file}. Name it as key_file under [commands.senders.NAME] in the site file.")


def dashboard(
    site: Annotated[Path | None, Argument(help="A site file, for its [mqtt].")] = None,
    broker: Broker = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=1, max=65535, help="The port to listen on.")] = 8080,
    name: Annotated[
        list[str] | None, Option(metavar="HOST", help="Another host name that browsers may use.")
    ] = None,
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Keep records and events here across restarts.")
    ] = None,
    settings: Annotated[
        Path | None, Option(metavar="FILE", help="A file that sets TLS, watchers and alerts.")
    ] = None,
    supervised: Supervised = False,
) -> None:
    """Serve a web page of every turbine on a broker."""
    import asyncio

    from windhil.dashboard.process import run_dashboard
    from windhil.dashboard.settings import Settings

    arguments = (_site(site, broker), host, port, name or [], history, Settings(settings))
    asyncio.run(run_dashboard(*arguments, supervised=supervised))


def alert(
    settings: Annotated[Path, Argument(help="The dashboard's settings file.")],
) -> None:
    """Send a test alert to each of the dashboard's recipients."""
    from windhil.cli.text_output.log import printable
    from windhil.dashboard.alerts.recipients import recipients_of
    from windhil.dashboard.settings import Settings

    if not (recipients := recipients_of(Settings(settings))):
        raise InputError(f"{settings}: it names no recipient; add an [alerts.to.NAME] with a url")
    faults = []
    for name, recipient in recipients.items():
        text = f"Alerts from windhil reach {name} by this way. No turbine needs anything."
        faults.append(fault := recipient.send("windhil: a test", text, is_trouble=False))
        print(printable([f"{name}: not sent: {fault}" if fault else f"{name}: sent"]))
    if any(faults):
        raise Exit(1)
