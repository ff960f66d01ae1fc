"""The report as A4 pages, laid out by ReportLab's Platypus."""

import functools
import io
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from reportlab import platypus, rl_config
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from ...curves.sheets import Sheet
from .. import fonts
from ..fonts import BOLD, REGULAR
from ..plotting import FAINT, GREY, INK, WIDTH
from .document import (
    ALERT,
    SHADE,
    Block,
    Chapter,
    Contents,
    Figures,
    Heading,
    Letterhead,
    Paragraph,
    Particulars,
    Photographs,
    Signatures,
)

_LEFT, _TOP, _BOTTOM = (A4[0] - WIDTH) / 2, 48.0, 48.0  # margins, in points
_CELL, _PAD = 7.0, 3.0  # the size of a table's text, and the space beside it
_KEPT_WHOLE = 8  # rows, of a table that is not split between pages
_LOGO = 135.0, 34.0  # the largest width and height
_PHOTOGRAPH = 190.0  # the largest height
_LONGEST_LABEL = 75  # characters, at the head of a page
_RIGHT = 2  # ReportLab's number for this alignment
_ONE_AT_A_TIME = threading.Lock()  # ReportLab's fonts are shared, and keep a file position
rl_config.useA85 = 0  # encoding the pages in ASCII is slow, and makes the file larger


