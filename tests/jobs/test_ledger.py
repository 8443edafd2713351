"""stepturn replaces and deletes only what it wrote and the user has not changed."""

import os

import pytest

from stepturn.errors import InputError
from stepturn.jobs.clearing import remove_job
from stepturn.jobs.ledger import Ledger, free_name
from stepturn.jobs.receipts import write_receipt
from stepturn.store.files import atomically, write_text


def contents(folder):
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


def draw(folder, names, text):
    with atomically(folder / "figures") as partial:
        (partial / "screen").mkdir(parents=True)
        for name in names:
            (partial / f"{name}.png").write_text(text)
            (partial / "screen" / f"{name}.png").write_text(text)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "deer").mkdir()
    return tmp_path / "deer"


def test_a_redraw_keeps_added_and_edited_figures_and_drops_its_own_stale_ones(folder):
    with Ledger(folder / "figures").recording():
        draw(folder, ["edited", "plain", "stale", "stale-edited"], "old")
    for name in ("edited", "stale-edited", "added", "screen/added", "clash"):
        (folder / "figures" / f"{name}.png").write_text("mine")
    with Ledger(folder / "figures").recording():
        draw(folder, ["edited", "plain", "clash"], "new")
    drawn = [f"{at}{name}" for at in ("", "screen/") for name in ("edited", "plain", "clash")]
    assert contents(folder) == (
        {f"figures/{name}.png": "new" for name in drawn}
        | {f"figures/{name}.png": "mine" for name in ("added", "screen/added")}
        | {f"kept/1/figures/{name}.png": "mine" for name in ("edited", "stale-edited", "clash")}
    )


def test_what_a_job_wrote_is_known_without_a_receipt_and_no_kept_file_is_replaced(folder):
    outputs = [folder / "a.csv", folder / "b.csv"]
    for edit in ("first", "second"):
        with Ledger(outputs[0]).recording():
            for path in outputs:
                write_text("made", path)
        outputs[1].write_text(edit)
        remove_job(outputs, print)
    assert contents(folder) == {"kept/1/b.csv": "first", "kept/2/b.csv": "second"}


def test_an_edited_config_keeps_its_name(folder):
    def report(text):
        with (ledger := Ledger(folder / "report.html")).recording():
            write_text(text, free_name(folder / "next.yaml"))
        ledger.discard_earlier()
        return contents(folder)

    report("one")
    assert report("two") == {"next.yaml": "two"}
    (folder / "next.yaml").write_text("mine")
    report("three")
    assert report("four") == {"next.yaml": "mine", "next-2.yaml": "four"}
    (folder / "next.yaml").unlink()
    assert report("five") == {"next.yaml": "five"}


def test_results_of_a_release_without_ledgers_are_known_by_their_receipt(folder):
    outputs = [folder / "figures", folder / "a.csv", folder / "b.csv"]
    draw(folder, ["plain", "edited"], "old")
    for path in outputs[1:]:
        path.write_text("old")
    write_receipt("figures", "{}", {}, outputs)
    later = outputs[0].stat().st_mtime + 60
    for name in ("figures/edited.png", "figures/added.png", "b.csv"):
        (folder / name).write_text("mine")
        os.utime(folder / name, (later, later))
    remove_job(outputs, print)
    mine = ["figures/added.png", "kept/1/figures/edited.png", "kept/1/b.csv"]
    assert contents(folder) == dict.fromkeys(mine, "mine")


def test_an_input_is_not_even_moved(folder):
    (joined := folder / "joined.parquet").write_text("mine")
    ledger = Ledger(folder / "fixes.parquet", sources=[str(joined)])
    with ledger.recording(), pytest.raises(InputError, match="is an input of this study"):
        write_text("made", joined)
    assert contents(folder) == {"joined.parquet": "mine"}
