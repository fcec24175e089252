import csv
import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from envs_data import downloads
from envs_data.downloads import DownloadError, catalogue, public_file

CONTENT = b"from,to\n1,2\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The one file of a made-up catalogue, on a loopback server."""
    source = {"repository": "owner/name", "commit": "abc", "terms": "Free to use.", "citation": "Owner 2020"}
    files = {"net.csv": hashlib.sha256(CONTENT).hexdigest()}
    monkeypatch.setattr(downloads, "catalogue", lambda: {"name": {**source, "files": files}})
    monkeypatch.setattr(downloads, "_announced", set())
    monkeypatch.delenv("NDP_GYM_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    path = tmp_path / "site/owner/name/abc/net.csv"
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(downloads, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
        yield path
        server.shutdown()


def test_a_file_is_downloaded_once_with_its_terms(served, capsys):
    assert public_file("name/net.csv").read_bytes() == CONTENT
    assert "Free to use." in capsys.readouterr().err
    served.unlink()
    assert public_file("name/net.csv").read_bytes() == CONTENT


def test_a_truncated_download_is_detected_and_not_kept(served, tmp_path):
    served.write_bytes(CONTENT[:-3])
    with pytest.raises(DownloadError, match="damaged or cut short"):
        public_file("name/net.csv")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_damaged_cache_is_replaced(served):
    public_file("name/net.csv").write_bytes(b"from")
    assert public_file("name/net.csv").read_bytes() == CONTENT


def test_a_failure_names_the_url_and_where_to_put_the_file(served):
    served.unlink()
    with pytest.raises(
        DownloadError, match=r"127.0.0.1:\d+/owner/name/abc/net.csv .* save it as .*cache/name/net.csv"
    ):
        public_file("name/net.csv")


def test_the_data_folder_is_read_first_and_checked(served, tmp_path, monkeypatch):
    local = tmp_path / "data/name/net.csv"
    local.parent.mkdir(parents=True)
    local.write_bytes(CONTENT)
    monkeypatch.setenv("NDP_GYM_DATA", str(tmp_path / "data"))
    assert public_file("name/net.csv") == local
    local.write_bytes(b"edited")
    with pytest.raises(DownloadError, match="differs from the catalogued file"):
        public_file("name/net.csv")


def test_the_catalogue_agrees_with_the_data_folder_s_manifest(public_data):
    if not (public_data / "manifest.csv").exists():
        pytest.skip("the data folder has no manifest.csv")
    rows = [set(row) for row in csv.reader((public_data / "manifest.csv").read_text().splitlines())]
    for name, source in catalogue().items():
        for path, sha256 in source["files"].items():
            assert any({sha256, downloads.commit_of(source, path)} <= row for row in rows), path
            assert public_file(f"{name}/{path}").is_relative_to(public_data)
