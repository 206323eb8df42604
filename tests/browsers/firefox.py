"""Firefox, through Selenium. ``firefox_tab`` needs ``start_site`` from ``server``."""

import os
import shutil

import pytest

from tests.docs import ROOT
from tests.helpers import require, unavailable

#: They keep the browser from calling anybody but the live server.
QUIET = {
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.newtabpage.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "browser.search.update": False,
    "datareporting.healthreport.uploadEnabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.getAddons.cache.enabled": False,
    "extensions.systemAddon.update.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disablePrefetch": True,
    # Whatever is left cannot look up a name. The live server's is built in.
    "network.dns.disabled": True,
    "network.prefetch-next": False,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "toolkit.telemetry.enabled": False,
}


def find(*names):
    """Return the first of these programs that .ci/machine.sh installed, or that is on the path."""
    folders = os.pathsep.join([str(ROOT / ".venv-firefox/bin"), os.environ["PATH"]])
    for folder in folders.split(os.pathsep):
        for name in names:
            if found := shutil.which(os.path.join(folder, name)):
                return found
    return unavailable(f"{names[-1]} is not installed")


@pytest.fixture(scope="module")
def firefox():
    require("selenium")
    from selenium import webdriver

    # Given both paths, Selenium downloads nothing.
    options = webdriver.FirefoxOptions()
    options.binary_location = find("FirefoxApp/firefox", "firefox")
    options.add_argument("--headless")
    for name, value in QUIET.items():
        options.set_preference(name, value)
    environment = {**os.environ, "MOZ_REMOTE_SETTINGS_DEVTOOLS": "1"}
    service = webdriver.FirefoxService(executable_path=find("geckodriver"), env=environment)
    with webdriver.Firefox(options, service) as driver:
        yield driver


@pytest.fixture
def firefox_tab(firefox, live_server, start_site):
    """``firefox_tab(url)`` opens a page as the user of ``client``, and returns the driver."""
    first = firefox.current_window_handle
    firefox.switch_to.new_window("tab")

    def open_tab(url, **site):
        cookies = start_site(**site)
        # Cookies can only be set, and storage cleared, from a page of their host.
        firefox.get(f"{live_server.url}/static/ordering_app/core.js")
        firefox.execute_script("localStorage.clear()")
        firefox.delete_all_cookies()
        for cookie in cookies:
            firefox.add_cookie(cookie)
        firefox.get(live_server.url + url)
        return firefox

    yield open_tab
    firefox.close()
    firefox.switch_to.window(first)
