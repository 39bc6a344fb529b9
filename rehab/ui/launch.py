"""Starting the app: on localhost, and with no usage statistics, unless told otherwise."""

import os
from pathlib import Path

from rehab import ceilings

EVERY_INTERFACE = ("0.0.0.0", "::", "")
SETTINGS = {
    "server.maxUploadSize": ceilings.FILE_BYTES // 2**20,
    "server.fileWatcherType": "none",
    "server.showEmailPrompt": False,
    "runner.postScriptGC": False,  # after each tick of a progress bar, it would slow the run
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "minimal",
    "theme.base": "light",
    "theme.primaryColor": "#0b5c8a",
    "theme.textColor": "#1c2733",
    "theme.baseFontSize": 15,
}


def launch(port: int | None, workspace: Path | None, address: str, browser: bool) -> None:
    """Serve the app until it is stopped. With `browser`, also open it in one."""
    from streamlit import net_util
    from streamlit.web import cli

    if workspace:
        os.environ["REHAB_WORKSPACE"] = str(workspace.resolve())
    settings = SETTINGS | {"server.address": address, "server.headless": not browser}
    if port:
        settings["server.port"] = port
    if address in EVERY_INTERFACE:
        settings["browser.serverAddress"] = "localhost"
    # Streamlit would ask an outside service for this machine's address, to judge a request's origin.
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
    flags = [f"--{name}={value}" for name, value in settings.items()]
    cli.main(
        ["run", str(Path(__file__).with_name("entry") / "main.py"), *flags], prog_name="streamlit"
    )
