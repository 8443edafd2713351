"""A finished fit, opened from its folder."""

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from stepturn.api.labelling import fitted_rows
from stepturn.api.likeness import doubt_clock, doubt_ranges, doubt_units, needs_clock, refuse
from stepturn.api.paths import Tracks, tracks_of
from stepturn.api.reading import Files, Say, read_again, read_like, require_alike, require_whole
from stepturn.behaviours.windows import Scales
from stepturn.config.dataset import KNOWN_STATE, TRIP
from stepturn.config.simulation import MAX_SIMULATED_ROWS, SimulatedFixes
from stepturn.config.study import Checks
from stepturn.errors import InputError, suggest
from stepturn.imputation.tables import fix_states
from stepturn.model.formulas.covariates import labels_of
from stepturn.model.imputations import Imputation
from stepturn.model.learning import require_consistent
from stepturn.model.quantities import quantities
from stepturn.model.simulation.new_tracks import blank_rows, borrowed_rows, new_tracks
from stepturn.model.simulation.noisy_fixes import as_fixes
from stepturn.model.spec import Model
from stepturn.posterior.covariate_values import with_values
from stepturn.posterior.decoding import decode
from stepturn.posterior.new_animals import with_new_animals
from stepturn.posterior.phases import with_phases
from stepturn.posterior.states_table import IDENTIFIERS, states_table
from stepturn.store import stored_fit
from stepturn.store.files import read_csv, read_json
from stepturn.store.freshness import Freshness, replaced
from stepturn.store.stored_behaviours import open_classifier
from stepturn.store.stored_paths import FIX_STATES
from stepturn.tracks.features.regular_rows import Timeline
from stepturn.tracks.record import IngestRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stepturn.report.drawing.sheet import Sheet


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)


def _among(model: Model, read: Mapping[Any, Any]) -> Model:
    """Return the model for tracks with this record of their reading."""
    return model.among(read["crs"], (read["settings"] or {}).get("rasters", {}))


