"""The protocol, edited in forms and saved to the file that the command line reads."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QStackedWidget

from ...engine.plan import plan_stage
from ...engine.protocol_warnings import class_choice, likely_mistakes
from ...errors import InputError
from ...inputs import files
from ...inputs.protocol import Protocol
from ...registry import kinds, method_of
from ...runs.folder import Inputs
from ...runs.status import span
from ..shared.document import Document
from ..shared.forms import Form
from ..shared.text import plain, title, unbroken
from ..shared.widgets import Choice, Line, button, column, holding, row, scrolling, split, tip, wrapping_list


class ProtocolDocument(Document):
    model = Protocol

    def __init__(self) -> None:
        super().__init__()
        self._stages: list[dict[str, Any]] = []
        self.specimen_problem: tuple[str, str] | None = None  # a key that the protocol needs of it, and why
        self.advice: list[str] = []
        names = {name: files.load_protocol(name).name for name in files.protocol_names()}
        self.shipped = Choice({"": "Start from a shipped protocol…", **dict(sorted(names.items(), key=lambda n: n[1]))})
        self.shipped.activated.connect(self._take_shipped)
        self.header = Form(Protocol, leave_out=("stage", "example_soil"))
        self.header.changed.connect(self.changed)
        self.list = wrapping_list()
        self.list.currentRowChanged.connect(self._select)
        self.adder = Choice({"": "Add a stage…"} | {kind: title(kind) for kind in kinds()})
        self.adder.activated.connect(self._add)
        self.forms: dict[str, Form[Any]] = {
            kind: Form(method_of(kind).keys, leave_out=("history",)) for kind in kinds()
        }
        self._stack, self._pages = QStackedWidget(), {}
        for kind, form in {"": self.header, **self.forms}.items():
            self._pages[kind] = self._stack.addWidget(scrolling(holding(column(form, None))))
        for form in self.forms.values():
            form.changed.connect(self._edited)
        self.remove_button = button("", self._remove, "Remove this stage", "remove")
        self.up_button = button("", lambda: self._move(-1), "Move this stage up", "up")
        self.down_button = button("", lambda: self._move(1), "Move this stage down", "down")
        self.total, self.remarks = Line(bold=True), Line(faint=True)
        tools = row((self.adder, 1), self.remove_button, self.up_button, self.down_button)
        top = row((self.shipped, 1), (self.notice, 1), self.open_button, self.save_button)
        halves = split("protocol", (holding(column((self.list, 1), tools)), 2), (self._stack, 3))
        self.setLayout(column(top, (halves, 1), self.total, self.remarks))

    def load(self, path: Path) -> Protocol:
        return files.load_protocol(path)

    def table(self) -> dict[str, Any]:
        return self.header.table() | {"stage": self._stages}

    def set_table(self, table: dict[str, Any]) -> None:
        table = {key.lower(): value for key, value in table.items()}
        stages = [{key.lower(): value for key, value in stage.items()} for stage in table.pop("stage", [])]
        self._stages = [stage | {"kind": stage["kind"].strip().lower()} for stage in stages]
        self.header.set_table(table)
        self._relist(0)

    def checked(self, inputs: Inputs | None) -> Protocol | None:
        """`inputs` has the specimen and the rig to try it against, if those are in order."""
        header, self.specimen_problem = self.header.checked(), None
        if 0 <= (shown := self.list.currentRow() - 1) < len(self._stages):
            self.forms[self._stages[shown]["kind"]].checked()
        self._label(0, f"{header.name if header else 'Protocol'}: name and limits", "" if header else "has errors")
        sound, seconds = header is not None and inputs is not None and bool(self._stages), 0.0
        for number, table in enumerate(self._stages, 1):
            heading, problem = title(table["kind"]), ""
            try:
                stage: Any = method_of(table["kind"]).keys.model_validate(table)
                if inputs is not None and header is not None:
                    plan = plan_stage(stage, number, Inputs(header, inputs.specimen, inputs.rig))
                    heading, seconds = plan.title, seconds + plan.seconds
            except ValidationError:
                problem = "has errors"
            except InputError as error:
                owner, key, why = ["", "", *str(error).split(": ", 2)][-3:]
                problem = (
                    "has errors" if owner == "protocol" and number - 1 == shown else f"{key.rpartition('].')[2]} {why}"
                )
                if problem == "has errors":
                    self.forms[table["kind"]].mark_error(key.rpartition("].")[2], why)
                elif owner == "specimen":
                    self.specimen_problem = key, why
            self._label(number, f"{number}. {heading}", problem)
            sound &= not problem
        self.total.setText(f"About {span(seconds)} on a real rig" if sound else "" if self._stages else "Add a stage.")
        self.remarks.say("")
        if not sound or inputs is None:
            return None
        protocol = Protocol.parse(self.table())
        self.advice = [plain(slip) for slip in likely_mistakes(protocol.stages)]
        choice = class_choice(Inputs(protocol, inputs.specimen, inputs.rig))
        self.remarks.say(" ".join(filter(None, [*self.advice, choice])), error=bool(self.advice))
        return protocol

    def _label(self, index: int, text: str, problem: str) -> None:
        if (item := self.list.item(index)) is not None:
            item.setText(unbroken(plain(f"{text}: {problem}" if problem else text)))
            item.setToolTip(tip(item.text()))
            item.setData(Qt.ItemDataRole.ForegroundRole, self.palette().brightText() if problem else None)

    def _relist(self, current: int) -> None:
        with QSignalBlocker(self.list):
            self.list.clear()
            self.list.addItems([""] * (len(self._stages) + 1))
        self.list.setCurrentRow(min(current + 1, len(self._stages)))

    def _select(self, index: int) -> None:
        kind = self._stages[index - 1]["kind"] if index > 0 else ""
        if kind:
            self.forms[kind].set_table(self._stages[index - 1])
        self._stack.setCurrentIndex(self._pages[kind])
        self.remove_button.setEnabled(index > 0)
        self.up_button.setEnabled(index > 1)
        self.down_button.setEnabled(0 < index < len(self._stages))
        self.changed.emit()

    def _edited(self) -> None:
        if (index := self.list.currentRow() - 1) >= 0:
            self._stages[index] = self.forms[self._stages[index]["kind"]].table()
            self.changed.emit()

    def _add(self, choice: int) -> None:
        if choice:
            kind, index = self.adder.value, self.list.currentRow() or len(self._stages)
            self._stages.insert(index, {"kind": kind, **method_of(kind).example})
            self.adder.setCurrentIndex(0)
            self._relist(index)

    def _remove(self) -> None:
        del self._stages[index := self.list.currentRow() - 1]
        self._relist(index)

    def _move(self, by: int) -> None:
        index = self.list.currentRow() - 1
        self._stages.insert(index + by, self._stages.pop(index))
        self._relist(index + by)

    def _take_shipped(self, choice: int) -> None:
        if choice:
            protocol = files.load_protocol(self.shipped.value)
            self.shipped.setCurrentIndex(0)
            self.unless_edited(lambda: self.take(protocol))
