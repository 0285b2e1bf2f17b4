"""Whom the workbench lets in, and what it reads. Every request goes to a server that the test started on loopback."""

import http.client
import shutil
import sys
from urllib.parse import urlsplit

import pytest

from modestir import ModestirError, _confinement
from modestir.app import folder, jobs
from modestir.app.commands import Request
from modestir.app.gate import MAX_UPLOAD
from modestir.recording import ReadOptions, write_recipe

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
UPLOAD = "/_nicegui/client/x/upload/1"
EVERY_DOOR = [
    *(
        ("GET", path, {})
        for path in ("/", "/reprocess", "/design", "/state", "/favicon.ico", "/room.toml", "/plot.png")
    ),
    ("GET", "/_nicegui_ws/socket.io/?EIO=4&transport=polling", {}),
    ("GET", SOCKET, UPGRADE),
    ("POST", UPLOAD, {}),
    ("POST", "/stop", {}),
]


def status(address, method, path, headers, key=None):
    parts = urlsplit(address)
    key = parts.query.removeprefix("key=") if key is None else key
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        connection.request(method, path + (f"{'&' if '?' in path else '?'}key={key}" if key else ""), headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_every_door_needs_its_own_key_our_host_name_and_our_origin(served):
    assert urlsplit(served.address).hostname == "127.0.0.1"
    assert status(served.address, "GET", "/", {}) == 200 and status(served.address, "GET", SOCKET, UPGRADE) == 101
    for address, other in ((served.address, served.shared), (served.shared, served.address)):
        for method, path, headers in EVERY_DOOR:
            for key in ("", "wrong", "%C3%A9", urlsplit(other).query.removeprefix("key=")):
                assert status(address, method, path, headers, key) == 403
            foreign = [{"Host": f"lab.invalid:{urlsplit(address).port}"}, {"Origin": "null"}]
            for each in (*foreign, {"Origin": "http://lab.invalid"}, {"Origin": f"http://{urlsplit(other).netloc}"}):
                assert status(address, method, path, headers | each) == 403


def test_the_shared_view_has_no_page_socket_upload_or_file_of_the_workbench(served):
    let_in = [path for method, path, headers in EVERY_DOOR if status(served.shared, method, path, headers) < 400]
    assert set(let_in) - {"/plot.png"} == {"/", "/state", "/stop"}
    assert status(served.shared, "GET", "/stop", {}) == 405
    assert status(served.address, "GET", "/room.toml", {}) == 404


def test_an_upload_has_its_limit(served):
    assert status(served.address, "POST", UPLOAD, {"Content-Length": str(MAX_UPLOAD + 1)}) == 413
    assert status(served.address, "POST", UPLOAD, {"Transfer-Encoding": "chunked"}) == 411


def test_its_workers_are_confined_too(served, tab):
    (served.folder / "keys").mkdir()
    text = (served.folder / "room.toml").read_text() + '[[absorber]]\ncross_section = "../../secret.csv"\n'
    (served.folder / "keys/out.toml").write_text(text)
    tab(served.page("/design", "setup=keys/out.toml")).get_by_text("leads out of the workbench's folder").wait_for()


@pytest.fixture
def inside(tmp_path, samples, monkeypatch):
    """This process, confined as the workbench's are."""
    shutil.copytree(samples, tmp_path / "outside")
    (place := tmp_path / "inside").mkdir()
    shutil.copy(samples / "simulated-loss.csv", place / "own.csv")
    monkeypatch.chdir(place)
    monkeypatch.setattr(_confinement, "_folder", place.resolve())
    return place


def refused(call, *arguments, **keywords):
    with pytest.raises(ModestirError) as raised:
        call(*arguments, **keywords)
    return raised.value.message.code


@pytest.mark.skipif(sys.platform == "win32", reason="making a link needs a privilege")
def test_no_link_leads_out(inside):
    (inside / "run").mkdir()
    (inside / "run/a.stir").symlink_to("../../outside/simulated-faa-one-sphere.stir")
    (inside / "linked.toml").symlink_to("../outside/bay.toml")
    (inside / "door").symlink_to("../outside")
    (inside / "uploads").symlink_to("../outside")
    assert folder.listing() == folder.Listing(data=[".", "own.csv"])
    for name in ("run", "run/a.stir", "door", "door/simulated-loss.csv", "../outside"):
        assert refused(jobs.reduced, Request(name)) == "outside_folder"
    assert refused(folder.text_of, "linked.toml") == refused(folder.new_path, "door/new", ".stir") == "outside_folder"
    assert refused(folder.upload_places, ["a.csv"]) == "outside_folder"


def test_no_key_of_a_setup_or_a_recipe_leads_out(inside):
    for keys in ('[report]\nlogo = "../outside/x.png"', f"[corrections]\ncable_loss_db = '{inside.parent}/x.csv'"):
        assert refused(jobs.check_text, "a.toml", keys) == "outside_folder"
    (inside / "a.toml").write_text('[instruments]\nvisa = "../outside/visa.so"')
    assert refused(jobs.check, "a.toml", simulate=True) == "outside_folder"
    recipe = write_recipe("own.csv", "recipe.toml")
    neighbour = 'columns = [\n  { role = "noise", unit = "dBm", file = "../outside/simulated-loss.csv", at = "C" },'
    recipe.write_text(recipe.read_text(encoding="utf-8").replace("columns = [", neighbour), encoding="utf-8")
    assert refused(jobs.reduced, Request("own.csv", options=ReadOptions(recipe=recipe))) == "outside_folder"


def test_an_upload_goes_to_a_new_folder_whatever_its_name(inside):
    [first], [second] = (folder.upload_places([name]) for name in ("../../own.csv", "C:\\own.csv"))
    assert first.name == second.name == "own.csv" and first.parent != second.parent
    assert refused(folder.write_below, first.parent, "a/../../../own.csv", b"") == "outside_folder"
    assert {place.parent.parent.name for place in (first, second)} == {"uploads"}
    assert refused(folder.upload_places, ["a/x.csv", "b/X.csv"]) == refused(folder.upload_places, [".."]) == "bad_name"
