"""The rig file, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QCheckBox, QListWidget, QStackedWidget

from rcts_drivers import catalogue

from ...inputs.rig import Device, Rig
from ...inputs.section import Section, problems
from ...inputs.sensors import Proximitors, RotationSensor, Signals
from ...inputs.switches import Switches
from ..shared.document import Document
from ..shared.forms import Form, section_in, tidy_keys
from ..shared.text import title
from ..shared.theme import GREY
from ..shared.widgets import Card, Line, button, column, holding, row, scrolling, split

_PAIR_KEYS = Proximitors.model_fields.keys() - RotationSensor.model_fields.keys()


@dataclass(frozen=True)
class Part:
    key: str  # dotted; empty for the keys at the top
    heading: str
    model: type[Section]
    optional: bool


def _parts(owner: type[Section], prefix: str = "") -> Iterator[Part]:
    for name, info in owner.model_fields.items():
        model = section_in(info)
        if model in (Signals, Switches):
            yield from _parts(model, f"{name}.")
        elif model is not None:
            heading = f"Switch: {name.replace('_', ' ')}" if owner is Switches else title(name)
            yield Part(f"{prefix}{name}", heading, model, info.default is None)


class RigEditor(Document):
    model = Rig

    def __init__(self) -> None:
        super().__init__()
        self.parts = [Part("", "Name and kind", Rig, False), *_parts(Rig)]
        self.rig: Rig | None = None  # while it is in order
        self._table: dict[str, Any] = {}
        self._unticked: dict[str, Any] = {}  # parts that were unticked, in case they are ticked again
        self._forms: dict[tuple[str, type], tuple[Form[Any], int]] = {}
        self.list, self._stack, self.problem = QListWidget(), QStackedWidget(), Line()
        self.list.addItems([part.heading for part in self.parts])
        self.fitted, self.pair = QCheckBox("This rig has one"), QCheckBox("It is a pair of proximitors")
        self.use_button = button(
            "Save and use", lambda: None, "Write the rig file, and work with it", "save", main=True
        )
        self.revert_button = button("Undo changes", lambda: self.unless_edited(lambda: self.take_text(self.original)))
        self.save_button.setText("Save as…")
        self.heading = Line(bold=True)
        top = holding(row((self.heading, 1), self.pair, self.fitted))
        top.setFixedHeight(self.fitted.sizeHint().height())
        halves = split("rig editor", (self.list, 1), (Card("", top, (self._stack, 1)), 3))
        self.setLayout(
            column(
                (halves, 1),
                row((self.problem, 3), (self.notice, 1), self.revert_button, self.save_button, self.use_button),
            )
        )
        self.open_button.hide()
        self.list.setCurrentRow(0)
        self.list.currentRowChanged.connect(self._select)
        self.fitted.clicked.connect(self._fit)
        self.pair.clicked.connect(self._pair_up)
        self.changed.connect(self._check)

    @property
    def part(self) -> Part:
        return self.parts[self.list.currentRow()]

    @property
    def form(self) -> Form[Any]:
        """Each is made when it is first wanted."""
        part = self.part
        model = Proximitors if self._paired() else part.model
        if (part.key, model) not in self._forms:
            tables = ("calibration", *(other.key.partition(".")[0] for other in self.parts)) if model is Rig else ()
            drivers = {"driver": catalogue.names(part.key)} if issubclass(model, Device) else {}
            form: Form[Any] = Form(model, tables, drivers)
            form.changed.connect(self._edited)
            self._forms[part.key, model] = form, self._stack.addWidget(scrolling(holding(column(form, None))))
        form, index = self._forms[part.key, model]
        self._stack.setCurrentIndex(index)
        return form

    def table(self) -> dict[str, Any]:
        return self._table

    def set_table(self, table: dict[str, Any]) -> None:
        self._table, self._unticked = tidy_keys(table), {}
        self._select()

    def show_part(self, key: str) -> None:
        self.list.setCurrentRow([part.key for part in self.parts].index(key))

    def set_key(self, part: str, key: str, value: str) -> None:
        self._put(part, (self._get(part) or {}) | {key: value})
        self._select()

    def _paired(self) -> bool:
        return self.part.key == "signals.rotation" and bool(
            _PAIR_KEYS & (self._get(self.part.key) or {}).keys() or self.pair.isChecked()
        )

    def _get(self, key: str) -> dict[str, Any] | None:
        found: Any = self._table
        for name in filter(None, key.split(".")):
            found = (found or {}).get(name)
        return None if found is None else dict(found)

    def _put(self, key: str, table: dict[str, Any] | None) -> None:
        if not key:
            self._table = table or {}
            return
        parent, _, name = key.rpartition(".")
        owner = self._table.setdefault(parent, {}) if parent else self._table
        if table is None:
            owner.pop(name, None)
        else:
            owner[name] = table

    def _select(self) -> None:
        part, table = self.part, self._get(self.part.key)
        self.pair.setChecked(False)
        self.pair.setChecked(self._paired())
        self._show(part, table)

    def _show(self, part: Part, table: dict[str, Any] | None) -> None:
        shown = dict(table or {})
        if part.key == "apparatus" and isinstance(shown.get("damping"), str):  # one value serves at any frequency
            shown["damping"] = [{"frequency": "60 Hz", "damping": shown["damping"]}]
        self.form.set_table(shown)
        self.form.setEnabled(table is not None or not part.optional)
        self.heading.setText(part.heading)
        self.fitted.setVisible(part.optional)
        self.fitted.setChecked(table is not None)
        self.pair.setVisible(part.key == "signals.rotation")
        self.changed.emit()

    def _fit(self, fitted: bool) -> None:
        key = self.part.key
        if not fitted:
            self._unticked[key] = self._get(key)
        self._put(key, self._unticked.get(key, {}) if fitted else None)
        self._select()

    def _pair_up(self, paired: bool) -> None:
        unwanted = {"full_scale", "recorder"} if paired else _PAIR_KEYS
        table = {key: value for key, value in (self._get(self.part.key) or {}).items() if key not in unwanted}
        self._put(self.part.key, table)
        self._show(self.part, table)

    def _edited(self) -> None:
        self._put(self.part.key, self.form.table())
        self.changed.emit()

    def _check(self) -> None:
        found, wrong = [], set()
        try:
            self.rig = Rig.model_validate(self._table)
        except ValidationError as error:
            self.rig, found = None, problems(error)
        self.form.unmark()
        self.problem.say("")
        for key, why in reversed(found):
            owners = (part for part in self.parts if f"{key}.".startswith(f"{part.key}.") or not part.key)
            part = max(owners, key=lambda owner: len(owner.key))
            own = key.removeprefix(part.key).lstrip(".")
            wrong.add(part.key)
            self.problem.say(
                f"{part.heading}: {own.replace('_', ' ')} {why.replace('set simulated = true', 'tick Simulated')}"
            )
            if part is self.part:
                self.form.mark_error(own, why.replace("set simulated = true", "tick Simulated, under Name and kind"))
        for index, part in enumerate(self.parts):
            absent = part.optional and self._get(part.key) is None
            colour = self.palette().brightText() if part.key in wrong else QColor(GREY) if absent else None
            item = self.list.item(index)
            item.setData(Qt.ItemDataRole.ForegroundRole, colour)
            item.setText(f"{part.heading}{' ✕' if part.key in wrong else ' (none)' if absent else ''}")
        self.use_button.setEnabled(self.rig is not None)
        self.save_button.setEnabled(self.rig is not None)