class Fit:
    """A finished fit. `say` is told whatever the user should know, by default as a warning."""

    def __init__(self, folder: str | os.PathLike[str], say: Say = _warn) -> None:
        self.folder, self._say = Path(folder).expanduser().absolute(), say
        self._dataset = self.folder.resolve().parent.parent
        self._freshness = Freshness(self.folder)
        self._opened = self._freshness.now("posterior.nc")
        self._stored = stored_fit.open_fit(Path(folder).expanduser())
        self._model, self._record = self._stored.model, self._stored.record
        self._require_current()
        if self._stored.approximate:
            self._say("This fit is approximate: it was made with --quick, for exploring.")
        with contextlib.suppress(InputError):  # a run may have stopped before the verdict
            if self.diagnostics["flagged"]:
                self._say(f"This fit is flagged. {self.diagnostics['problems'][0]}")

    def _require_current(self, *names: str) -> None:
        """A run may have refitted since the last call, and its numbers are not this fit's."""
        if self._opened != self._freshness.now("posterior.nc"):
            raise replaced(self.folder)
        self._freshness.require(*names)

    def __repr__(self) -> str:
        return f"Fit({str(self.folder)!r})"

    @property
    def name(self) -> str:
        """Return its folder's name, such as movement-2-default."""
        return self.folder.name

    def to_arviz(self) -> Any:
        """Open posterior.nc with ArviZ."""
        import arviz  # slow to import

        self._require_current()
        with arviz.rc_context({"data.load": "eager"}):  # or it might later read a refit's draws
            return arviz.from_netcdf(self.folder / "posterior.nc")

    @property
    def summary(self) -> pd.DataFrame:
        """Return summary.csv: the posterior of the model as written."""
        self._require_current("summary.csv")
        return read_csv(self.folder / "summary.csv")

    def _newer_table(self, name: str) -> pd.DataFrame:
        """Read a table that the fits of earlier releases lack."""
        self._require_current("states.parquet")
        if not (self.folder / name).exists():
            raise InputError(f"This fit is older than {name}. Run the study again.")
        return read_csv(self.folder / name)

    @property
    def population(self) -> pd.DataFrame:
        """Give population.csv: estimates for the population that the animals were drawn from."""
        return self._newer_table("population.csv")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """Return diagnostics.json: the verdict on the fit."""
        self._require_current("diagnostics.json")
        return dict(read_json(self.folder / "diagnostics.json"))

    @property
    def states(self) -> pd.DataFrame:
        """Return states.parquet: each row's state and the states' probabilities."""
        self._require_current("states.parquet")
        return pd.read_parquet(self.folder / "states.parquet")

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Return each variable of posterior.nc, on the axes (chain, draw, state, …)."""
        self._require_current()
        stored = stored_fit.open_group(self.folder, "posterior")
        reported = quantities(self._model, self._stored.draws).items()
        # Formats 1 and 2 cut the circle at ±π.
        return stored | {
            k: stored_fit.on_the_line(k, value) for k, value in reported if value.circular
        }

    @property
    def fix_states(self) -> pd.DataFrame:
        """Return each fix with its state, where the positions were estimated."""
        self._require_current("states.parquet")
        if self._stored.path is None:
            raise InputError("This fit's positions are exact, so its `states` are the fixes' own.")
        table = read_csv(self.folder / FIX_STATES)
        return table.assign(time=pd.to_datetime(table["time"], format="ISO8601"))

    @property
    def contrasts(self) -> pd.DataFrame:
        """Return contrasts.csv: the differences between groups, and between covariates' values."""
        return self._newer_table("contrasts.csv")

    def label(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a copy of the table that was fitted, or of any of its rows, with their states.

        Its index and its rows stay as they are. A row that was set aside gets no state.
        """
        states, record = self.states, IngestRecord.read(self._dataset)
        if (behaviours := self._dataset / "behaviours.parquet").exists():
            states = states.join(pd.read_parquet(behaviours).filter(regex="^(behaviour$|p_)"))
        fixes = pd.read_parquet(self._dataset / "fixes.parquet")
        if record.estimation:  # each fix has the state of the step that it lies in
            source = Timeline(fixes, record).step_of_each_fix()
        else:
            source = np.flatnonzero(states["row"].notna())
        added = states.drop(columns=IDENTIFIERS, errors="ignore")
        added = added.iloc[source].astype({"state": "Int64"}).set_axis(fixes.index)
        added = added.join(fixes[[TRIP] * record.has_trips].astype("Int64"))
        added = added.reindex(fitted_rows(table, fixes, record))
        labelled = table.copy()
        for name, column in added.items():
            while name in labelled:
                self._say(f"The table has a column '{name}', so ours is '{name}_decoded'.")
                name = f"{name}_decoded"
            labelled[name] = column.array
        return labelled

    def _features(
        self, tracks: Files | pd.DataFrame, settings: dict[str, Any], with_paths: bool = False
    ) -> tuple[pd.DataFrame, Tracks | None]:
        """The rows, and if they are wanted and there are any, their drawn paths."""
        clock, drawn = self._stored.clock if needs_clock(self._model) else None, None
        fitted = self._record.get("walk"), self._dataset
        if not isinstance(tracks, pd.DataFrame):
            ingested = read_like(
                tracks, self._record, clock, settings, self._say, self._model.ground
            )
            drawn = tracks_of(ingested, *fitted)
            tracks = drawn.table
        elif settings:
            raise InputError("Settings go with files. For a table, give them to read_tracks.")
        else:
            require_whole(tracks)
        has_steps = any(stream.name == "step" for stream in self._model.streams)
        require_alike(tracks.attrs, self._record, has_steps, self._say)
        refuse(doubt_clock(clock, tracks.attrs.get("clock")), self._record, self._say)
        if not (with_paths and tracks.attrs.get("estimation")):
            drawn = None
        elif drawn is None:
            drawn = tracks_of(read_again(tracks), *fitted)
        table = tracks.reset_index(drop=True)
        table.attrs = {
            name: tracks.attrs.get(name) for name in (*Scales._fields, "crs", "settings")
        }
        return table, drawn

    def _decodable(self, table: pd.DataFrame) -> pd.DataFrame:
        for stream in self._model.streams:
            if (unfitted := stream.unfitted(table)).any():
                self._say(
                    f"The fitted data had no value of '{stream.name}' like "
                    f"{table[stream.name][unfitted].iloc[0]}, so it is taken as missing "
                    f"(rows: {unfitted.sum():,})."
                )
                table = with_values(table, {stream.name: table[stream.name].mask(unfitted)})
        empty = [s.name for s in self._model.streams if table[s.name].isna().all()]
        if len(empty) == len(self._model.streams):
            raise InputError(f"These data have no {' or '.join(empty)}, so nothing can be decoded.")
        if empty:
            self._say(f"These data have no {' or '.join(empty)}, so the states rest on the rest.")
        return table

    def decode(self, tracks: Files | pd.DataFrame, **settings: Any) -> pd.DataFrame:
        """Return the table of states.csv for other tracks: files, or a table from `read_tracks`."""
        self._require_current()
        return self._decoded(*self._features(tracks, settings, with_paths=True))

    def decode_fixes(self, files: Files, **settings: Any) -> pd.DataFrame:
        """Decode as `decode` does, with a row for each fix, as in fix_states.csv."""
        self._require_current()
        table, drawn = self._features(files, settings, with_paths=True)
        states = self._decoded(table, drawn)
        if drawn is None or drawn.fixes is None:
            return states[states["row"].notna()].reset_index(drop=True)
        return fix_states(drawn.fixes, states)

    def _with_unseen_groups(self, table: pd.DataFrame) -> Model:
        """Return the model, with this table's new animals and other groups after the fitted."""
        rows, groups = self._model.covariates(table), dict(self._model.groups)
        for column in self._model.grouping_columns:
            if new := [k for k in labels_of(rows, column).unique() if k not in groups[column]]:
                groups[column] = groups[column] + new
                who = "Animals" if column == "animal" else f"Groups of {column}"
                self._say(
                    f"{who} that the fit has not seen, whose effects are estimated: {len(new)}."
                )
        return replace(self._model, groups=groups)

    def _behaviours(self, table: pd.DataFrame, scales: Scales) -> pd.DataFrame:
        """Return the columns of behaviours, if the dataset beside this fit has learnt any."""
        classifier, none = open_classifier(self._dataset), table[[]]
        if classifier is None:
            return none
        if lacking := classifier.reading.lacking(table):
            self._say(f"These data have no {lacking[0]}, so they get no behaviours.")
            return none
        return classifier.table(classifier.predict(table, scales))

    def _decoded(self, table: pd.DataFrame, drawn: Tracks | None) -> pd.DataFrame:
        read, table.attrs = table.attrs, {}
        behaviours = self._behaviours(table, Scales(*map(read.get, Scales._fields)))
        table, stored, count = self._decodable(table), self._stored, Checks().draws
        if (states := self.folder / "states.parquet").exists():
            count = pd.read_parquet(states, columns=[]).attrs.get("draws", count)
        point, draws = stored.draws.mean(), stored.draws.thinned(count)
        refuse(doubt_units(self._model, point, table), self._record, self._say)
        for doubt in doubt_ranges(self._model, table):
            self._say(doubt)
        has_known = KNOWN_STATE in table and table[KNOWN_STATE].notna().any()
        if has_known and not self._model.known_states.labels:
            self._say("The fit had no known states, so those of these data are not used.")
        model = _among(self._with_unseen_groups(table), read)
        if model.transitions.forbidden:
            require_consistent(model, table)
        series = [model.series(rows) for rows in (drawn.each_path(table) if drawn else [table])]
        if has_unseen := model.groups != self._model.groups:
            point, draws = with_new_animals(model, series[0], point, draws)
        if drawn and stored.path is not None and not has_unseen:
            imputations = stored.on_paths(series, count)
        else:  # the draws are dealt out among the imputations
            imputations = [
                Imputation(rows, draws.take(np.arange(k, len(draws), len(series))))
                for k, rows in enumerate(series)
            ]
        states = states_table(table, decode(model, imputations, point))
        return stored.marked(with_phases(states, model, imputations, point).join(behaviours))

    def simulate(
        self,
        animals: int | None = None,
        length: int | None = None,
        seed: int = 1,
        like: Files | pd.DataFrame | None = None,
        mean_gap: str | None = None,
        error: str | None = None,
    ) -> pd.DataFrame:
        """Simulate tracks from one draw of the posterior, as a tracking file holds them.

        They have the animals, times and covariates of the fitted data, or of `like`. With `animals`
        or `length` they are of new animals, which borrow any covariates from those. `mean_gap`,
        such as 40min, gives fixes at random times, and `error`, such as 30m or argos, noisy ones.
        """
        self._require_current()
        model, beside = self._model, self._dataset / "features.parquet"
        try:
            fixes = SimulatedFixes(mean_gap=mean_gap, error=error)
        except ValidationError as problem:
            raise InputError(problem.errors()[0]["msg"].removeprefix("Value error, ")) from None
        rows = pd.read_parquet(beside) if like is None and beside.exists() else None
        if like is not None:
            table = self._features(like, {})[0]
            model, rows = _among(model, table.attrs), self._decodable(table)
        needed = [*model.filled_columns, *model.transitions.columns] + (
            list(model.selection.habitat.bins) if model.selection else model.places
        )
        if rows is None and needed:
            raise InputError(
                f"This fit needs covariates ({', '.join(needed)}), and its own data are not "
                "beside it. Give tracks that hold them, with --like."
            )
        data = self._record["data"]
        if rows is not None:
            data, rows = (
                {"animals": rows["animal"].nunique(), "fixes": len(rows)},
                model.covariates(rows),
            )
        count, each = animals or data["animals"], length or data["fixes"] // data["animals"]
        if (
            min(1 if n is None else n for n in (animals, length)) < 1
            or count * each > MAX_SIMULATED_ROWS
        ):
            raise InputError(f"animals × length must be from 1 to {MAX_SIMULATED_ROWS:,} rows.")
        if rows is not None and needed and (animals or length):
            rows = borrowed_rows(rows, count, length)
        elif rows is None or animals or length:
            rows = blank_rows(count, each, self._record["interval_seconds"])
        rng, draws = np.random.default_rng(seed), self._stored.draws.flat()
        tracks = new_tracks(
            model, draws.take(int(rng.integers(len(draws)))), rows, self._record["unit"], rng
        )
        if mean_gap or error:
            tracks = as_fixes(tracks, fixes, rng, model.ground.metres if model.ground else 1)
        return self._stored.marked(tracks)

    @property
    def _drawings(self) -> dict[str, Callable[[], "Sheet | None"]]:
        if not (self._dataset / "features.parquet").exists():
            raise InputError(
                f"Figures need the fit's data, and {self._dataset} does not hold them."
            )
        self._require_current("states.parquet", "residuals.parquet", "effects.csv")
        return self._drawn

    @cached_property
    def _drawn(self) -> dict[str, Callable[[], "Sheet | None"]]:
        from stepturn.store.figure_inputs import all_drawings  # slow to import

        return all_drawings(self.folder.resolve())

    @property
    def figures(self) -> list[str]:
        """List the names that `figure` takes, as in the folders of figures."""
        return [name for name, draw in self._drawings.items() if draw() is not None]

    def _sheet(self, name: str) -> "Sheet":
        from stepturn.report.drawing.saving import drawn

        sheet = drawn(self._drawings[name]) if name in self._drawings else None
        if sheet is None:
            raise InputError(f"This fit has no figure '{name}'. {suggest(name, self.figures)}")
        return sheet

    def figure(self, name: str) -> "Figure":
        """Draw one of the report's figures with matplotlib, so that it can be changed or saved."""
        return self._sheet(name).figure

    def figure_table(self, name: str) -> pd.DataFrame:
        """Return the numbers that a figure shows."""
        return self._sheet(name).table


def open_fit(folder: str | os.PathLike[str]) -> Fit:
    """Open a fit's folder, such as results/elk/fits/movement-2-default."""
    return Fit(folder)
