"""The light and dark palettes, and the icons. Changing a style sheet instead would hold the window up."""

import functools

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

# After Okabe and Ito, with the blue lightened so that all of them show on white and on near black.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#1F87C9", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY, "#8E6BE8", "#8FA31E", "#A9714B", "#7F8C99")
GREY = "#8A8A8A"
ACCENT, ALARM, CAUTION, SOUND, SLATE = "#1B6FB5", "#C2271D", "#F5C95C", "#1E7F55", "#1F2A37"
_BLUE = "#2F97DE"  # it shows on the buttons of both themes
_PATHS = {
    "rig": "M4 21h16M7 21V8h10v13M5 8h14M12 8V3M9 3h6M10 12v6M14 12v6",
    "calibrate": "M3 17a9 9 0 0 1 18 0zM12 17l4-6M12 8v2M6 11l1.500 1.500",
    "project": "M3 8h18v12H3zM9 8V4h6v4M3 13h18",
    "specimen": "M7 6c0-3 10-3 10 0s-10 3-10 0v12c0 3 10 3 10 0V6",
    "queue": "M4 6h2M10 6h10M4 12h2M10 12h10M4 18h2M10 18h10",
    "test": "M2 12c2-12 4-12 6 0s4 9 6 0s3-5 4 0s3 2 4 0",
    "results": "M4 3v17h17M7 7c7 0 6 9 13 9",
    "library": "M4 20V5h4v15zM8 20V8h4v12zM14 7l3-1l4 13l-3 1z",
    "import": "M12 3v11M8 10l4 4l4-4M4 15v5h16v-5",
    "start": "M7 4l13 8l-13 8z",
    "pause": "M8 5v14M16 5v14",
    "stop": "M6 6h12v12H6z",
    "open": "M3 19V5h6l2 3h10v11z",
    "save": "M4 4h13l3 3v13H4zM8 4v5h7V4M8 20v-6h8v6",
    "add": "M12 5v14M5 12h14",
    "remove": "M6 6l12 12M18 6L6 18",
    "up": "M6 14l6-6l6 6",
    "down": "M6 10l6 6l6-6",
    "left": "M14 6l-6 6l6 6",
    "right": "M10 6l6 6l-6 6",
    "check": "M4 13l5 5L20 6",
    "repeat": "M19 12a7 7 0 1 1-2.500-5.400M17 2v5h-5",
    "vent": "M3 9h11a3 3 0 1 0-3-3M3 14h15a3 3 0 1 1-3 3",
    "dial": "M4 12a8 8 0 1 0 16 0a8 8 0 1 0-16 0M12 12l4-4",
    "report": "M6 3h9l4 4v14H6zM9 11h7M9 15h7",
    "help": "M8 8c0-5 8-5 8 0c0 3-4 3-4 7M12 19v1",
}


def filled(colour: str, padding: int = 14) -> str:
    """The style of a button that stands out."""
    return (
        f"QPushButton {{ background: {colour}; color: white; font-weight: bold; padding: 4px {padding}px;"
        " border: 2px solid transparent; border-radius: 5px }"
        f"QPushButton:hover {{ background: {QColor(colour).lighter(115).name()} }}"
        f"QPushButton:focus {{ border-color: {QColor(colour).lighter(170).name()} }}"
        f"QPushButton:pressed {{ background: {QColor(colour).darker(120).name()} }}"
        "QPushButton:disabled { background: rgba(128, 134, 142, 60); color: #858B93 }"
    )


def palette(dark: bool) -> QPalette:
    window, base, text, faint = (
        ("#23272E", "#15181C", "#E6E9ED", "#98A0AB") if dark else ("#EFF2F6", "#FFFFFF", "#18202A", "#6F7884")
    )
    colours, role = QPalette(QColor("#2B3038" if dark else "#F4F6F9"), QColor(window)), QPalette.ColorRole
    for name in (role.WindowText, role.Text, role.ButtonText):
        colours.setColor(name, QColor(text))
        colours.setColor(QPalette.ColorGroup.Disabled, name, QColor("#737B86" if dark else "#9AA1AB"))
    for name, colour in {
        role.Base: base,
        role.AlternateBase: "#1C2026" if dark else "#F6F8FB",
        role.Midlight: "#2D323A" if dark else base,  # cards and plots
        role.Mid: "#434A55" if dark else "#D3D9E1",
        role.PlaceholderText: faint,
        role.Highlight: ACCENT,
        role.HighlightedText: "#FFFFFF",
        role.Link: SKY if dark else ACCENT,
        role.BrightText: "#FF9F80" if dark else "#B3261E",  # errors
    }.items():
        colours.setColor(name, QColor(colour))
    return colours


def system_is_dark() -> bool:
    return QApplication.palette().window().color().lightness() < 128


@functools.cache
def icon(name: str, colour: str = _BLUE) -> QIcon:
    drawing = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path d="{_PATHS[name]}" fill="none" '
        f'stroke="{colour}" stroke-width="2" stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        QSvgRenderer(drawing.encode()).render(painter)
    return QIcon(picture)
