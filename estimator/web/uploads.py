"""The pages on which editors hand in the office's tables: upload, preview, and store."""

import secrets
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response, UploadFile

from estimator.actions.effects import Done
from estimator.actions.tables import hand_in_file, total_now, ways_to_take
from estimator.centre import Centre
from estimator.ingest.tables import HandIn, ReadTable, read_file
from estimator.reports.seasons import present_season
from estimator.reports.sources import all_sources
from estimator.web.acting import Posted, Text, TheCentre, refusal
from estimator.web.guard import MOST_UPLOAD_BYTES, UPLOAD_PATH, check_csrf, require_editor
from estimator.web.rendering import page
from firmware_bridge.errors import BadInput
from firmware_bridge.tables.options import TableOptions, column_pair

router = APIRouter(include_in_schema=False, dependencies=[Depends(require_editor)])
_ROWS_SHOWN, _MOST_LISTED = 12, 200


@dataclass
class _Typed:
    """How to read the file, as the form gives it."""

    date_order: Annotated[Literal["", "dmy", "mdy"], Form()] = ""
    sheet: Annotated[str, Form(max_length=200)] = ""
    columns: Annotated[str, Form(max_length=5000)] = ""
    ignore_columns: Annotated[str, Form(max_length=5000)] = ""

    @classmethod
    def of(cls, stated: str) -> "_Typed":
        """Fill in the form from stored options."""
        options = TableOptions().with_stored(stated)
        columns = "\n".join(f"{name}={header}" for name, header in options.columns.items())
        ignored = "\n".join(options.ignore_columns)
        return cls(options.date_order or "", options.sheet or "", columns, ignored)

    def stored(self, name: str) -> str:
        """Return the options as they are stored. Raises BadInput about the file `name`."""
        try:
            columns = dict(map(column_pair, _lines(self.columns)))
        except ValueError as error:
            raise BadInput(name, f"in the column map, {error}") from None
        return TableOptions(
            date_order=self.date_order or None,
            sheet=self.sheet.strip() or None,
            columns=columns,
            ignore_columns=tuple(_lines(self.ignore_columns)),
        ).stored


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _waiting(centre: Centre, ticket: str) -> HandIn:
    if not isinstance(upload := centre.uploads.peek(ticket), HandIn):
        raise HTTPException(409, "That preview has expired. Upload the file again.")
    return upload


@router.get("/tables")
def listing(request: Request, centre: TheCentre, table: str = "") -> Response:
    """Show the upload form, with this `table` chosen, and the tables handed in so far."""
    with centre.snapshot() as snapshot:
        sources = [source for source in all_sources(centre.config, snapshot) if source.table]
    return page(
        request,
        "web/tables.html",
        choices=centre.config.tables,
        chosen=table,
        sources=sources[:_MOST_LISTED],
        most_mb=MOST_UPLOAD_BYTES // 1_000_000,
        typed=_Typed(),
    )


@router.get("/tables/templates/{kind}.csv")
def template(centre: TheCentre, kind: str) -> Response:
    """Give an example of one kind of table."""
    kinds = {table.name: table for own in centre.config.kinds().values() for table in own.tables}
    if kind not in kinds:
        raise HTTPException(404, "There is no such kind of table.")
    headers = {"Content-Disposition": f'attachment; filename="{kind}.csv"'}
    return Response(kinds[kind].template, media_type="text/csv", headers=headers)


@router.post(UPLOAD_PATH, dependencies=[Depends(check_csrf)])
def upload(
    request: Request,
    centre: TheCentre,
    table: Text,
    file: UploadFile,
    typed: Annotated[_Typed, Depends()],
) -> Response:
    """Show what a file holds, and what storing it would do."""
    study, _, kind = table.partition("/")
    name = PureWindowsPath(file.filename or "table").name[:200]
    hand_in = HandIn(study=study, kind=kind, name=name, content=file.file.read(), origin="upload")
    return _preview(request, centre, hand_in, typed)


@router.post("/tables/again", dependencies=[Depends(check_csrf)])
def again(
    request: Request, centre: TheCentre, ticket: Text, typed: Annotated[_Typed, Depends()]
) -> Response:
    """Preview the same file with other options. The form showed them all, so none carries over."""
    return _preview(request, centre, replace(_waiting(centre, ticket), afresh=True), typed)


@router.post("/tables")
def confirm(action: Posted, ticket: Text, way: Text = "") -> Response:
    """Store a file that has been previewed, in the way that was chosen."""
    who, why = action.signature()

    def work() -> Done:
        hand_in = replace(_waiting(action.centre, ticket), who=who, why=why)
        hand_in = replace(hand_in, add=True) if way == "add" else replace(hand_in, replace=way)
        try:
            return hand_in_file(present_season(action.centre.config), action.submit, hand_in)[0]
        except BadInput as error:
            raise refusal(error, 409) from None

    return action.run(work, "/tables")


def _preview(request: Request, centre: Centre, hand_in: HandIn, typed: _Typed) -> Response:
    """Show a file. It is held even if it is refused, so that it can be read in another way."""
    config, study, kind = centre.config, hand_in.study, hand_in.kind
    if kind not in config.tables.get(study, ()):
        raise HTTPException(422, "That study does not take that table.")
    layout = config.tables[study][kind]
    tables: list[ReadTable] = []
    with centre.snapshot() as snapshot:
        try:
            hand_in = replace(hand_in, stated=typed.stored(hand_in.name))
            tables = read_file(config, snapshot, hand_in)
            errors = [error for each in tables for error in each.contents.errors]
        except BadInput as error:
            errors = [error]
        ways = [] if errors else ways_to_take(config, snapshot, tables)
        total = total_now(config, snapshot, study, kind)
    centre.uploads.put(ticket := secrets.token_urlsafe(16), hand_in)
    rows = [row for each in tables for row in layout.records_of(each.contents)]
    return page(
        request,
        "web/preview.html",
        status=422 if errors else 200,
        study=config.study(study),
        kind=layout,
        name=hand_in.name,
        count=len(rows),
        rows=[row._asdict() for row in rows[:_ROWS_SHOWN]],
        errors=errors,
        receipts=[each.contents.receipt for each in tables],
        ways=ways,
        total=total,
        ticket=ticket,
        typed=_Typed.of(tables[0].table.version.stated) if len(tables) == 1 else typed,
    )
