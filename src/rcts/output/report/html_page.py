"""The report as one HTML file, with no script and nothing to fetch."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape

from ...curves.sheets import Sheet
from ..plotting import FAINT, GREY, INK
from .document import (
    ALERT,
    SHADE,
    Block,
    Chapter,
    Contents,
    Heading,
    Letterhead,
    Paragraph,
    Particulars,
    Photographs,
    Signatures,
)

_STYLE = f"""
body {{ font: 14px/1.45 "DejaVu Sans", Verdana, sans-serif; color: {INK}; background: #fff; margin: 0 auto;
  max-width: 920px; padding: 0 16px; overflow-wrap: break-word }}
h1 {{ font-size: 23px }} h2 {{ font-size: 18px; margin-top: 28px }} h3 {{ font-size: 14px; margin-bottom: 4px }}
h2, h3 {{ break-after: avoid }} p {{ margin: 6px 0 }} .note, footer {{ color: {GREY}; font-size: 12px }}
.scroll {{ overflow-x: auto }} .frame {{ table-layout: fixed }} table {{ width: 100%; border-collapse: collapse }}
.data {{ font-size: 12px; margin: 6px 0 }} .data th {{ background: {SHADE} }}
.data td, .data th {{ padding: 3px 6px; border-bottom: 1px solid {FAINT}; text-align: left; vertical-align: top }}
.data .n {{ text-align: right }} .data td.n {{ white-space: nowrap }}
.whole {{ white-space: nowrap }} .frame > thead {{ position: sticky; top: 0 }}
.warning {{ background: #fff; color: {ALERT}; border: 2px solid; padding: 4px }}
figure {{ margin: 10px 0 0; break-inside: avoid }} figcaption {{ font-weight: bold; font-size: 13px }}
figure img {{ width: 100% }} footer {{ margin: 24px 0 }}
header {{ display: flex; align-items: center; justify-content: space-between; gap: 24px; margin-top: 12px;
  padding-bottom: 8px; border-bottom: 1px solid {GREY}; font-size: 17px; font-weight: bold }}
header img {{ max-height: 60px; max-width: 250px }}
.photograph {{ max-height: 320px; max-width: 48%; margin-right: 1% }}
dl {{ display: grid; grid-template-columns: 1fr 1fr; gap: 4px 40px; margin: 8px 0; padding: 6px 8px;
  background: {SHADE} }}
dl div {{ max-width: 100% }} dt, .sign span {{ color: {GREY}; font-size: 11px }} dd {{ margin: 0 }}
.sign {{ table-layout: fixed; margin-top: 16px; break-inside: avoid }}
.sign td {{ border: 1px solid {GREY}; height: 44px; padding: 2px 6px; vertical-align: top }}
@media print {{ .page, .frame + .frame {{ break-before: page }} .frame > thead {{ position: static }} }}
"""


def render(title: str, chapters: Iterable[Chapter], footer: str) -> bytes:
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
    ]
    for number, chapter in enumerate(chapters):
        # A browser repeats a table's head on every page that it prints.
        warning = f'<thead><tr><th class="warning">{chapter.warning}</th></tr></thead>' if chapter.warning else ""
        parts.append(f'<table id="chapter{number}" class="frame" role="presentation">{warning}<tbody><tr><td>')
        parts += ("".join(_block(block)) for block in chapter.blocks)
        parts.append("</td></tr></tbody></table>")
    parts.append(f"<footer>{escape(footer)}</footer></body></html>\n")
    return "\n".join(parts).encode(errors="replace")


def _block(block: Block) -> Iterator[str]:
    if isinstance(block, Heading):
        page = ' class="page"' if block.new_page else ""
        yield f"<h{block.level}{page}>{escape(block.text)}</h{block.level}>"
    elif isinstance(block, Paragraph):
        yield f'<p style="color:{block.colour}">{escape(block.text)}</p>'
    elif isinstance(block, Letterhead):
        yield f"<header><div>{escape(block.laboratory)}<p class=note>{escape(block.address)}</p></div>"
        if block.logo:
            yield f'<img alt="Logo" src="{_data(block.logo)}">'
        yield "</header>"
    elif isinstance(block, Particulars):
        entries = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in block.entries)
        yield (f"<h3>{escape(block.title)}</h3>" if block.title else "") + f"<dl>{''.join(entries)}</dl>"
    elif isinstance(block, Contents):
        yield from (f'<p><a href="#chapter{index}">{escape(text)}</a></p>' for text, index in block.entries)
    elif isinstance(block, Photographs):
        for name, picture in block.pictures:
            yield f'<img class="photograph" alt="{escape(name)}" src="{_data(picture, "jpeg")}">'
    elif isinstance(block, Signatures):
        blanks = "<td><span>Signature</span></td><td><span>Date</span></td>"
        rows = (f"<tr><td><span>{role}</span><br>{escape(name)}</td>{blanks}</tr>" for role, name in block.people)
        yield f'<table class="sign">{"".join(rows)}</table>'
    elif isinstance(block, Sheet):
        if block.title:
            yield f"<h3>{escape(block.title)}</h3>"
        if block.rows:
            yield f'<div class="scroll"><table class="data"><thead>{_row("th", block.heads, block.text)}</thead>'
            yield from (_row("td", row, block.text) for row in block.rows)
            yield "</table></div>"
        yield from (f'<p class="note">{escape(note)}</p>' for note in block.notes)
    else:
        yield "<figure>" + (f"<figcaption>{escape(block.caption)}</figcaption>" if block.caption else "")
        yield f'<p style="color:{ALERT}">{escape(block.doubts)}</p>' if block.doubts else ""
        yield f'<img alt="{escape(block.description)}" src="{_data(block.png)}"></figure>'


def _data(picture: bytes, form: str = "png") -> str:
    return f"data:image/{form};base64,{b64encode(picture).decode()}"


def _row(tag: str, cells: Iterable[str], words: int) -> str:
    texts = [escape(cell) for cell in cells]
    if tag == "th":  # a browser would break a strain at its minus or its space
        texts = [re.sub(r"[\d.]+(e-\d+| %)", r'<span class="whole">\g<0></span>', text) for text in texts]
    starts = [f"<{tag}>" if n < words else f'<{tag} class="n">' for n in range(len(texts))]
    return f"<tr>{''.join(f'{start}{text}</{tag}>' for start, text in zip(starts, texts, strict=True))}</tr>"