class _NumberedCanvas(Canvas):  # type: ignore[misc]
    """Page numbers that are known only at the end are forms, which the pages refer to by name."""

    def __init__(self, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        self.first_pages: dict[str, int] = {}  # of each chapter

    def save(self) -> None:
        for name, page in (self.first_pages | {"total": self.getPageNumber() - 1}).items():
            self.beginForm(name, -1, -5)
            self.setFont(REGULAR, 7)
            self.setFillColor(GREY if name == "total" else INK)
            self.drawString(0, 0, str(page))
            self.endForm()
        super().save()


class _FirstPage(platypus.Flowable):  # type: ignore[misc]
    """The number of a chapter's first page."""

    def __init__(self, chapter: int) -> None:
        super().__init__()
        self._chapter, self.width, self.height = chapter, 20, _CELL

    def draw(self) -> None:
        self.canv.doForm(f"chapter{self._chapter}")


def render(title: str, chapters: Iterable[Chapter], footer: str) -> tuple[bytes, list[str]]:
    """The file, and notes on any characters that it could not show."""
    out, story, layout = io.BytesIO(), [], _Layout()
    with _ONE_AT_A_TIME:
        document = platypus.BaseDocTemplate(
            out, pagesize=A4, title=title.encode(errors="replace").decode(), author="", creator="rcts"
        )
        for number, chapter in enumerate(chapters):
            frame = platypus.Frame(_LEFT, _BOTTOM, WIDTH, A4[1] - _TOP - _BOTTOM, 0, 0, 0, 0)
            margins = functools.partial(layout.draw_margins, number, chapter, footer)
            document.addPageTemplates(platypus.PageTemplate(str(number), frame, onPage=margins))
            story += [platypus.NextPageTemplate(str(number)), platypus.PageBreak()] if number else []
            blocks = list(chapter.blocks)
            for index, block in enumerate(blocks):
                if isinstance(block, Heading):  # it stays on the page of what it heads
                    heights = [one.height for one in blocks[index + 1 : index + 3] if isinstance(one, Figures)]
                    heights += [_PHOTOGRAPH for one in blocks[index + 1 : index + 2] if isinstance(one, Photographs)]
                    story.append(
                        platypus.PageBreak() if block.new_page else platypus.CondPageBreak(100 + sum(heights[:1]))
                    )
                story += layout.flowables(block)
        document.build(story, canvasmaker=_NumberedCanvas)
        return out.getvalue(), fonts.caveats(layout.characters)


class _Layout:
    def __init__(self) -> None:
        self.characters: set[str] = set()

    def text(self, text: str, size: float, font: str = REGULAR, colour: str = INK, **style: float) -> Any:
        self.characters.update(text)
        keys = {"fontName": fonts.load(font).fontName, "fontSize": size, "leading": 1.3 * size, "textColor": colour}
        return platypus.Paragraph(fonts.markup(text, font), ParagraphStyle("", **keys, **style))

    def draw_margins(self, number: int, chapter: Chapter, footer: str, canvas: _NumberedCanvas, document: Any) -> None:
        canvas.first_pages.setdefault(f"chapter{number}", document.page)
        label = chapter.label[:_LONGEST_LABEL] + "…" * (len(chapter.label) > _LONGEST_LABEL)
        for text, width, y in (
            (self.text(label, 7, colour=GREY), WIDTH - 180, A4[1] - 36),
            (self.text(chapter.warning, 9, BOLD, ALERT, alignment=_RIGHT), WIDTH, A4[1] - 37),
            (self.text(footer, 7, colour=GREY), WIDTH, _BOTTOM - 24),
            (self.text(f"Page {document.page} of", 7, colour=GREY, alignment=_RIGHT), WIDTH - 16, _BOTTOM - 24),
        ):
            text.wrap(width, _TOP)
            text.drawOn(canvas, _LEFT, y)
        canvas.saveState()
        canvas.translate(_LEFT + WIDTH - 13.5, _BOTTOM - 22)
        canvas.doForm("total")
        canvas.restoreState()

    def flowables(self, block: Block) -> Iterator[Any]:
        match block:
            case Heading():
                yield self.text(block.text, 14 if block.level == 1 else 11, BOLD, spaceBefore=10, spaceAfter=4)
            case Paragraph():
                yield self.text(block.text, 8, colour=block.colour, spaceAfter=3)
            case Letterhead():
                logo = block.logo and platypus.Image(io.BytesIO(block.logo), *_LOGO, kind="proportional")
                style: list[Any] = [("LINEBELOW", (0, 0), (-1, -1), 0.4, FAINT), ("VALIGN", (0, 0), (-1, -1), "MIDDLE")]
                style += [("ALIGN", (1, 0), (1, 0), "RIGHT"), ("LEFTPADDING", (0, 0), (0, 0), 0)]
                cells = [[[self.text(block.laboratory, 11, BOLD), self.text(block.address, 7.5)], logo or ""]]
                yield platypus.Table(cells, [WIDTH - _LOGO[0] - 12, _LOGO[0] + 12], style=style)
            case Particulars():
                yield self.text(block.title, 8.5, BOLD, spaceBefore=4, spaceAfter=3)
                texts = [
                    text
                    for name, value in block.entries
                    for text in (self.text(name, 7, colour=GREY), self.text(value, 7.5))
                ]
                yield _ruled([[*texts, "", ""][n : n + 4] for n in range(0, len(texts), 4)], [0.18, 0.32] * 2)
            case Contents():
                yield _ruled([[self.text(text, 8), _FirstPage(index)] for text, index in block.entries], [0.94, 0.06])
            case Photographs():
                room = WIDTH / max(len(block.pictures), 2) - 2 * _PAD, _PHOTOGRAPH
                photographs = [
                    [platypus.Image(io.BytesIO(picture), *room, kind="proportional"), self.text(name, 7, colour=GREY)]
                    for name, picture in block.pictures
                ]
                yield _ruled([photographs], [1 / max(len(photographs), 2)] * len(photographs))
            case Signatures():
                rows = [
                    [[self.text(role, 6, colour=GREY), self.text(name or "\xa0", 8)]]
                    + [self.text(head, 6, colour=GREY) for head in ("Signature", "Date")]
                    for role, name in block.people
                ]
                style = [("GRID", (0, 0), (-1, -1), 0.4, GREY), ("VALIGN", (0, 0), (-1, -1), "TOP")]
                widths = [0.4 * WIDTH, 0.4 * WIDTH, 0.2 * WIDTH]
                yield platypus.Table(rows, widths, style=style, spaceBefore=4, splitByRow=False)
            case Sheet():
                yield platypus.CondPageBreak((min(len(block.rows), _KEPT_WHOLE) + 2) * 12 + 20 * bool(block.title))
                yield self.text(block.title, 8.5, BOLD, spaceBefore=4, spaceAfter=3)
                yield from [self._table(block)] if block.rows else []
                yield from (self.text(note, 7, colour=GREY, spaceAfter=3) for note in block.notes)
            case Figures():
                width, height = ImageReader(io.BytesIO(block.png)).getSize()
                picture = platypus.Image(io.BytesIO(block.png), WIDTH, WIDTH * height / width)
                texts = [self.text(block.caption, 7.5, BOLD), self.text(block.doubts, 7.5, colour=ALERT)]
                yield platypus.KeepTogether([*texts, picture, platypus.Spacer(0, 4)])

    def _table(self, sheet: Sheet) -> Any:
        widths = _column_widths(sheet)

        def cell(text: str, column: int, font: str) -> Any:
            # A plain string is laid out many times faster than a paragraph.
            if text.isascii() and text.isprintable() and _width(text, font) <= widths[column]:
                return text
            return self.text(text, _CELL, font, alignment=_RIGHT * (column >= sheet.text))

        rows = [(sheet.heads, BOLD), *((row, REGULAR) for row in sheet.rows)]
        whole, head = ((0, 0), (-1, -1)), ((0, 0), (-1, 0))
        style: list[Any] = [
            ("FONT", *whole, REGULAR, _CELL),
            ("FONT", *head, BOLD, _CELL),
            ("BACKGROUND", *head, SHADE),
        ]
        style += [("LINEBELOW", *whole, 0.4, FAINT), ("VALIGN", *whole, "TOP")]
        style += [("ALIGN", (column, 0), (column, -1), "RIGHT") for column in range(sheet.text, len(widths))]
        style += [(f"{side}PADDING", *whole, _PAD) for side in ("LEFT", "RIGHT")]
        style += [(f"{side}PADDING", *whole, _PAD / 2) for side in ("TOP", "BOTTOM")]
        cells = [[cell(text, column, font) for column, text in enumerate(row)] for row, font in rows]
        return platypus.LongTable(cells, widths, style=style, repeatRows=1, splitInRow=1, spaceAfter=6)


def _ruled(rows: list[list[Any]], shares: list[float]) -> Any:
    whole = (0, 0), (-1, -1)
    style: list[Any] = [("LINEBELOW", *whole, 0.4, FAINT), ("VALIGN", *whole, "TOP")]
    style += [(f"{side}PADDING", *whole, _PAD) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    return platypus.Table(rows, [share * WIDTH for share in shares], style=style, spaceAfter=6, hAlign="LEFT")


def _width(text: str, font: str) -> float:
    return float(fonts.load(font).stringWidth(text, _CELL)) + 2 * _PAD + 0.01


def _column_widths(sheet: Sheet) -> list[float]:
    """Each column gets what it needs. If the page is too narrow for that, the widest are wrapped."""
    needs = [
        max(*(_width(row[index], REGULAR) for row in sheet.rows), *(_width(word, BOLD) for word in head.split(" ")))
        for index, head in enumerate(sheet.heads)
    ]
    if (spare := WIDTH - sum(needs)) >= 0:
        return [need + spare / len(needs) for need in needs]
    left = WIDTH
    for done, index in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        needs[index] = min(needs[index], left / (len(needs) - done))
        left -= needs[index]
    return needs
