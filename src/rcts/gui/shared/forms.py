"""Forms built from the input files' own declarations, so that the two cannot drift apart."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from ...inputs.section import Section, Strain, problems
from ...inputs.units import Quantity
from .entries import Entry, Rows, StrainEntry
from .text import plain, sentence
from .widgets import Choice, Label, Notice, column, holding, tip

Model = TypeVar("Model", bound=Section)

_STRAIN = get_args(Strain)[1]
_FREE_KEYS = ("lines", "calibration")  # tables whose keys are the user's own
# For the keys whose names do not explain them.
_HINTS = {
    "inner_diameter": "Only for a hollow specimen.",
    "soil_class": "As described, like: alluvial sand. Its main soil chooses consolidation time and drainage.",
    "test_as": "For a silt, a rock, or a description that is unclear.",
    "effective_stress": "The mean effective stress; for a specimen, in situ.",
    "uncertainty": "95 % half-widths, for the intervals on G and h.",
    "radius": "For a sensor, from the axis. For a protocol, the convention for the radius at which strain is stated.",
    "multiple": "Of the pressure above.",
    "series": "How many times the steps are gone through.",
    "min_g_ratio": "The series ends once G/G0 has fallen to this.",
    "simulated": "Tick this for a simulated rig. A real one needs an address for each instrument.",
    "simulator": "Only for a rig that `rcts sim` serves: the address of its clock, from the file that it wrote.",
    "address": "Like TCPIP::<host>::5025::SOCKET, a serial port, or a card's name.",
    "output": "At full scale, from the sensor's certificate. A negative one reverses it.",
    "zero": "The output with no load. The Sensors tab can measure it.",
    "pressures": "Each replaces the protocol's own, in turn. Leave it empty to keep those.",
    "photographs": "PNG or JPEG files, with ; between them. Give whole paths, or names in the project's folder.",
    "logo": "A PNG or JPEG file. Give its whole path, or its name in the project's folder.",
    "soil_unit": "A project's report plots the curves of each soil unit together.",
    "notify": "A program that is run at the end, on a fault, and when an operator is needed.",
}


class Field(QWidget):
    """The editor for one key, with its error just below."""

    changed = Signal()

    def __init__(self, info: FieldInfo, choices: Sequence[str] = ()) -> None:
        super().__init__()
        parts = list(_parts(info.annotation, info.metadata))
        words = [*choices, *(word for part in parts if get_origin(part) is Literal for word in get_args(part))]
        quantity = next((part for part in parts if isinstance(part, Quantity)), None)
        nested = section_in(info)
        many = any(get_origin(part) is tuple for part in parts)
        self.error = Notice()
        self.entry = self.words = self.mode = self.tick = self.rows = None
        self.form: Form[Any] | None = None
        if any(get_origin(part) is dict for part in parts):
            self.rows = Rows({"position": Entry, "lines that are high": lambda: Entry(many=True, count=True)}, True)
        elif nested is not None and many and quantity is None:
            columns = {own.alias or name: own for name, own in nested.model_fields.items()}
            self.rows = Rows({key: functools.partial(_entry, own) for key, own in columns.items()})
        elif nested is not None:
            self.form = Form(nested)
            self.form.changed.connect(self.changed)
        if self.rows is not None:
            self.rows.changed.connect(self.changed)
        elif bool in parts:
            self.tick = QCheckBox()
            self.tick.toggled.connect(self.changed)
        elif words and quantity is None:
            self.words = Choice(words if info.default in words else ["", *words])
            self._default = info.default if info.default in words else ""
            self.words.currentTextChanged.connect(self.changed)
        elif nested is None or quantity is not None:
            self.entry = _entry(info)
            self.entry.textChanged.connect(self.changed)
        if self.form is not None and self.entry is not None:
            self.mode = Choice(["List" if many else "One value", "Range" if many else "By class"])
            self.mode.currentIndexChanged.connect(self._switch)
        editors = self.mode, self.tick, self.words, self.entry, self.form, self.rows, self.error
        layout = column(*(editor for editor in editors if editor is not None))
        layout.setSpacing(3)
        self.setLayout(layout)
        self.set_value(None)

    def mark(self, why: str) -> None:
        """With nothing to say, the mark is taken off."""
        self.error.say(why)
        if self.entry is not None:
            self.entry.mark(bool(why))

    def value(self) -> Any:
        if self.rows is not None:
            return self.rows.value() or None
        if self.form is not None and (self.mode is None or self.mode.currentIndex()):
            return self.form.table() or (None if self.mode is None else {})
        if self.tick is not None:
            return self.tick.isChecked() or None
        if self.words is not None:
            return None if self.words.currentText() == self._default else self.words.currentText()
        assert self.entry is not None
        return self.entry.value()

    def set_value(self, value: Any) -> None:
        table = isinstance(value, dict)
        if self.rows is not None:
            self.rows.set_value(value)
        if self.form is not None:
            self.form.set_table(value if table else {})
        if self.entry is not None:
            self.entry.set_value(None if table else value)
        if self.tick is not None:
            self.tick.setChecked(value is True)
        if self.words is not None:
            found = self.words.findText(str(value or self._default), Qt.MatchFlag.MatchFixedString)  # in any case
            self.words.setCurrentIndex(found if found >= 0 else self.words.findText(self._default))
        if self.mode is not None:
            self.mode.setCurrentIndex(int(table))
            self._switch()

    def _switch(self) -> None:
        assert self.mode is not None and self.entry is not None and self.form is not None
        self.entry.setVisible(not self.mode.currentIndex())
        self.form.setVisible(bool(self.mode.currentIndex()))
        self.changed.emit()


class Form(QWidget, Generic[Model]):
    changed = Signal()

    def __init__(
        self, model: type[Model], leave_out: tuple[str, ...] = (), choices: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        """`choices` has the words that a key may take, where its type does not say."""
        super().__init__()
        self._model = model
        self._kept: dict[str, Any] = {}
        self.fields: dict[str, Field] = {}
        self.error = Notice()
        rows = QFormLayout()
        rows.setVerticalSpacing(4)
        for name, info in model.model_fields.items():
            if (key := info.alias or name) not in ("kind", *leave_out):
                self.fields[key] = field = Field(info, (choices or {}).get(key, ()))
                field.changed.connect(self.changed)
                whole = field.rows is not None or (field.form is not None and field.mode is None)
                label = Label(info.title or key.replace("_", " ").capitalize(), wrap=False, bold=whole)
                for widget in (label, field):
                    widget.setToolTip(tip(info.description or _HINTS.get(key, "")))
                if whole:
                    rows.addRow(label)
                    rows.addRow(field)
                else:
                    rows.addRow(label, field)
        self.setLayout(column(self.error, holding(rows)))

    def table(self) -> dict[str, Any]:
        values = {key: field.value() for key, field in self.fields.items()}
        return self._kept | {key: value for key, value in values.items() if value is not None}

    def set_table(self, table: dict[str, Any]) -> None:
        """Only the user's edits emit `changed`."""
        table = tidy_keys(table)
        self._kept = {key: value for key, value in table.items() if key not in self.fields}
        with QSignalBlocker(self):
            for key, field in self.fields.items():
                field.set_value(table.get(key))

    def checked(self, table: dict[str, Any] | None = None) -> Model | None:
        """What the form says, or a `table` that completes it; or None, with each error shown beside its field."""
        self.unmark()
        try:
            return self._model.model_validate(self.table() if table is None else table)
        except ValidationError as error:
            for key, why in problems(error):
                self.mark_error(key, why)
            return None

    def unmark(self) -> None:
        self.error.say("")
        for field in self.fields.values():
            field.mark("")
            if field.form is not None:
                field.form.unmark()
            if field.rows is not None:
                field.rows.mark(0, "")

    def mark_error(self, key: str, why: str) -> None:
        head, _, rest = key.partition(".")
        field = self.fields.get(head.partition("[")[0])
        if field is not None and field.form is not None and rest:
            field.form.mark_error(rest, why)
            return
        why = plain(why.replace("is missing; add it", "is needed").replace(", in quotes,", ","))
        if field is not None and field.rows is not None and (number := re.search(r"\[(\d+)\]", head)):
            field.rows.mark(int(number[1]), rest)
            why = f"row {number[1]}, {rest.replace('_', ' ')}: {why}"
        if field is None:
            self.error.say(sentence(f"{key.replace('_', ' ')} {why}".strip()))
        else:
            field.mark(sentence(why))


