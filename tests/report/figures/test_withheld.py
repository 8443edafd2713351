"""Figures leave out what a concern voids, and those of a flagged fit are stamped."""

from dataclasses import replace

from stepturn.report.figures.catalogue import drawings


def marked(fit, reason, rows):
    summary = fit.summary.assign(withheld=rows.map({True: reason}))
    return drawings(replace(fit.inputs, summary=summary))


def test_a_state_of_error_has_no_rose_and_a_chain_of_error_no_budget(make_fit):
    fit = make_fit(transitions="heat", columns=["heat"])
    rows = fit.summary["state"].eq(1) | ~fit.summary["parameter"].str.match("step|angle")
    figures = marked(fit, "position_error", rows)
    (rose,) = (draw() for name, draw in figures.items() if name.startswith("rose"))
    assert set(rose.table["state"]) == {2}
    assert "turning angle of state 1" in rose.notes[-1]
    assert "of state 1" in figures["densities-step"]().table["note"].iloc[0]
    lines = figures["densities-step"]().panels[0].lines
    assert [line.get_label() for line in lines] == ["state 1, withheld", "state 2", "sum"]
    assert figures["budgets-animal"]() is None
    assert figures["effects-heat"]() is None


def test_a_flagged_fits_figures_say_so(fit):
    sheet = marked(fit, "flagged", fit.summary["state"] > 0)["budgets-animal"]()
    assert sheet.notes[0].startswith("FLAGGED")
    assert set(sheet.table["withheld"]) == {"flagged"}
