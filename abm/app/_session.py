"""One open page: any change to its form starts a run, whose curves are sent as its replicates finish."""

import asyncio
import datetime as dt
import itertools
import math
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

from shiny import Inputs, Session, reactive, render, req, ui

from abm import report
from abm._errors import InputError
from abm.app import _widgets as widgets
from abm.app._draft import Draft, DraftIntervention, experiment_text, kept_upload, located
from abm.app._fields import Field
from abm.app._job import Job
from abm.app._offer import COUNTS, Disease, app_parameters, diseases, reading_fields
from abm.results import RunTables

_POLL_SECONDS, _REDRAW_SECONDS = 0.05, 0.7


class Form:
    """The controls that come and go, and what they hold."""

    def __init__(self, entered: Inputs, folder: Path) -> None:
        self._entered, self._folder = entered, folder
        self._interventions = reactive.value[dict[str, str]]({})  # the type of each, by name
        self._files = reactive.value[dict[str, Any]]({})
        self._uploaded = itertools.count(1)
        reactive.effect(self._offer_what_the_disease_has)
        for button, action in (("add", self._add), ("remove", self._remove), ("forget", self._forget_files)):
            reactive.effect(reactive.event(entered[button])(action))
        for upload in ("schools", "counts"):
            self._keep_uploads(upload)

    def disease(self) -> Disease:
        """Return the disease that is chosen."""
        return req(diseases().get(self._entered.disease()))  # type: ignore[return-value]

    def draft(self) -> Draft:
        """Gather what the form holds.

        Until the browser has sent every control's value, this stops its caller, which is then called again.
        """
        disease, entered = self.disease(), self._entered
        interventions = [
            DraftIntervention(
                name,
                type_name,
                entered[f"{name}__scenarios"]() or (),
                {field: entered[widgets.control_id(name, field)]() for field in disease.intervention_fields(type_name)},
            )
            for name, type_name in self._interventions().items()
        ]
        values = {field: entered[widgets.control_id(disease.name, field)]() for field in disease.scenario_fields()}
        reading = {field: entered[widgets.control_id("reading", field)]() for field in reading_fields()}
        return Draft(entered.region(), disease, values, interventions, dict(self._uploads()), reading)

    def _uploads(self) -> Iterator[tuple[tuple[str, str], Path]]:
        for upload, file in self._files().items():
            is_counts = upload == "counts" and self._entered.counted() in COUNTS
            keys = ("data", self._entered.counted()) if is_counts else ("population", "schools")
            received = Path(file["datapath"])
            yield keys, kept_upload(file["name"], received, self._folder / f"upload-{file['number']}", ".".join(keys))

    def _offer_what_the_disease_has(self) -> None:
        disease = self.disease()
        ui.update_select("new_type", choices={name: report.label(name) for name in disease.intervention_types()})
        with reactive.isolate():
            for name, type_name in self._interventions().items():
                for field in disease.intervention_fields(type_name):
                    if field.kind == "choice" and field.keys in (("vaccine",), ("test",)):
                        ui.update_select(widgets.control_id(name, field), choices=widgets.choices(field))

    def _add(self) -> None:
        disease, type_name, interventions = self.disease(), self._entered.new_type(), self._interventions()
        if len(interventions) >= app_parameters()["most"]["interventions"]:
            ui.notification_show(f"The app takes at most {len(interventions)} interventions.", type="warning")
        elif type_name in disease.intervention_types():
            names = (type_name if number == 1 else f"{type_name}_{number}" for number in itertools.count(1))
            name = next(name for name in names if name not in interventions)
            start = self._entered[widgets.control_id(disease.name, Field(("start",), "date"))]()
            first_day = start and start + dt.timedelta(app_parameters()["days_to_first_intervention"])
            ui.insert_ui(widgets.intervention_card(name, type_name, disease, first_day), "#interventions")
            self._interventions.set(interventions | {name: type_name})

    def _remove(self) -> None:
        interventions = dict(self._interventions())
        if interventions.pop(name := self._entered.remove(), None):
            ui.remove_ui(f"#intervention-{name}")
            self._interventions.set(interventions)

    def _keep_uploads(self, upload: str) -> None:
        @reactive.effect
        @reactive.event(self._entered[upload])
        def keep() -> None:
            self._files.set(self._files() | {upload: self._entered[upload]()[0] | {"number": next(self._uploaded)}})

    def _forget_files(self) -> None:
        self._files.set({})


