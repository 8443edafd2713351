"""report.html sent alone, beside its sidecar, and with the positions embedded."""

import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

from cases import TWO_STATES, simulated_features
from command import stepturn, succeeded
from pages import unpacked

pytestmark = pytest.mark.slow

UNPACKED = "unpack(document.getElementById('packed-data').textContent).then(JSON.parse)"
GRID = 581_632.0
HERE = {"lon": 31.8125, "lat": -25.0625, "turn": 1, "hours": 0}
# Half a turn about an axis in the equator's plane maps the ellipsoid onto itself, and so changes
# no step or angle. The animals keep their solar hours.
THERE = {"lon": 121.8125, "lat": 25.0625, "turn": -1, "hours": -6}
HERE |= {"user": "Wanjiru Kamau", "place": "Skukuza", "zone": "Africa/Maputo", "file": "Sabie"}
THERE |= {"user": "meiling", "place": "Keelung", "zone": "Asia/Taipei", "file": "Ruifang"}


def run(folder, site, **report):
    """Coordinates are binary fractions, in 512 rows, so that both sites round alike."""
    table, _ = simulated_features(TWO_STATES | {"animals": 2, "length": 256}, seed=1)
    east, north = ((table[axis] / table["step"].mean() * 2**12).round() for axis in ("x", "y"))
    hours = pd.to_timedelta(table.groupby("animal").cumcount() + site["hours"], unit="h")
    fixes = pd.DataFrame({"animal": table["animal"]}).assign(
        time=(pd.Timestamp("2021-03-04 07:00Z") + hours).dt.strftime("%FT%TZ"),
        longitude=site["lon"] + site["turn"] * east / 2**22,
        latitude=site["lat"] + site["turn"] * north / 2**22,
        along=GRID + east / 64,  # a coordinate that its name does not give away
        heat=np.random.default_rng(0).normal(20, 4, len(table)).round(1),
        region=np.where(north > north.median(), site["place"], site["file"]),
        fence=np.where(np.arange(len(table)) == 9, f"by {site['place']} at {site['lat']}", "1.5"),
    )
    path = folder / "home" / site["user"] / f"{site['file']}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    fixes.to_csv(path, index=False)
    place = site["place"]
    dataset = {
        "path": str(path),
        "timezone": site["zone"],
        "keep": {"region": [place, site["file"]]},
    }
    dataset["places"] = {place: [site["lon"], site["lat"]]}
    study = {
        "results": str(path.parent / "results"),
        "datasets": {"rhino": dataset},
        "models": {
            "plain": {"states": 2, "transitions": "heat"},
            "where": {"states": 2, "transitions": f"along + heat + {place}_distance"},
        },
        "effects": {"at": {"along": GRID}},
        "sampler": {"chains": 2, "draws": 400},
        "checks": {"draws": 20},
        "report": report | {"all_figures": True},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    succeeded(stepturn("run", "--config", "study.yaml", cwd=folder))
    return path.parent / "results" / "rhino"


@pytest.fixture(scope="module")
def here(tmp_path_factory, engine):
    return run(tmp_path_factory.mktemp("here"), HERE)


@pytest.fixture(scope="module")
def there(tmp_path_factory, engine):
    return run(tmp_path_factory.mktemp("there"), THERE)


def read(folder):
    return unpacked((folder / "report.html").read_text(encoding="utf-8"))


def opened(browser, url):
    """Gives the page's text, and the positions on its map."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", faults.append)
    page.on("request", lambda to: to.url.startswith(("file:", "data:")) or faults.append(to.url))
    page.goto(url)
    page.wait_for_selector("#explorer[data-drawn]")
    page.locator("details").evaluate_all("all => all.forEach(part => part.open = true)")
    page.wait_for_function("() => [...document.images].every(image => image.naturalWidth > 0)")
    text = page.inner_text("main") + " ".join(page.locator(".methods").all_text_contents())
    mapped = page.evaluate(UNPACKED).get("x", [])
    page.close()
    assert faults == []
    return text, mapped


def test_the_page_alone_is_the_same_wherever_on_earth_the_study_was(here, there):
    (text, pictures, data), (other_text, other_pictures, other_data) = read(here), read(there)
    digests = r"[0-9a-f]{32,}"
    assert re.sub(digests, "", text).splitlines() == re.sub(digests, "", other_text).splitlines()
    assert data == other_data
    assert len(pictures) == len(other_pictures) > 30
    assert [n for n, png in enumerate(pictures) if png != other_pictures[n]] == []


def test_nothing_that_was_planted_is_in_the_page_alone(here):
    text, pictures, data = read(here)
    planted = ["Wanjiru", "Kamau", "Skukuza", "Maputo", "Sabie", here.parents[3].name + "/"]
    planted += ["25.06", "581632", "581,6", "07:00", "1614841200"]
    assert [word for word in planted if word in text + data] == []
    assert not re.search(r"31\.81", text)
    assert all(set(Image.open(io.BytesIO(png)).info) == {"dpi"} for png in pictures)
    for words in ("The place place1 was at [withheld].", "data row 10: ", "512 fixes"):
        assert words in text
    assert text.count("(effects-heat)") == 2
    coefficients = text.split("Transition coefficients")[2].partition("</table>")[0]
    assert coefficients.count("[withheld]") == 2 * 4  # the intercept gives the mean of `along`
    assert "(effects-along)" not in text


def test_only_its_own_sidecar_gives_a_page_its_maps(here, there, browser, tmp_path):
    text, mapped = opened(browser, (here / "report.html").as_uri())
    assert len(mapped) == 512
    for words in (
        "The place Skukuza was at 31.8125, -25.0625.",
        "Wanjiru Kamau",
        "For a GIS",
    ):
        assert words in text
    sent = shutil.copy(here / "report.html", tmp_path / "sent.html")
    alone, mapped = opened(browser, sent.as_uri())
    assert not mapped
    assert "This page withholds" in alone
    assert opened(browser, (here / "report.html").as_uri() + "?alone") == (alone, [])
    shutil.copy(there / "report.positions.js", tmp_path)
    text, mapped = opened(browser, sent.as_uri())
    assert not mapped
    assert "is of another run" in text
    assert "is of another run" not in alone
    assert "Keelung" not in text


def test_positions_are_embedded_on_request_with_no_refit(here, browser, tmp_path):
    kept = {name: (here / name).read_bytes() for name in ("report.html", "report.positions.js")}
    made = [*here.glob("fits/*/posterior.nc"), *here.glob("fits/*/figures/tracks.png")]
    before = [file.stat().st_ino for file in made]
    run(here.parents[3], HERE, positions=True)
    sent = shutil.copy(here / "report.html", tmp_path / "sent.html")
    for name, content in kept.items():  # for the other tests
        (here / name).write_bytes(content)
    assert len(made) == 4
    assert [file.stat().st_ino for file in made] == before
    text, mapped = opened(browser, sent.as_uri())
    assert len(mapped) == 512
    assert "The place Skukuza was at 31.8125, -25.0625." in text
    assert "Wanjiru" not in sent.read_text(encoding="utf-8")