def tidy_keys(table: Any) -> Any:
    """With its keys spelt as the forms spell them."""
    if isinstance(table, list):
        return [tidy_keys(item) for item in table]
    if not isinstance(table, dict):
        return table
    keys = {re.sub("[- ]", "_", key.strip().lower()): value for key, value in table.items()}
    return {key: value if key in _FREE_KEYS else tidy_keys(value) for key, value in keys.items()}


def section_in(info: FieldInfo) -> type[Section] | None:
    """The kind of table that a key holds, if it holds one."""
    parts = _parts(info.annotation)
    return next((part for part in parts if isinstance(part, type) and issubclass(part, Section)), None)


def _entry(info: FieldInfo) -> Entry:
    parts = list(_parts(info.annotation, info.metadata))
    words = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
    quantity = next((part for part in parts if isinstance(part, Quantity)), None)
    many = any(get_origin(part) is tuple for part in parts)
    if quantity == _STRAIN:
        return StrainEntry(many=many, default=info.default if isinstance(info.default, float) else None)
    return Entry(quantity, many=many, count=int in parts, placeholder=_hint(info, quantity, words, many))


def _parts(annotation: Any, metadata: Any = ()) -> Iterator[Any]:
    """Everything that a type is made of."""
    yield from metadata
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _hint(info: FieldInfo, quantity: Quantity | None, words: list[str], many: bool) -> str:
    if not info.is_required():
        if info.default in (None, 0, ()):
            return f"optional, in {quantity.unit}" if quantity and quantity.unit else "optional"
        return quantity.show(info.default) if quantity and isinstance(info.default, float) else str(info.default)
    return " or ".join([f"like {quantity.example}{'; …' if many else ''}", *words]) if quantity else ""