class Page:
    """The form's run, and what the browser is told of it."""

    def __init__(self, entered: Inputs, session: Session, parent: Path) -> None:
        self._session, self._entered = session, entered
        self._folder, self._numbers = Path(tempfile.mkdtemp(dir=parent)), itertools.count(1)
        self._form = Form(entered, self._folder)
        self._job: Job | None = None
        self._draft: Draft | None = None
        self._watcher: asyncio.Task[None] | None = None
        self._finished = reactive.value[Job | None](None)
        reactive.effect(self._start)
        reactive.effect(reactive.event(entered.cancel)(self._cancel))
        session.on_ended(self._close)
        self._add_outputs()

    async def _start(self) -> None:
        self._entered.again()
        self._abandon()
        self._finished.set(None)
        try:
            self._draft = self._form.draft()
            document = self._draft.document()
        except InputError as error:
            await self._refuse(error)
            return
        self._job = Job(document, self._folder / f"run-{next(self._numbers)}")
        await self._tell("running", "Building the population and the model.")
        self._watcher = asyncio.create_task(self._watch(self._job))

    async def _watch(self, job: Job) -> None:
        # The first chart waits for one replicate of each scenario, so that it is already a comparison.
        drawn, drawn_at, is_over = 0, -math.inf, False
        while not is_over:
            await asyncio.sleep(_POLL_SECONDS)
            is_over, done = job.is_over, job.done
            is_due = done >= len(job.document["scenarios"]) and time.monotonic() > drawn_at + _REDRAW_SECONDS
            if done > drawn and (is_over or is_due):
                drawn, drawn_at = done, time.monotonic()
                await self._tell("running", f"{done} of {job.total} runs.", chart=job.chart())
        if job.error:
            await self._refuse(job.error)
        elif job.results:
            async with reactive.lock():
                self._finished.set(job)
                await reactive.flush()
            await self._tell("finished", f"Finished {job.total} runs. Lines are means; bands hold 95% of runs.")
        else:
            await self._tell("cancelled", f"Cancelled after {job.done} of {job.total} runs.")

    def _cancel(self) -> None:
        if self._job:
            self._job.cancel()

    async def _refuse(self, error: InputError) -> None:
        path, text = located(error, self._draft.uploads if self._draft else {})
        await self._tell("refused", "Not run: see the message in red.", problem={"path": path, "text": text})

    async def _tell(self, state: str, status: str, **parts: Any) -> None:
        await self._session.send_custom_message("run", {"state": state, "status": status, **parts})

    def _abandon(self) -> None:
        if self._watcher:
            self._watcher.cancel()
        if self._job:
            self._job.discard()
        self._watcher = self._job = self._draft = None

    def _close(self) -> None:
        self._abandon()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _results(self) -> tuple[Job, RunTables]:
        job = self._finished()
        req(job)
        assert job is not None and job.results is not None
        return job, job.results

    def _add_outputs(self) -> None:
        @self._session.output(suspend_when_hidden=False)  # it starts folded away, and the run needs its values
        @render.ui
        def scenario_fields() -> ui.TagList:
            return widgets.scenario_fields(self._form.disease())

        @render.ui
        def results() -> ui.TagList:
            job, run = self._results()
            return widgets.results(run, job.readings)

        @render.download_button(filename="experiment.toml")
        def experiment() -> Iterator[str]:
            yield experiment_text(self._results()[0].document)

        @render.download_button(filename="report.html")
        async def page() -> AsyncIterator[bytes]:
            run = self._results()[1]
            await asyncio.to_thread(report.write_report, run, run.folder / "report.html")
            yield (run.folder / "report.html").read_bytes()
