"""Redirects, certificates, pauses and silence, all on loopback."""

import shutil
import socket
import subprocess
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from sunpy_pdfi import InputError
from sunpy_pdfi._fetch import _http
from tests.fetch.conftest import DAY
from tests.fetch.stand_in import StandIn

pytestmark = pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """A file with a self-signed certificate for 127.0.0.1, and its key."""
    if not shutil.which("openssl"):
        pytest.skip("needs the program openssl")
    path = tmp_path_factory.mktemp("tls") / "loopback.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout -"
    path.write_bytes(subprocess.run(command.split(), check=True, capture_output=True).stdout)
    return path


@pytest.fixture
def secure(server, certificate):
    """A second host with the same data, to which the first sends every download, as JSOC does."""
    with StandIn(certificate) as second:
        second.records, second.files, server.file_host = server.records, server.files, second.url
        yield second


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each wait, none of which takes place."""
    found = []
    monkeypatch.setattr(_http, "time", SimpleNamespace(sleep=found.append, monotonic=time.monotonic, time=time.time))
    return found


@pytest.fixture
def unused_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def test_one_trust_store_serves_queries_and_redirected_downloads(secure, fetch, certificate, tmp_path, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    redirected, direct = fetch(), fetch(server=secure.url, path=tmp_path / "direct")
    assert [path.read_bytes() for path in redirected] == [path.read_bytes() for path in direct]
    assert len(secure.downloads) == 40


def test_an_untrusted_certificate_is_named_with_its_host_at_once(server, secure, fetch):
    message = f"TLS certificate of {secure.host} cannot be verified .self.signed.* REQUESTS_CA_BUNDLE"
    with pytest.raises(InputError, match=message) as caught:
        fetch()
    assert len(server.downloads) == 1
    assert server.host not in str(caught.value)
    with pytest.raises(InputError, match=message):
        fetch(server=secure.url)


def test_a_host_that_does_not_speak_tls_is_no_certificate_failure(server, fetch):
    with pytest.raises(InputError, match=f"no TLS connection to {server.host}"):
        fetch(server=f"https://{server.host}")


def test_a_dead_host_is_named_and_ends_the_download(server, fetch, unused_port):
    dead = f"127.0.0.1:{unused_port.getsockname()[1]}"
    server.file_host = f"http://{dead}"
    for root in (server.url, server.file_host):
        with pytest.raises(InputError, match=f"{dead} cannot be reached .*refused"):
            fetch(server=root)
    assert len(server.downloads) == 4


def test_a_silent_host_gets_its_time_once_and_not_for_each_attempt(server, fetch, unused_port, monkeypatch):
    assert _http.PATIENCE + _http._TO_CONNECT < 60
    monkeypatch.setattr(_http, "PATIENCE", 1.0)
    unused_port.listen()
    server.file_host = f"http://127.0.0.1:{unused_port.getsockname()[1]}"
    with pytest.raises(InputError, match=r"cannot be reached \(timed out\).* 4 more records were not tried"):
        fetch()
    assert len(server.downloads) == 1
    with pytest.raises(InputError, match=r"cannot be reached \(timed out\)"):
        fetch(server=server.file_host)


@pytest.mark.parametrize(
    ("location", "cause"), [("/SUM7/again", "redirects more than 5 times"), ("file:///x", "cannot be used")]
)
def test_a_redirect_that_leads_nowhere(server, fetch, location, cause):
    server.faults = {"/SUM": [(302, {"Location": location})] * 99}
    with pytest.raises(InputError, match=f"{server.host} .*{cause}"):
        fetch()


def test_retry_after_is_honoured_in_seconds_or_as_a_date(server, fetch, pauses):
    asked = ["70", formatdate(time.time() + 200, usegmt=True), "soon"]
    server.faults = {"jsoc_info": [(503, {"Retry-After": "7"})], "/SUM": [(429, {"Retry-After": s}) for s in asked]}
    assert len(fetch(end=f"{DAY} 00:00")) == 4
    assert pauses == [7, 70, pytest.approx(200, abs=30), 0]


@pytest.mark.parametrize(("seconds", "attempts"), [(5, 4), (3600, 1)])
def test_no_request_follows_a_pause_that_was_not_kept(server, fetch, pauses, seconds, attempts):
    server.faults = {"/SUM": [(429, {"Retry-After": str(seconds)})] * 99}
    with pytest.raises(InputError, match=f"{server.host} answered with HTTP status 429 .* pause of {seconds} s"):
        fetch()
    assert (len(server.downloads), pauses) == (attempts, [seconds] * (attempts - 1))


def test_an_endless_reply_is_cut_off(server, fetch, monkeypatch):
    monkeypatch.setattr(_http, "_LARGEST_REPLY", 100_000)
    server.faults = {"/SUM": [lambda body: body * 20] * 99}
    with pytest.raises(InputError, match=r"is longer than 0\.1 MB"):
        fetch()
